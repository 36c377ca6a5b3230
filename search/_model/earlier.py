"""The models of a study's `earlier` runs."""

import functools

import numpy as np

from search._model.features import Features
from search._model.hurdle import score_models
from search._model.model import ExactMeans, Model, Observed
from search._model.risk import Risk
from search._spec.types import Floats, Values
from search._state.objectives import Cost
from search._state.policy import ModelPolicy
from search._state.records import EarlierRuns

# The hyperparameters are learnt in so many rounds.
_LESSONS = 3
# Runs whose model predicts less than this share of their own variation say nothing of other settings.
_LEAST_EXPLAINED = 0.05


class EarlierModel:
    """The model of the runs from one source, in this study's space."""

    def __init__(self, runs: EarlierRuns, features: Features, policy: ModelPolicy, noise_free: bool) -> None:
        self.runs = runs
        trials, instances, scores = (
            np.array(runs.trials),
            np.array(runs.instances),
            np.array(runs.scores, float),
        )
        capped = np.isin(np.arange(len(trials)), runs.capped)
        costs, bounds = np.where(capped, np.nan, scores), np.where(capped, scores, np.nan)
        seen = Observed(trials, instances, np.array(runs.seeds), costs, bounds, np.zeros(len(trials), bool))
        coords, exact = np.array([features.encoder.encode(point) for point in runs.points]), None
        if noise_free and not instances.any():
            means = np.bincount(trials, costs) / np.bincount(trials)
            exact = ExactMeans(means, np.full(len(trials), 1 / len(trials)))
        objective = Cost(instances.max() + 1, None)
        self.model: Model
        self._parts: dict[str, Model | Risk]
        self.model, self._parts = score_models(
            features, objective, seen, seen.failed, coords, runs.hyperparameters, policy, exact
        )

    @classmethod
    def learnt(
        cls, runs: EarlierRuns, features: Features, policy: ModelPolicy, noise_free: bool
    ) -> EarlierRuns:
        """Return the runs with their model's hyperparameters, which the journal then keeps."""
        for _ in range(_LESSONS):
            parts = cls(runs, features, policy, noise_free)._parts
            runs = runs.model_copy(
                update={"hyperparameters": {name: it.learn() for name, it in parts.items()}}
            )
        return runs

    @functools.cached_property
    def has_a_pattern(self) -> bool:
        """Whether the settings seem to make a difference, to the results or to the failures."""
        parts = (it.process if isinstance(it, Risk) else it.surrogate for it in self._parts.values())
        return any(it.cross_validate() > _LEAST_EXPLAINED for it in parts)

    @functools.cached_property
    def _order(self) -> list[int]:
        return list(np.argsort(self.model.effects, kind="stable"))

    @property
    def leaders(self) -> list[Values]:
        """Its points, the best first."""
        return [self.runs.points[row] for row in self._order]

    @property
    def good_coords(self) -> Floats:
        return self.model.coords[self._order[: 1 + int(self.model.policy.good_share * len(self._order))]]
