"""Runs that say nothing of their setting: failures by chance, and costs that are only markers."""

import numpy as np
from scipy.special import bdtrc

from search._spec.study import Spec
from search._spec.types import Flags, Floats, Ints
from search._state.batches import Batch

# Failures are not put down to chance where more runs than this share fail.
MOST_BY_CHANCE = 0.15
# A setting fails more than a rival if the sign test finds so, or if it does in this share more of its runs.
_LEVEL, PLAIN_EXCESS = 0.1, 0.05
# A cost is huge from the largest 32-bit integer on, if it is also so many times the usual cost.
_HUGE, _TIMES_THE_USUAL = 2**31 - 1, 1e4
_SHUFFLES, _SHUFFLES_AS_EXTREME = 199, 3


def may_fail_by_chance(spec: Spec) -> bool:
    """A built-in solver's failures are its setting's doing, and a `penalty` puts a price on all failures."""
    return spec.penalty is None and not spec.solver


def fails_more(own: Flags, rival: Flags) -> bool:
    """Compare the failures of two settings on the same pairs. A single one shows nothing."""
    ours, theirs = int(np.sum(own & ~rival)), int(np.sum(rival & ~own))
    plain = ours - theirs >= max(2, PLAIN_EXCESS * len(own))
    return plain or (ours > theirs and bool(bdtrc(ours - 1, ours + theirs, 0.5) < _LEVEL))


def hangs_that_spare_the_default(batches: list[Batch]) -> float:
    """Return the share of the runs that hung, or 0 if one of the default's did."""
    hangs = [batch.trial for batch in batches if batch.errors for hung in batch.hung() if hung]
    return 0.0 if not hangs or 0 in hangs else len(hangs) / sum(map(len, batches))


def follow_the_settings(failed: Flags, rows: Ints, columns: Floats) -> bool:
    """Test whether the runs that failed differ from the others in any column, by shuffling (at 2%).

    `columns` describes the settings, and `rows` has each run's setting.
    """
    shares = np.bincount(rows, minlength=len(columns)) / len(rows)
    centred = columns - shares @ columns
    standard = centred / (np.sqrt(shares @ centred**2) + 1e-9)
    shuffled = np.random.default_rng(0).multinomial(failed.sum(), shares, _SHUFFLES)
    seen, *others = np.abs(
        np.vstack((np.bincount(rows[failed], minlength=len(columns)), shuffled)) @ standard
    ).max(axis=1)
    return int(np.sum(np.array(others) >= seen - 1e-9)) <= _SHUFFLES_AS_EXTREME


def huge(costs: Floats) -> Flags:
    sizes = np.abs(costs[~np.isnan(costs) & (costs != 0)])
    return np.abs(costs) >= max(_HUGE, _TIMES_THE_USUAL * np.quantile(sizes, 0.25) if len(sizes) else 0)


def marked_instances(costs: Floats, instances: Ints) -> list[int]:
    """Return the instances on which every cost is the same huge number, as for "infeasible"."""
    instances, large = np.broadcast_to(instances, costs.shape), huge(costs)
    own = ((k, costs[(instances == k) & ~np.isnan(costs)]) for k in np.unique(instances[large]).tolist())
    return [instance for instance, values in own if not np.ptp(values)]
