"""Gaussian-process regression on the evidence of a race, for the `gp` sampler and the report.

A race gives one trial 2 runs and another 200, on pairs of unequal ease. Optuna's own GP has one noise
level for all, and needs PyTorch; scikit-learn's cannot fit a level of noise that differs between
observations.
"""

import math

import numpy as np
from scipy import linalg, optimize, special

from search._samplers.evidence import Evidence
from search._spec.types import Floats, Ints

_JITTER = 1e-4
# Normal priors, as mean and width, on the logarithms of the three variances.
_VARIANCE_PRIORS = {"signal": (0.0, 1.0), "a trial's own": (-4.5, 1.0), "a run's noise": (-1.0, 2.0)}
_FIT_STEPS = 30
# With a prior on length scales this wide, an idle parameter is seen to be idle.
WIDE_PRIOR = 1.5


class GaussianProcess:
    """A Matérn 3/2 kernel with a length scale for each parameter, plus a part that is each trial's own.

    `features` has a row for each trial of `evidence`. Those still running only lower the uncertainty
    around them. `owners` gives the parameter of each column, and `logs` come from `fit`.
    """

    def __init__(self, features: Floats, owners: Ints, evidence: Evidence, logs: Floats) -> None:
        self._owners, self._evidence = owners, evidence
        self._scales = np.exp(logs[owners])
        self._signal, self._own, self.noise = np.exp(logs[-len(_VARIANCE_PRIORS) :])
        self._points = features / self._scales
        self._effects, self._decay = self._kernel(self._points)
        # The 1 is the variance of the unknown mean.
        covariance = 1 + self._effects + self.noise * evidence.errors
        covariance.flat[:: len(covariance) + 1] += self._own + _JITTER
        self._factor = linalg.cholesky(covariance, lower=True, check_finite=False)
        self._known = known = len(evidence.values)
        self._alpha = linalg.cho_solve(
            (self._factor[:known, :known], True), evidence.values, check_finite=False
        )

    def fitted(self) -> Floats:
        """Return the posterior mean of each trial."""
        means = self._effects[:, : self._known] @ self._alpha
        means[: self._known] += self._own * self._alpha
        return means

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation."""
        cross, _ = self._kernel(features / self._scales)
        explained = linalg.solve_triangular(self._factor, 1 + cross.T, lower=True, check_finite=False)
        variance = np.maximum(1 + self._signal - np.einsum("ij,ij->j", explained, explained), 1e-12)
        return cross[:, : self._known] @ self._alpha, np.sqrt(variance)

    def mean(self, features: Floats) -> Floats:
        """Return the posterior mean with its constant part, which `fitted` and `predict` leave out."""
        return (1 + self._kernel(features / self._scales)[0]) @ self._alpha

    def left_out_errors(self) -> Floats:
        """Return by how much each value would be missed if it were left out. No trial may be running."""
        return self._alpha / np.diag(linalg.cho_solve((self._factor, True), np.eye(self._known)))

    def misfit(self) -> tuple[float, Floats]:
        """Return minus the log marginal likelihood, and its gradient by `logs`. No trial may be running."""
        values, errors, squares, freedom = self._evidence
        inverse = linalg.cho_solve((self._factor, True), np.eye(len(values)))
        pull = inverse - np.outer(self._alpha, self._alpha)
        bend = 3 * pull * self._decay
        by_feature = bend.sum(axis=1) @ self._points**2 - np.sum(self._points * (bend @ self._points), axis=0)
        by_variance = [
            np.sum(pull * self._effects),
            np.trace(pull) * self._own,
            np.sum(pull * errors) * self.noise + freedom - squares / self.noise,
        ]
        within = squares / self.noise + freedom * np.log(self.noise)
        value = (values @ self._alpha + within) / 2 + np.log(np.diag(self._factor)).sum()
        return value, np.concatenate((np.bincount(self._owners, by_feature), np.divide(by_variance, 2)))

    def _kernel(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the covariances with the trials, and their exponential factor."""
        squares = (
            np.sum(points**2, axis=1)[:, None] + np.sum(self._points**2, axis=1) - 2 * points @ self._points.T
        )
        reach = np.sqrt(3 * np.maximum(squares, 0))
        decay = self._signal * np.exp(-reach)
        return (1 + reach) * decay, decay


def expected_improvement(gain: Floats, deviation: Floats) -> Floats:
    """Return the mean of the positive part of a gain that is normally distributed."""
    z = gain / deviation
    return np.maximum(0, deviation * (z * special.ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)))


def count_logs(owners: Ints) -> int:
    return int(owners.max()) + 1 + len(_VARIANCE_PRIORS)


def fit(
    features: Floats, owners: Ints, evidence: Evidence, start: Floats | None, width: float = 0.8
) -> Floats:
    """Return the most probable logs of the length scales, whose prior has this `width`, and variances."""
    means, widths = np.array([*[(0.0, width)] * (int(owners.max()) + 1), *_VARIANCE_PRIORS.values()]).T
    known = slice(len(evidence.values))
    finished = evidence._replace(errors=evidence.errors[known, known])

    def objective(logs: Floats) -> tuple[float, Floats]:
        value, gradient = GaussianProcess(features[known], owners, finished, logs).misfit()
        return value + np.sum(((logs - means) / widths) ** 2) / 2, gradient + (logs - means) / widths**2

    bounds = optimize.Bounds(means - 5 * widths, means + 4 * widths)
    options = {"maxfun": _FIT_STEPS, "ftol": 1e-4}
    first = means if start is None else start
    return optimize.minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x  # type: ignore[call-overload]
