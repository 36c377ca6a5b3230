"""Gaussian-process regression on the batches of a race.

A race gives one trial 2 runs and another 200, on pairs of unequal ease. Optuna's own GP has one noise
level for all, and needs PyTorch; scikit-learn's cannot fit a level of noise that differs between
observations.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from search._engine.scores import Floats, Ints

_JITTER = 1e-4
# Normal priors, as mean and width, on the logarithms of a length scale and then of the three variances.
_LENGTH_PRIOR = (0.0, 0.8)
_VARIANCE_PRIORS = {"signal": (0.0, 1.0), "own": (-4.5, 1.0), "noise": (-1.0, 2.0)}
# The variance of one pair's ease. Like the others, it is for standardised values.
_EASE = 0.3
_FIT_STEPS = 15


class Batches(NamedTuple):
    """An entry for each batch. Those that have `values` come first; the rest are still running."""

    trials: Ints
    rungs: Ints
    runs: Floats
    values: Floats


class Process:
    """A batch's mean is the sum of

    - the parameters' effect: a Matérn 3/2 kernel with a length scale for each,
    - what is the trial's own,
    - the ease of its rung's pairs, and noise, which both shrink with its runs.

    Since batches are kept apart, the luck that gets a trial promoted is not taken for quality.
    `features` has a row for each trial, and `owners` gives the parameter of each column. `logs` come
    from `fit`.
    """

    def __init__(self, features: Floats, owners: Ints, batches: Batches, logs: Floats) -> None:
        self._owners, self._batches = owners, batches
        self._scales = np.exp(logs[owners])
        self._signal, self._own, noise = np.exp(logs[-len(_VARIANCE_PRIORS) :])
        self._points = features / self._scales
        self._effects, self._slopes = self._kernel(self._points)
        self._among = self._effects + self._own * np.eye(len(features))
        self._noise = noise / batches.runs
        # The 1 is the variance of the unknown mean.
        covariance = (1 + self._among)[batches.trials][:, batches.trials]
        covariance += (batches.rungs[:, None] == batches.rungs) * (_EASE / batches.runs)
        covariance.flat[:: len(covariance) + 1] += self._noise + _JITTER
        self._factor = linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        known = len(batches.values)
        self._alpha = linalg.cho_solve(
            (self._factor[:known, :known], True), batches.values, check_finite=False
        )
        self._weights = np.bincount(batches.trials[:known], self._alpha, len(features))

    def fitted(self) -> Floats:
        """Return the posterior mean of each trial."""
        return self._among @ self._weights

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation."""
        cross = self._kernel(features / self._scales)[0]
        explained = linalg.solve_triangular(
            self._factor, (1 + cross)[:, self._batches.trials].T, lower=True, check_finite=False
        )
        variance = np.maximum(1 + self._signal - np.einsum("ij,ij->j", explained, explained), 1e-12)
        return cross @ self._weights, np.sqrt(variance)

    def misfit(self) -> tuple[float, Floats]:
        """Return minus the log marginal likelihood, and its gradient by `logs`. No batch may be running."""
        count = len(self._alpha)
        by_batch = linalg.cho_solve((self._factor, True), np.eye(count)) - np.outer(self._alpha, self._alpha)
        members = np.eye(len(self._points))[self._batches.trials]
        pull = members.T @ by_batch @ members
        bend = pull * self._slopes
        by_feature = bend.sum(axis=1) @ self._points**2 - np.sum(self._points * (bend @ self._points), axis=0)
        by_variance = [
            np.sum(pull * self._effects),
            np.trace(pull) * self._own,
            np.diag(by_batch) @ self._noise,
        ]
        value = self._batches.values @ self._alpha / 2 + np.log(np.diag(self._factor)).sum()
        return value, np.concatenate((np.bincount(self._owners, by_feature), np.divide(by_variance, 2)))

    def _kernel(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the covariances with the trials, and -2 times their slope by squared distance."""
        squares = (
            np.sum(points**2, axis=1)[:, None] + np.sum(self._points**2, axis=1) - 2 * points @ self._points.T
        )
        reach = np.sqrt(3 * np.maximum(squares, 0))
        decay = self._signal * np.exp(-reach)
        return (1 + reach) * decay, 3 * decay


def count_logs(owners: Ints) -> int:
    return int(owners.max()) + 1 + len(_VARIANCE_PRIORS)


def fit(features: Floats, owners: Ints, batches: Batches, start: Floats | None) -> Floats:
    """Return the most probable logarithms of the length scales and the variances."""
    means, widths = np.array([*[_LENGTH_PRIOR] * (int(owners.max()) + 1), *_VARIANCE_PRIORS.values()]).T
    known = Batches(*(column[: len(batches.values)] for column in batches))  # type: ignore[arg-type]

    def objective(logs: Floats) -> tuple[float, Floats]:
        value, gradient = Process(features, owners, known, logs).misfit()
        return value + np.sum(((logs - means) / widths) ** 2) / 2, gradient + (logs - means) / widths**2

    bounds = optimize.Bounds(means - 5 * widths, means + 4 * widths)
    options = {"maxfun": _FIT_STEPS, "ftol": 1e-4}
    first = means if start is None else start
    return optimize.minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x  # type: ignore[call-overload]
