"""Costs that are only markers, such as the largest integer for "infeasible"."""

import numpy as np

from search._spec.types import Flags, Floats, Ints

# A cost is huge from the largest 32-bit integer on, if it is also so many times the usual cost.
_HUGE, _TIMES_THE_USUAL = 2**31 - 1, 1e4


def huge(costs: Floats) -> Flags:
    sizes = np.abs(costs[~np.isnan(costs) & (costs != 0)])
    return np.abs(costs) >= max(_HUGE, _TIMES_THE_USUAL * np.quantile(sizes, 0.25) if len(sizes) else 0)


def marked_instances(costs: Floats, instances: Ints) -> list[int]:
    """Return the instances on which every cost is the same huge number."""
    suspects, valid = np.unique(instances[huge(costs)]).tolist(), ~np.isnan(costs)
    return [k for k in suspects if not np.ptp(costs[(instances == k) & valid])]
