"""What the runs so far say of groups of instances: which there are, and what each wants."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from search._model.fitted import scored_runs
from search._model.groups import GroupedModel
from search._model.learner import Learner
from search._model.model import Model
from search._model.splits import Responses
from search._rules.conditions import Entry, entry_for, grown, text_of
from search._samplers.optima import Outlook, best_guess
from search._spec.types import Flags, Floats, Values
from search._state.batches import Batch
from search._state.study import StudyState

MOST_GROUPS = 4
# A fit's cost is cubic in its rows, so of more settings than this it takes a sample.
_MOST_SETTINGS = 600


class Wish(NamedTuple):
    """A group's best setting, as far as the model knows."""

    model: Model
    shares: Floats
    # The group's share of the runs.
    weight: float

    def lead_over(self, other: Floats) -> float:
        """Return by how many standard deviations this group prefers its own setting."""
        effects = self.model.effect_at(np.array([self.shares, other]))
        return float((effects[1] - effects[0]) / (self.model.doubt_between(self.shares, other)[0] + 1e-12))

    def scores(self, shares: Floats) -> Floats:
        return self.model.score(self.model.effect_at(shares))


class Grouping:
    """Runs of trials and of variants together, ready to be fitted with any groups."""

    def __init__(
        self, state: StudyState, learner: Learner, batches: Sequence[Batch], allows: Callable[[Values], bool]
    ) -> None:
        self._state, self.learner, self._allows = state, learner, allows
        keys = [repr(sorted(state.params_of(batch).items())) for batch in batches]
        settings = dict(zip(keys, map(state.params_of, batches), strict=True))
        # The latest are all kept, and the earlier ones thinned out.
        early, half = list(settings)[: -_MOST_SETTINGS // 2], _MOST_SETTINGS // 2
        kept = [*early[:: max(1, -(-len(early) // half))], *list(settings)[-half:]]
        numbers = {key: number for number, key in enumerate(kept)}
        self.settings = [settings[key] for key in kept]
        self._shares = np.array([self.shares_of(params) for params in self.settings])
        used = [(batch, numbers[key]) for batch, key in zip(batches, keys, strict=True) if key in numbers]
        own, trials = [batch for batch, _ in used], [number for _, number in used]
        self.runs, self.ruled_out = scored_runs(state, learner.features, own, trials, self._shares)

    def shares_of(self, params: Values) -> Floats:
        encoder = self.learner.features.encoder
        point, _, outside = encoder.space.locate(self._state.header.default | params)
        return np.array([np.nan] * len(encoder.names) if outside else encoder.shares(point))

    def pooled(self) -> Model:
        """Return a model without groups, with the scales that the search has learnt."""
        memory = self._state.fits[-1].memory.get("score")
        return Model(self.learner.features, self._state.new_objective(), self.runs, self._shares, memory)

    def fit(self, groups: Sequence[int], memory: list[float] | None = None) -> GroupedModel:
        objective = self._state.new_objective()
        return GroupedModel(self.learner.features, objective, self.runs, self._shares, groups, memory)

    def groups_by(self, entries: list[Entry]) -> list[int]:
        conditions = list(map(text_of, entries))
        return [entry_for(conditions, case.features) for case in self._state.header.instances]

    def responses(self, model: Model, used: Flags | None = None, apart: Floats | float = 0.0) -> Responses:
        count = len(self._state.header.instances)
        return Responses(self.learner.features, model, self.runs.instances, count, used, apart)

    def grow(
        self, entries: list[Entry], memory: list[float] | None = None
    ) -> tuple[list[Entry], GroupedModel]:
        """Split the instances by their features, for as long as the runs call for it.

        It starts from one group each time, so that a split which few runs suggested does not stay for good.
        """
        features = [case.features for case in self._state.header.instances]
        if len(entries) == 1:
            responses = self.responses(self.pooled())
        else:
            model = self.fit(self.groups_by(entries), memory)
            responses = self.responses(model.whole, apart=model.apart())
        entries = [()]
        while len(entries) < MOST_GROUPS and (more := grown(entries, features, responses)):
            entries = more
        model = self.fit(self.groups_by(entries), memory)
        # Smaller differences show only once the large ones are explained.
        while 1 < len(entries) < MOST_GROUPS and (
            more := grown(entries, features, self.responses(model.whole))
        ):
            entries, model = more, self.fit(self.groups_by(more), model.whole.learn())
        return entries, model

    def outlook(self, model: GroupedModel, group: int) -> Outlook:
        """The constraints are as the model of all instances knows them."""
        allowed = self._allows if self.learner.features.encoder.space.has_rules else None
        return Outlook(model.of(group), model.contenders(group).rows, self.learner.fitted, allowed)

    def wishes(self, model: GroupedModel) -> list[Wish]:
        rng, found = np.random.default_rng([self._state.spec.seed, len(self.settings)]), []
        for group in range(model.count):
            outlook, weight = self.outlook(model, group), np.mean(model.groups[model.whole.rows] == group)
            found.append(Wish(outlook.model, best_guess(outlook, rng), float(weight)))
        return found


def crossing(wishes: Sequence[Wish]) -> float:
    """Return by how many standard deviations two groups each prefer their own setting to the other's."""
    pairs = itertools.combinations(wishes, 2)
    return max(
        (min(one.lead_over(other.shares), other.lead_over(one.shares)) for one, other in pairs), default=0.0
    )
