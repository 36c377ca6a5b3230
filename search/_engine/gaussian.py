"""Gaussian-process regression in which each observation has its own precision.

A race gives one trial 2 runs and another 200. Optuna's own GP has one noise level for all, and needs
PyTorch; scikit-learn's cannot fit the level of noise that differs between observations.
"""

import numpy as np
from scipy import linalg, optimize

from search._engine.scores import Floats, Ints

_JITTER = 1e-4
# Normal priors on the logarithms of a length scale, the signal's variance and a first batch's noise.
_PRIOR_MEANS = (0.0, 0.0, -2.0)
_PRIOR_WIDTHS = (1.0, 1.0, 2.0)
_FIT_STEPS = 15


class Process:
    """A Matérn 5/2 kernel with a length scale for each parameter.

    `owners` gives the parameter of each feature. `logs` are the logarithms of the length scales,
    the signal's variance and the noise. The first rows of `features` have `values`; any others are
    still running, and only lower the uncertainty around them.
    """

    def __init__(self, features: Floats, owners: Ints, values: Floats, weights: Floats, logs: Floats) -> None:
        self._owners, self._values = owners, values
        self._scales = np.exp(logs[owners])
        self._signal, noise = np.exp(logs[-2:])
        self._points = features / self._scales
        self._noise = noise / weights
        self._covariance, self._slopes = self._kernel(self._points)
        self._factor = linalg.cholesky(self._covariance + np.diag(self._noise + _JITTER), lower=True)
        known = len(values)
        self._alpha = linalg.cho_solve((self._factor[:known, :known], True), values)

    def fitted(self) -> Floats:
        """Return the posterior mean at each observation."""
        known = len(self._values)
        return self._covariance[:known, :known] @ self._alpha

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation."""
        cross, _ = self._kernel(features / self._scales)
        explained = linalg.solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        variance = np.maximum(self._signal - np.einsum("ij,ij->j", explained, explained), 1e-12)
        return cross[:, : len(self._values)] @ self._alpha, np.sqrt(variance)

    def misfit(self) -> tuple[float, Floats]:
        """Return minus the log marginal likelihood, and its gradient by `logs`. No row may be running."""
        inverse = linalg.cho_solve((self._factor, True), np.eye(len(self._values)))
        pull = inverse - np.outer(self._alpha, self._alpha)
        bend = pull * self._slopes
        by_feature = bend.sum(axis=1) @ self._points**2 - np.sum(self._points * (bend @ self._points), axis=0)
        rest = np.sum(pull * self._covariance) / 2, np.diag(pull) @ self._noise / 2
        value = self._values @ self._alpha / 2 + np.log(np.diag(self._factor)).sum()
        return value, np.concatenate((np.bincount(self._owners, by_feature), rest))

    def _kernel(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the covariances with the observations, and -2 times their slope by squared distance."""
        squares = (
            np.sum(points**2, axis=1)[:, None] + np.sum(self._points**2, axis=1) - 2 * points @ self._points.T
        )
        reach = np.sqrt(5 * np.maximum(squares, 0))
        decay = self._signal * np.exp(-reach)
        return (1 + reach + reach**2 / 3) * decay, 5 / 3 * (1 + reach) * decay


def fit(features: Floats, owners: Ints, values: Floats, weights: Floats, start: Floats | None) -> Floats:
    """Return the most probable `logs`."""
    counts = int(owners.max()) + 1, 1, 1
    means, widths = np.repeat(_PRIOR_MEANS, counts), np.repeat(_PRIOR_WIDTHS, counts)

    def objective(logs: Floats) -> tuple[float, Floats]:
        value, gradient = Process(features, owners, values, weights, logs).misfit()
        return value + np.sum(((logs - means) / widths) ** 2) / 2, gradient + (logs - means) / widths**2

    bounds = optimize.Bounds(means - 4 * widths, means + 3 * widths)
    options = {"maxfun": _FIT_STEPS, "ftol": 1e-4}
    first = means if start is None else start
    return optimize.minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x  # type: ignore[call-overload]
