"""95% intervals for a mean over (instance, seed) pairs."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from search._spec.types import Floats, Ints

# With fewer held-out instances than this, their spread says too little about other instances.
ENOUGH_INSTANCES = 5


class Interval(NamedTuple):
    low: float
    high: float
    # Whether it speaks of new instances like these, or of new seeds on these very ones.
    over: Literal["instances", "seeds"]


def mean_interval(values: Floats, instances: Ints, new_instances: bool) -> Interval:
    """A t-interval. Each instance must have the same number of values."""
    count = len(np.unique(instances))
    groups = values[np.argsort(instances, kind="stable")].reshape(count, -1)
    repeats = groups.shape[1]
    by_instance = repeats == 1 or (new_instances and count >= ENOUGH_INSTANCES)
    if groups.size == 1:
        error, freedom = 0.0, 1.0
    elif by_instance:
        error, freedom = groups.mean(axis=1).std(ddof=1) / np.sqrt(count), count - 1
    else:
        variances = groups.var(axis=1, ddof=1)
        error = np.sqrt(variances.sum() / repeats) / count
        # Welch and Satterthwaite's degrees of freedom.
        freedom = (repeats - 1) / np.sum((variances / variances.sum()) ** 2) if error else 1.0
    half = float(stdtrit(freedom, 0.975) * error)
    mean = float(groups.mean())
    return Interval(mean - half, mean + half, "instances" if by_instance and count > 1 else "seeds")
