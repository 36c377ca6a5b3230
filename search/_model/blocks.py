"""Runs as a block design: a run's value is the sum of the effects of its trial, instance and seed, and noise.

An instance's effect is free, so only the differences between runs on one instance say anything of the trials.
A seed's effect is random. Where it is large, the same holds for seeds.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from search._model.algebra import factor, inverse
from search._spec.types import Floats, Ints

# The precision of an instance's effect before any run, in units of a run's: next to none.
_VAGUE = 1e-5
_LEAST_RATIO = 0.01
# A run with this weight only keeps its trial in the model.
NO_WEIGHT = 1e-6


class Evidence(NamedTuple):
    """All that the runs say of the trials."""

    effects: Floats
    # The covariance of their errors, in units of a run's variance.
    errors: Floats
    runs: Ints
    # What no effect explains, which tells of that variance: a sum of squares, and its degrees of freedom.
    squares: float
    freedom: int


class Blocks:
    def __init__(
        self, trials: Ints, instances: Ints, seeds: Ints, weights: Floats, seed_ratio: float
    ) -> None:
        """`trials` are numbered from 0 without gaps, and no two instances share a seed.

        A weight is the inverse of a run's variance. `seed_ratio` is the variance of a seed's effect over it.
        """
        self.trials, self._weights = trials, weights
        self._instances, self._seeds = (np.unique(it, return_inverse=True)[1] for it in (instances, seeds))
        self._of_seeds = np.bincount(self._seeds, weights) + 1 / seed_ratio
        # Runs that share a seed say less of their instance.
        self._discounted = weights / (seed_ratio * self._of_seeds[self._seeds])
        self._of_instances = np.bincount(self._instances, self._discounted) + _VAGUE / (1 + seed_ratio)
        precision = np.diag(np.bincount(trials, weights)).astype(float)
        for blocks, own, totals in (
            (self._seeds, weights, self._of_seeds),
            (self._instances, self._discounted, self._of_instances),
        ):
            meetings = sparse.csr_array((own, (trials, blocks)))
            precision -= ((meetings * (1 / totals)) @ meetings.T).toarray()
        self._errors = inverse(factor(precision))
        counted = weights > NO_WEIGHT
        self._runs = np.bincount(trials[counted], minlength=len(precision))
        self._freedom = (
            int(counted.sum()) - int(np.count_nonzero(self._runs)) - len(np.unique(instances[counted]))
        )

    def evidence(self, values: Floats) -> Evidence:
        """Estimate the trials' effects by generalised least squares."""
        within = self._weights * (values - sum(self.effects(values)))
        totals = np.bincount(self.trials, within)
        effects = self._errors @ totals
        squares = max(0.0, float(within @ values - totals @ effects))
        return Evidence(effects, self._errors, np.maximum(self._runs, 1), squares, self._freedom)

    def effects(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the effects of each run's instance and of its seed."""
        totals = np.bincount(self._instances, self._discounted * residuals)
        instance = (totals / self._of_instances)[self._instances]
        seed = np.bincount(self._seeds, self._weights * (residuals - instance)) / self._of_seeds
        return instance, seed[self._seeds]

    def seed_ratio(self, residuals: Floats, used: float) -> float:
        """Estimate it from the variance between seeds and that within them, as in an analysis of variance.

        The trials' effects have `used` some degrees of freedom. Little evidence counts for a small ratio.
        """
        residuals = residuals - self.effects(residuals)[0]
        means = np.bincount(self._seeds, self._weights * residuals) / np.bincount(self._seeds, self._weights)
        counted = self._weights > NO_WEIGHT
        seeds, instances = (len(np.unique(it[counted])) for it in (self._seeds, self._instances))
        runs = max(1, int(counted.sum()))
        between = self._weights @ means[self._seeds] ** 2 / max(1, seeds - instances)
        squares = self._weights @ (residuals - means[self._seeds]) ** 2
        within = (squares + between) / (max(0, runs - seeds - used) + 1)
        return max(_LEAST_RATIO, float(between / (within + 1e-300) - 1) * seeds / runs)
