"""95% intervals for a mean over (instance, seed) pairs.

A value of NaN is missing. It is no observation, and its instance keeps its weight through its other values.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from search._spec.types import Flags, Floats, Ints


class Interval(NamedTuple):
    """A 95% confidence interval."""

    low: float
    high: float
    # Whether it speaks of new instances like these, or of new seeds on these very ones.
    over: Literal["instances", "seeds"]
    # The two-sided p-value of a mean of 0, or of a ratio of 1.
    p: float = 1.0


class Strata:
    """The values that are not missing, grouped by their instance."""

    def __init__(self, values: Floats, instances: Ints) -> None:
        known = ~np.isnan(values)
        self.values = values[known]
        self.instances, self.of = np.unique(instances[known], return_inverse=True)
        self.counts = np.bincount(self.of)
        self.means = np.bincount(self.of, self.values) / self.counts
        # Otherwise, the spread between the instances must stand in for the noise, of which it is a bound.
        lacks_none = len(self.instances) == len(np.unique(instances))
        self.shows_noise = lacks_none and bool(np.median(self.counts) >= 2)

    def variances(self, values: Floats) -> Floats:
        """Return the sample variance within each instance. It is 0 where there is a single value."""
        residuals = values - (np.bincount(self.of, values) / self.counts)[self.of]
        return np.bincount(self.of, residuals**2) / np.maximum(self.counts - 1, 1)

    def error(self, values: Floats) -> tuple[float, float]:
        """Return the standard error of the stratified mean, and Satterthwaite's (1946) degrees of freedom.

        An instance with a single value is taken to have the mean variance of the others.
        """
        repeated = self.counts > 1
        terms = self.variances(values) * (1 / self.counts + np.sum(~repeated) / repeated.sum())
        if not terms.any():
            return 0.0, 1.0
        freedom = 1 / np.sum((terms / terms.sum()) ** 2 / np.maximum(self.counts - 1, 1))
        return math.sqrt(terms.sum()) / len(terms), float(freedom)


def mean_interval(
    values: Floats, instances: Ints, new_instances: bool, exact: bool = False, kinds: Ints | None = None
) -> Interval:
    """A t-interval, for `new_instances` like these or else for these. Runs that are `exact` have no noise.

    `kinds` has a stratum for each instance's number. The interval is then for the same mix of them.
    """
    strata = Strata(values, instances)
    mean, count = float(strata.means.mean()), len(strata.means)
    observations: float = count if new_instances else len(strata.values)
    if exact and not new_instances:
        error, freedom, observations = 0.0, 1.0, math.inf
    elif strata.shows_noise and not new_instances:
        error, freedom = strata.error(strata.values)
    elif count == 1:  # For all that is known, the whole of a single observation is noise.
        error, freedom = abs(mean), 1.0
    else:
        own = np.zeros(count, int)
        if kinds is not None and 2 * len(set(kinds[strata.instances])) <= count:
            own = np.unique(kinds[strata.instances], return_inverse=True)[1]
        residuals = strata.means - (np.bincount(own, strata.means) / np.bincount(own))[own]
        freedom = count - 1 - int(own.max())
        error = math.sqrt(residuals @ residuals / freedom / count)
    half, p = float(stdtrit(freedom, 0.975) * error), _p_value(mean, error, freedom, observations)
    return Interval(mean - half, mean + half, "instances" if new_instances else "seeds", p)


def ratio_interval(
    above: Floats, below: Floats, instances: Ints, new_instances: bool, exact: bool = False
) -> Interval:
    """An interval for the ratio of two means of times, which are paired and may have heavy tails.

    It is a t-interval of the ratio's logarithm, with a jackknife's error. Where a few slow instances or runs
    make up most of the time, the degrees of freedom are those of the few (Kish's effective sample size).
    """
    over: Literal["instances", "seeds"] = "instances" if new_instances else "seeds"
    floor, missing = 1e-9 * np.nanmax([above, below]) or 1.0, np.isnan(above + below)
    sides = [Strata(np.where(missing, np.nan, np.maximum(it, floor)), instances) for it in (above, below)]
    ratio = float(sides[0].means.mean() / sides[1].means.mean())
    if exact and not new_instances:
        return Interval(ratio, ratio, over, _p_value(math.log(ratio), 0.0, 1.0, math.inf))
    if new_instances or not sides[0].shows_noise:  # Whole instances are left out in turn, and not runs.
        sides = [Strata(it.means, np.zeros(len(it.means), int)) for it in sides]
    strata = sides[0]
    if len(strata.values) == 1:
        error, freedom = abs(math.log(ratio)), 1.0
    else:
        error, _ = strata.error(_pseudovalues(sides[0]) - _pseudovalues(sides[1]))
        shares = [it.values / it.counts[it.of] / it.means.sum() for it in sides]
        effective = 1 / max(it @ it for it in shares)
        freedom = max(1.0, effective * (1 - len(strata.counts) / len(strata.values)))
    factor = math.exp(min(100.0, stdtrit(freedom, 0.975) * error))
    p = _p_value(math.log(ratio), error, freedom, len(strata.values))
    return Interval(ratio / factor, ratio * factor, over, p)


def _pseudovalues(strata: Strata) -> Floats:
    """Return Tukey's jackknife pseudovalues of the logarithm of the stratified mean, but for a constant."""
    others = np.maximum(strata.counts - 1, 1)[strata.of]
    total_without = strata.means.sum() + (strata.means[strata.of] - strata.values) / others
    return -len(strata.means) * others * np.log(np.maximum(total_without / strata.means.sum(), 1e-300))


def _p_value(mean: float, error: float, freedom: float, observations: float) -> float:
    """Observations that are all the same may be so by chance, and count only as in a sign test."""
    if error > 1e-9 * abs(mean):
        return float(2 * stdtr(freedom, -abs(mean) / error))
    return min(1.0, 2.0 ** (1 - observations)) if mean else 1.0


def clear_losses(gains: Strata, exact: bool) -> Flags:
    """Say which instances have a mean below zero, at 5% for all of them together (Bonferroni)."""
    means, count = gains.means, len(gains.means)
    if exact:
        return means < 0
    if (repeats := float(np.median(gains.counts))) >= 2:
        # A few runs that happen to agree must not pass for an instance without noise.
        variances = gains.variances(gains.values)
        errors = np.sqrt(np.maximum(variances, np.median(variances[gains.counts > 1])) / gains.counts)
        freedom = min(count, 3) * (repeats - 1)
    else:
        errors, freedom = np.full(count, 1.5 * np.median(np.abs(means - np.median(means)))), min(count - 1, 5)
    below_zero = means + stdtrit(max(1, freedom), 1 - 0.05 / count) * errors < 0
    return below_zero & ((errors > 0) | (gains.counts > 3))
