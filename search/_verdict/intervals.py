"""95% intervals for a mean over (instance, seed) pairs."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from search._spec.types import Flags, Floats, Ints


class Interval(NamedTuple):
    low: float
    high: float
    # Whether it speaks of new instances like these, or of new seeds on these very ones.
    over: Literal["instances", "seeds"]
    # The two-sided p-value of a mean of 0, or of a ratio of 1.
    p: float = 1.0


def by_instance(values: Floats, instances: Ints) -> Floats:
    """Return a row for each instance, in the order of their numbers. Each must have as many values."""
    return values[np.argsort(instances, kind="stable")].reshape(len(np.unique(instances)), -1)


def mean_interval(
    values: Floats, instances: Ints, new_instances: bool, exact: bool = False, kinds: Ints | None = None
) -> Interval:
    """A t-interval, for `new_instances` like these or else for these. Runs that are `exact` have no noise.

    `kinds` has a stratum for each instance's number. The interval is then for the same mix of them.
    """
    groups = by_instance(values, instances)
    count, repeats = groups.shape
    if groups.size == 1 or (exact and not new_instances):
        error, freedom = 0.0, 1.0
    elif new_instances or repeats == 1:  # With one run each, the instances' spread is a bound on the noise.
        means, strata = groups.mean(axis=1), np.zeros(count, int)
        if kinds is not None and 2 * len(set(own := kinds[np.unique(instances)])) <= count:
            strata = np.unique(own, return_inverse=True)[1]
        residuals = means - (np.bincount(strata, means) / np.bincount(strata))[strata]
        freedom = count - 1 - int(strata.max())
        error = np.sqrt(residuals @ residuals / freedom / count)
    else:
        variances = groups.var(axis=1, ddof=1)
        error = np.sqrt(variances.sum() / repeats) / count
        # Welch and Satterthwaite's degrees of freedom.
        freedom = (repeats - 1) / np.sum((variances / variances.sum()) ** 2) if error else 1.0
    half = float(stdtrit(freedom, 0.975) * error)
    mean = float(groups.mean())
    p = _p_value(
        mean,
        error,
        freedom,
        math.inf if exact and not new_instances else count if new_instances else groups.size,
    )
    return Interval(mean - half, mean + half, "instances" if new_instances else "seeds", p)


def ratio_interval(
    above: Floats, below: Floats, instances: Ints, new_instances: bool, exact: bool = False
) -> Interval:
    """An interval for the ratio of two means of times, which are paired and may have heavy tails.

    It is a t-interval of the ratio's logarithm, with a jackknife's error. Where a few slow instances or runs
    make up most of the time, the degrees of freedom are those of the few (Kish's effective sample size).
    """
    over: Literal["instances", "seeds"] = "instances" if new_instances else "seeds"
    floor = 1e-9 * max(above.mean(), below.mean()) or 1.0
    sides = np.array([by_instance(np.maximum(side, floor), instances) for side in (above, below)])
    # Units are left out in turn, within strata.
    if new_instances or sides.shape[2] == 1:
        sides = sides.sum(axis=2)[:, None]
    totals, count = sides.sum(axis=(1, 2), keepdims=True), sides.shape[2]
    ratio = float(totals[0, 0, 0] / totals[1, 0, 0])
    if count == 1 or (exact and not new_instances):
        return Interval(ratio, ratio, over, _p_value(math.log(ratio), 0.0, 1.0, math.inf if exact else 1))
    rest = np.log(totals - sides + (sides.sum(axis=2, keepdims=True) - sides) / (count - 1))
    error = math.sqrt((count - 1) * np.var(rest[0] - rest[1], axis=1).sum())
    effective = 1 / np.sum((sides / totals) ** 2, axis=(1, 2)).max()
    freedom = max(1.0, effective * (count - 1) / count)
    factor = math.exp(min(100.0, stdtrit(freedom, 0.975) * error))
    return Interval(
        ratio / factor, ratio * factor, over, _p_value(math.log(ratio), error, freedom, sides[0].size)
    )


def _p_value(mean: float, error: float, freedom: float, observations: float) -> float:
    """Observations that are all the same may be so by chance, and count only as in a sign test."""
    if error > 1e-9 * abs(mean):
        return float(2 * stdtr(freedom, -abs(mean) / error))
    return min(1.0, 2.0 ** (1 - observations)) if mean else 1.0


def clear_losses(gains: Floats, exact: bool) -> Flags:
    """Say which rows have a mean below zero, at 5% for all rows together (Bonferroni)."""
    count, repeats = gains.shape
    means = gains.mean(axis=1)
    if exact:
        return means < 0
    if repeats > 1:
        # A few runs that happen to agree must not pass for an instance without noise.
        variances = gains.var(axis=1, ddof=1)
        errors = np.sqrt(np.maximum(variances, np.median(variances)) / repeats)
        freedom = min(count, 3) * (repeats - 1)
    else:
        errors, freedom = np.full(count, 1.5 * np.median(np.abs(means - np.median(means)))), min(count - 1, 5)
    return (means + stdtrit(max(1, freedom), 1 - 0.05 / count) * errors < 0) & ((errors > 0) | (repeats > 3))
