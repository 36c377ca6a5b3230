"""Gaussian-process regression: a Matérn 3/2 kernel with a length for each parameter.

A point's noise has a part that shrinks with its runs. scikit-learn's process cannot learn such a
part, and takes longer to import than this takes to fit.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from search._engine.scores import Floats, Ints

# The cost is cubic in these counts, so points must come with the most telling first.
_POINTS_FOR_LENGTHS = 220
MOST_POINTS = 600
_MOST_EVALUATIONS = 45
# A weak prior on the logarithms of the inverse squared lengths keeps a few points from overfitting.
_PRIOR_SPREAD = 3.0
_ROWS_AT_A_TIME = 256


class Process:
    def __init__(self, features: Floats, owners: Ints, values: Floats, runs: Floats) -> None:
        """`owners` gives each column of `features` its parameter. `values` must not all be equal."""
        self._centre, self._spread = values.mean(), values.std()
        target = (values - self._centre) / self._spread
        luck = runs.min() / runs
        few = slice(_POINTS_FOR_LENGTHS)
        *weights, signal, steady, shrinking = _fit(features[few], owners, target[few], luck[few])
        self._stretch = np.sqrt(weights)[owners]
        self._points = features * self._stretch
        covariance = signal * _matern(_squared_distances(self._points, self._points))
        inverse = _inverse(covariance + np.diag(steady + shrinking * luck))[0]
        coefficients = inverse @ target
        self._coefficients = signal * coefficients
        # The share of the variance that is predicted when each point in turn is left out.
        self.explained = float(1 - np.mean((coefficients / np.diag(inverse)) ** 2))

    def predict(self, features: Floats) -> Floats:
        blocks = np.array_split(features * self._stretch, 1 + len(features) // _ROWS_AT_A_TIME)
        parts = [_matern(_squared_distances(block, self._points)) @ self._coefficients for block in blocks]
        return self._centre + self._spread * np.concatenate(parts)


def _fit(features: Floats, owners: Ints, target: Floats, luck: Floats) -> Floats:
    """Return the likeliest inverse squared lengths, then the variances of signal and both noises."""
    count, size = owners.max() + 1, len(target)
    columns = (features[:, owners == owner] for owner in range(count))
    apart = np.array([_squared_distances(column, column).ravel() for column in columns])

    def loss(logs: Floats) -> tuple[float, Floats]:
        weights, (signal, steady, shrinking) = np.exp(logs[:count]), np.exp(logs[count:])
        squares = (weights @ apart).reshape(size, size)
        covariance = signal * _matern(squares)
        inverse, log_determinant = _inverse(covariance + np.diag(steady + shrinking * luck))
        coefficients = inverse @ target
        residual = inverse - np.outer(coefficients, coefficients)
        slope = -1.5 * signal * np.exp(-np.sqrt(3 * squares))
        prior = logs[:count] / _PRIOR_SPREAD
        gradient = [
            *(weights * (apart @ (residual * slope).ravel()) + 2 * prior / _PRIOR_SPREAD),
            np.sum(residual * covariance),
            steady * np.trace(residual),
            shrinking * np.diag(residual) @ luck,
        ]
        misfit = float(target @ coefficients + log_determinant + prior @ prior)
        return misfit / size, np.array(gradient) / size

    start = np.log([*[1.0] * count, 1.0, 0.03, 0.1])
    bounds = np.log([*[(1e-5, 400.0)] * count, (1e-2, 30.0), (1e-4, 2.0), (1e-4, 2.0)]).tolist()
    best = minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        tol=1e-4,
        options={"maxfun": _MOST_EVALUATIONS},
    )
    return np.exp(best.x)


def _inverse(matrix: Floats) -> tuple[Floats, float]:
    """Return the inverse and the logarithm of the determinant."""
    factor = cho_factor(matrix, check_finite=False)
    return cho_solve(factor, np.eye(len(matrix)), check_finite=False), 2 * np.log(np.diag(factor[0])).sum()


def _squared_distances(these: Floats, those: Floats) -> Floats:
    return np.maximum(0.0, (these**2).sum(axis=1)[:, None] + (those**2).sum(axis=1) - 2 * these @ those.T)


def _matern(squares: Floats) -> Floats:
    reach = np.sqrt(3 * squares)
    return (1 + reach) * np.exp(-reach)
