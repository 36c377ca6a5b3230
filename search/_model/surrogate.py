"""What a regression must offer to serve as the surrogate of a study's model."""

from typing import NamedTuple, Protocol

import numpy as np

from search._model.blocks import Evidence
from search._model.features import Features
from search._spec.types import Floats, Ints


class Estimates(NamedTuple):
    """Posterior means, with an entry for each trial."""

    # The function's value at the trial's setting.
    smooth: Floats
    # The trial's own effect: with its nugget, and then also with its slack.
    with_nugget: Floats
    with_slack: Floats
    # The squared Mahalanobis distance of all runs from what the prior expects.
    misfit: float


class Evaluation(NamedTuple):
    """Several functions, each at a setting of its own."""

    effects: Floats
    # The derivatives by the setting's feature columns, and last by its departure from the default.
    slopes: Floats


class Draws(Protocol):
    """Functions that are drawn from the posterior."""

    # How far each lies above the posterior mean at each trial.
    shifts: Floats

    def at(self, coords: Floats) -> Evaluation:
        """`coords` has a row for each function."""


class Posterior(Protocol):
    """What is known of the effects, and how well.

    Settings are rows of unit coordinates. A lower effect is better, and only differences mean anything.
    """

    def predict(self, coords: Floats) -> Floats:
        """Return the posterior mean of the function."""

    def covariance(self, rows: Ints) -> Floats:
        """Return the posterior covariance of some trials' effects."""

    def deviation(self, coords: Floats, reference: Floats) -> Floats:
        """Return the standard deviation of the function, less its mean over the `reference` settings."""

    def draw(self, count: int, spread: float, rng: np.random.Generator) -> Draws:
        """`spread` multiplies the posterior's standard deviation. With 0, every draw is its mean."""

    def cross_validate(self) -> float:
        """Return the share of the trials' variation that is predicted when each is left out in turn."""


class Surrogate(Posterior, Protocol):
    """A regression of the trials' effects on their settings.

    It sees no runs, only the `Evidence` that the block design makes of them.
    """

    features: Features
    # The variance of a run's noise.
    noise: float

    def __init__(
        self,
        features: Features,
        coords: Floats,
        design: Evidence,
        slack: Floats,
        hyperparameters: list[float],
    ) -> None:
        """`slack` is a further variance for each trial. The `hyperparameters` are empty, or from `learn`."""

    def fit(self, evidence: Evidence) -> Estimates:
        """Condition on the trials' measured effects. Their errors are those of the `design`."""

    def learn(self) -> tuple[list[float], float]:
        """Return better hyperparameters, and the effective degrees of freedom of this fit."""
