"""What the runs so far say of groups of instances: which there are, and what each wants."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from search._model.fitted import Fitted, observed
from search._model.groups import GroupedModel
from search._model.learner import Learner
from search._model.model import Model
from search._model.splits import Responses
from search._rules.conditions import Entry, groups_by, grown
from search._samplers.optima import Problem, best_guess
from search._spec.types import Flags, Floats, Values
from search._state.records import Groups
from search._state.runs import Batch
from search._state.study import StudyState


class GroupOptimum(NamedTuple):
    """A group's best setting, as far as the model knows."""

    model: Model
    coords: Floats
    # The group's share of the runs.
    weight: float

    def lead_over(self, other: Floats) -> float:
        """Return by how many standard deviations this group prefers its own setting."""
        effects = self.model.surrogate.predict(np.array([self.coords, other]))
        deviation = self.model.surrogate.deviation(other[None], self.coords[None])[0]
        return float((effects[1] - effects[0]) / (deviation + 1e-12))

    def scores(self, coords: Floats) -> Floats:
        return self.model.score(self.model.surrogate.predict(coords))


class Grouping:
    """Runs of trials and of variants together, ready to be fitted with any groups."""

    def __init__(
        self, state: StudyState, learner: Learner, batches: Sequence[Batch], allows: Callable[[Values], bool]
    ) -> None:
        self._state, self.learner, self._allows = state, learner, allows
        runs, half = state.runs_of(batches), state.policy.rule.most_settings // 2
        settings = list(dict.fromkeys(runs.setting.tolist()))
        # The latest are all kept, and the earlier ones thinned out.
        early = settings[:-half]
        kept = [*early[:: max(1, math.ceil(len(early) / half))], *settings[-half:]]
        self.settings = [state.settings[setting] for setting in kept]
        self._coords = np.array([self.coords_of(params) for params in self.settings])
        runs, numbers = runs[np.isin(runs.setting, kept)], {setting: k for k, setting in enumerate(kept)}
        trials = np.array([numbers[setting] for setting in runs.setting.tolist()])
        self._table = dataclasses.replace(runs, trial=trials)
        self.runs, self.ruled_out = observed(state, learner.features, runs, trials, self._coords)

    def coords_of(self, params: Values) -> Floats:
        encoder = self.learner.features.encoder
        point, _, outside = encoder.space.locate(self._state.header.default | params)
        return np.array([np.nan] * len(encoder.names) if outside else encoder.encode(point))

    def pooled(self) -> Model:
        """Return a model without groups, with the hyperparameters that the search has learnt."""
        hyperparameters = self._state.fits[-1].hyperparameters.get("score")
        objective, policy = self._state.new_objective(), self._state.policy.model
        return Model(self.learner.features, objective, self.runs, self._coords, hyperparameters, policy)

    def fit(self, groups: Sequence[int], hyperparameters: list[float] | None = None) -> GroupedModel:
        features = self.learner.features
        return GroupedModel(self._state, features, self.runs, self._coords, groups, hyperparameters)

    def responses(self, model: Model, used: Flags | None = None, apart: Floats | float = 0.0) -> Responses:
        count = len(self._state.header.instances)
        return Responses(self.learner.features, model, self.runs.instances, count, used, apart)

    def grow(self, last: Groups | None = None) -> tuple[list[Entry], GroupedModel]:
        """Split the instances by their features, for as long as the runs call for it.

        It starts from one group each time, so that a split which few runs suggested does not stay for good.
        """
        entries: list[Entry] = last.entries if last else [()]
        hyperparameters = last.hyperparameters if last else None
        header, most = self._state.header, self._state.policy.rule.most_groups
        features = [case.features for case in header.instances]
        if len(entries) == 1:
            responses = self.responses(self.pooled())
        else:
            model = self.fit(groups_by(entries, header), hyperparameters)
            responses = self.responses(model.whole, apart=model.apart())
        entries = [()]
        while len(entries) < most and (more := grown(entries, features, responses)):
            entries = more
        model = self.fit(groups_by(entries, header), hyperparameters)
        # Smaller differences show only once the large ones are explained.
        while 1 < len(entries) < most and (more := grown(entries, features, self.responses(model.whole))):
            entries, model = more, self.fit(groups_by(more, header), model.whole.learn())
        return entries, model

    @functools.cached_property
    def _limits(self) -> Fitted:
        """The groups go where the search has not been, so the constraints are learnt from their runs too."""
        if not self.learner.fitted.boundaries:
            return self.learner.fitted
        hyperparameters = self._state.fits[-1].hyperparameters
        return Fitted(self._state, self.learner.features, self._table, self._coords, hyperparameters)

    def problem(self, model: GroupedModel, group: int) -> Problem:
        """Each group's setting must keep the constraints as if all instances had it."""
        allowed = self._allows if self.learner.features.encoder.space.has_rules else None
        return Problem(model.of(group), model.contenders(group).rows, self._limits, allowed)

    def optima(self, model: GroupedModel) -> list[GroupOptimum]:
        rng, found = np.random.default_rng([self._state.spec.seed, len(self.settings)]), []
        for group in range(model.count):
            problem, weight = self.problem(model, group), np.mean(model.groups[model.whole.rows] == group)
            found.append(GroupOptimum(problem.model, best_guess(problem, rng), float(weight)))
        return found


def crossing(optima: Sequence[GroupOptimum]) -> float:
    """Return by how many standard deviations two groups each prefer their own setting to the other's."""
    pairs = itertools.combinations(optima, 2)
    leads = (min(one.lead_over(other.coords), other.lead_over(one.coords)) for one, other in pairs)
    return max(leads, default=0.0)
