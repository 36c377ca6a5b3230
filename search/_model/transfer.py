"""Let a model learn from earlier runs, as far as they agree with its own.

The effects are a weighted sum of the earlier models' predictions, plus a Gaussian process for the rest: the
autoregressive model of Kennedy and O'Hagan (2000). The weights are estimated from the new runs.
"""

import copy
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from search._model.algebra import factor, solve
from search._model.blocks import Evidence
from search._model.features import Features
from search._model.gaussian_process import GaussianProcess
from search._model.surrogate import Draws, Estimates, Evaluation, Posterior
from search._spec.types import Floats, Ints

# The standard deviation of a weight before any new run. Together, the weights are expected to make 1.
_PRIOR_DEVIATION = 1.0


class TransferProcess:
    """A `Surrogate` whose prior mean comes from `earlier` models."""

    def __init__(
        self,
        earlier: Sequence[Posterior],
        features: Features,
        coords: Floats,
        design: Evidence,
        slack: Floats,
        hyperparameters: list[float],
    ) -> None:
        self._earlier, self._rest = earlier, GaussianProcess(features, coords, design, slack, hyperparameters)
        self.features, self.noise = features, self._rest.noise
        predictions = self._predictions(coords)
        self._centres = predictions.mean(axis=0)
        self._known = predictions - self._centres
        self.weights = np.zeros(len(earlier))
        # For each earlier model, by how many standard errors the new runs alone put its weight above 0.
        self.agreement = np.zeros(len(earlier))

    def fit(self, evidence: Evidence) -> Estimates:
        """The weights are the mode of their posterior, among those that are not negative."""
        count, whitened = len(self._earlier), solve(self._rest.lower, self._known)
        precision, pulls = self._known.T @ whitened, whitened.T @ evidence.effects
        self.agreement = pulls / np.sqrt(precision.diagonal() + 1e-12)
        lower = np.tril(factor(precision + np.eye(count) / _PRIOR_DEVIATION**2))
        wanted = np.linalg.solve(lower, pulls + 1 / count / _PRIOR_DEVIATION**2)
        self.weights = optimize.nnls(lower.T, wanted)[0]
        # A copy of this surrogate must be free to fit other evidence.
        means, self._rest = self._known @ self.weights, copy.copy(self._rest)
        rest = evidence._replace(effects=evidence.effects - means)
        smooth, with_nugget, with_slack, misfit = self._rest.fit(rest)
        return Estimates(smooth + means, with_nugget + means, with_slack + means, misfit)

    def learn(self) -> tuple[list[float], float]:
        return self._rest.learn()

    def predict(self, coords: Floats) -> Floats:
        return self._rest.predict(coords) + (self._predictions(coords) - self._centres) @ self.weights

    def covariance(self, rows: Ints) -> Floats:
        return self._rest.covariance(rows)

    def deviation(self, coords: Floats, reference: Floats) -> Floats:
        return self._rest.deviation(coords, reference)

    def draw(self, count: int, spread: float, rng: np.random.Generator) -> Draws:
        """The earlier models enter with their means."""
        weighted = zip(self.weights.tolist(), self._earlier, strict=True)
        parts = [(weight, model.draw(count, 0.0, rng)) for weight, model in weighted if weight]
        return _Sum(self._rest.draw(count, spread, rng), parts, float(self._centres @ self.weights))

    def cross_validate(self) -> float:
        own, means = self._rest.evidence, self._known @ self.weights
        share_left = np.var(own.effects) / (np.var(own.effects + means) or 1.0)
        return float(1 - (1 - self._rest.cross_validate()) * share_left)

    def _predictions(self, coords: Floats) -> Floats:
        return np.column_stack([it.predict(coords) for it in self._earlier])


class _Sum:
    def __init__(self, rest: Draws, parts: list[tuple[float, Draws]], centre: float) -> None:
        self._rest, self._parts, self._centre, self.shifts = rest, parts, centre, rest.shifts

    def at(self, coords: Floats) -> Evaluation:
        effects, slopes = self._rest.at(coords)
        for weight, draws in self._parts:
            part = draws.at(coords)
            effects, slopes = effects + weight * part.effects, slopes + weight * part.slopes
        return Evaluation(effects - self._centre, slopes)
