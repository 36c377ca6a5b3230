"""A model in which each parameter's change from the default has an effect of its own, and few are large.

It is Bayesian linear regression with a prior variance for each parameter (automatic relevance
determination). The variances follow MacKay's (1992) fixed-point rule, under a heavy-tailed prior.
"""

import numpy as np
from scipy import linalg, sparse

from search._samplers.evidence import Evidence
from search._spec.encoding import Encoder
from search._spec.types import Flags, Floats, Values

# The prior of a parameter's variance counts as so many observations.
_PRIOR_WEIGHT = 2.0
_LEAST_USUAL_VARIANCE = 0.01
# Where the variances start, and their priors: a parameter's effect, a trial's own part and a run's noise.
_FIRST_VARIANCES = 0.1, 0.02, 0.3
# The features that all parameters share. They learn how much harm a change usually does.
_SHARED = 3
_DEFAULTS_VARIANCE = 10
_JITTER = 1e-5
# So many steps bring the variances near enough to their fixed point.
FITTING_STEPS = 12


class Changes:
    """Turns shares into the features of the model. They are all zero at the default."""

    def __init__(self, encoder: Encoder, default: Values) -> None:
        self.encoder = encoder
        self.default = np.array(encoder.shares(encoder.space.locate(default)[0]))
        self._numbers = np.flatnonzero(~encoder.categorical)
        others = []
        for column in np.flatnonzero(encoder.categorical):
            levels = encoder.params[column].levels() or 1
            others += [(column, k, levels) for k in range(levels) if k != int(self.default[column] * levels)]
        self._columns, self._levels, self._counts = np.array(others, int).reshape(-1, 3).T
        # The parameter of each feature. The shared ones follow.
        self.owners = np.concatenate((np.tile(self._numbers, 4), self._columns))

    def features(self, shares: Floats, active: Flags | None = None) -> sparse.csr_array:
        """A number's effect is a parabola on each side of its default. A choice has one for each value."""
        active = self.encoder.activity(shares) if active is None else active
        step = 2 * ((shares - self.default) * active)[:, self._numbers]
        size = np.abs(step)
        chosen = active[:, self._columns] * (
            (shares[:, self._columns] * self._counts).astype(int) == self._levels
        )
        shared = np.column_stack([part.sum(axis=1) for part in (size**2, size, chosen)])
        # The factors are prior standard deviations, beside that of a slope.
        return sparse.csr_array(
            np.hstack((step, 0.7 * size**2, 0.3 * size, 0.4 * step * size, chosen, 0.3 * shared))
        )


class AdditiveModel:
    """A trial's value is the sum of its changes' effects and a part of its own.

    `variances` are those of each parameter's effect, of a trial's own part, and of a run's noise.
    """

    def __init__(
        self, changes: Changes, features: sparse.csr_array, evidence: Evidence, variances: Floats | None
    ) -> None:
        first = np.array([*[_FIRST_VARIANCES[0]] * len(changes.default), *_FIRST_VARIANCES[1:]])
        self._variances = first if variances is None else variances
        self._changes, self._features, self._evidence = changes, features, evidence
        self._own, self._noise = self._variances[-2:]
        self._prior = np.append(self._variances[changes.owners], np.ones(_SHARED))
        scaled = features * self._prior
        covariance = _DEFAULTS_VARIANCE + features @ scaled.toarray().T + self._noise * evidence.errors
        covariance.flat[:: len(covariance) + 1] += self._own + _JITTER
        factor = linalg.cholesky(covariance, lower=True, check_finite=False)
        lower, _ = linalg.lapack.dpotri(factor, lower=True)
        self._inverse = lower + np.tril(lower, -1).T
        self._alpha = self._inverse @ evidence.values
        self._weights = scaled.T @ self._alpha
        self._covariance = np.diag(self._prior) - scaled.T @ (scaled.T @ self._inverse).T

    @classmethod
    def fit(
        cls, changes: Changes, shares: Floats, evidence: Evidence, variances: Floats | None, steps: int
    ) -> "AdditiveModel":
        """Improve the variances by so many steps."""
        features = changes.features(shares)
        for _ in range(steps):
            variances = cls(changes, features, evidence, variances).next_variances()
        return cls(changes, features, evidence, variances)

    def less_sparse(self) -> "AdditiveModel":
        """Return a model for judging single changes.

        Changes that came together cannot be told apart, and a sparse prior gives one of them all the credit.
        """
        effects = self._variances[:-2]
        variances = np.append(np.maximum(effects, effects.mean()), self._variances[-2:])
        return AdditiveModel(self._changes, self._features, self._evidence, variances)

    def mean(self, shares: Floats) -> Floats:
        return _DEFAULTS_VARIANCE * self._alpha.sum() + self._changes.features(shares) @ self._weights

    def fitted(self) -> Floats:
        """Return the posterior mean of each trial, up to a constant."""
        return self._features @ self._weights + self._own * self._alpha

    def effects(self, differences: sparse.csr_array) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation of differences between settings' features."""
        variances = (differences * (differences @ self._covariance)).sum(axis=1)
        return differences @ self._weights, np.sqrt(np.maximum(variances, 1e-12))

    def variance_of_mean(self, runs: int) -> float:
        """Return how much a trial's mean over so many runs scatters around the sum of its effects."""
        return self._noise / runs + self._own

    def worth_in_runs(self) -> float:
        """Return how many runs each would compare the best trials about as precisely as the model does."""
        best = np.argsort(self.fitted(), kind="stable")[:10]
        deviations = self.effects(self._features[best[1:]] - self._features[best[:-1]])[1]
        return 2 * self._noise / (np.median(deviations**2) + 2 * self._own)

    def left_out_errors(self) -> Floats:
        return self._alpha / np.diag(self._inverse)

    def next_variances(self) -> Floats:
        """Take one step towards the most probable variances.

        Each becomes the sum of squares that it explains over the number of values that it determines.
        """
        owners, count = self._changes.owners, len(self._changes.default)
        squares = np.bincount(owners, self._weights[:-_SHARED] ** 2, count)
        determined = np.bincount(owners, (1 - np.diag(self._covariance) / self._prior)[:-_SHARED], count)
        usual = max(_LEAST_USUAL_VARIANCE, 1 / np.mean(1 / self._variances[:count]))
        effects = (_PRIOR_WEIGHT * usual + squares) / (_PRIOR_WEIGHT + determined)
        _, errors, within, freedom = self._evidence
        own = (_FIRST_VARIANCES[1] + self._own**2 * self._alpha @ self._alpha) / (
            1 + self._own * np.trace(self._inverse)
        )
        noise = (_FIRST_VARIANCES[2] + within + self._noise**2 * self._alpha @ errors @ self._alpha) / (
            1 + freedom + self._noise * np.vdot(self._inverse, errors)
        )
        return np.append(effects, [own, noise])
