"""All that one fit knows: a model of each aim and each constraint, and which trials can win."""

import functools

import numpy as np

from search._model.contenders import Contenders
from search._model.edges import Edge
from search._model.features import Features
from search._model.kernel import Places
from search._model.model import Model, Observed
from search._model.pareto import first_front
from search._spec.constraints import parse_constraints
from search._spec.types import Flags, Floats, Ints
from search._state.answers import faults
from search._state.batches import Batch
from search._state.flukes import (
    MOST_BY_CHANCE,
    PLAIN_EXCESS,
    follow_the_settings,
    hangs_that_spare_the_default,
    may_fail_by_chance,
)
from search._state.objectives import Cost
from search._state.outputs import limited_values, numbers, with_unsolved
from search._state.study import StudyState

# If no trial is known to meet the constraints, so many of the nearest stand in.
_NEAREST = 4
# In units of effects: more than any difference between two settings.
_OUT = 100.0
(_NO_HANGS,) = parse_constraints(["failures == 0"])


class Fitted:
    def __init__(
        self,
        state: StudyState,
        features: Features,
        batches: list[Batch],
        shares: Floats,
        memory: dict[str, list[float]],
    ) -> None:
        """`shares` has a row for each trial in `batches`, by rising number."""
        spec, runs = state.spec, Observed.of(batches)
        self._features, self._shares, self._memory = features, shares, memory
        self._instances = len(state.header.instances)
        scored, out = scored_runs(state, features, batches, [batch.trial for batch in batches], shares)
        named = (
            [run for batch in batches for run in batch.named(spec)] if spec.second_aim or spec.limits else []
        )
        self.model = Model(features, state.new_objective(), scored, shares, memory.get("score"))
        self.models = {"score": self.model}
        self.aims = [self.model]
        if spec.second_aim:
            self.aims.append(self._model_of("seconds", runs, numbers(spec.second_aim, named)))
        self.edges = []
        for number, limit in enumerate(spec.limits):
            values = np.where(
                np.isnan(runs.bounds), limited_values(limit.expression, named, runs.costs), np.nan
            )
            model = self._model_of(f"constraint {number}", runs, limit.sign * values, lenient=False)
            self.edges.append(Edge(limit, model, values, state.header.held_out == "instances"))
        # Hangs that the default is spared get a favourite turned down, so they are a constraint too.
        self.unexplained_hangs = hangs_that_spare_the_default(batches)
        if self.unexplained_hangs:
            hung = np.concatenate([batch.hung() for batch in batches], dtype=float)
            if _follow_the_settings(hung > 0, runs, features, shares):
                model = self._model_of("hangs", runs, hung, lenient=False)
                self.edges.append(Edge(_NO_HANGS, model, hung, False, harmless=PLAIN_EXCESS / 2))
                self.unexplained_hangs = 0.0
        self._out = np.bincount(self.model.rows, out) > 0

    @functools.cached_property
    def excess(self) -> Floats:
        """How far each trial is from being able to win. It is 0 for one that is."""
        return np.max([_OUT * self._out, *(edge.excess() for edge in self.edges)], axis=0)

    @functools.cached_property
    def candidates(self) -> Ints:
        """The rows of the trials that can win. A default outside the space is only the baseline."""
        rows = np.flatnonzero(self.model.inside | ~self.model.inside.any())
        rows = rows[~self._out[rows] | self._out[rows].all()]
        if (within := self.excess[rows] <= 0).any():
            return rows[within]
        return np.sort(rows[np.argsort(self.excess[rows], kind="stable")[:_NEAREST]])

    @functools.cached_property
    def contenders(self) -> Contenders:
        return Contenders(self.model, self.candidates)

    def merit_at(self, shares: Floats) -> Floats:
        """Rank settings for good."""
        return self.within_limits(shares, self.model.cautious_effect_at(shares, self.contenders.rows))

    def within_limits(self, shares: Floats, merits: Floats) -> Floats:
        """Put the settings last that are not known to meet the constraints."""
        excess = np.max([np.zeros(len(shares)), *(edge.excess_at(shares) for edge in self.edges)], axis=0)
        return np.where(excess > 0, _OUT * (1 + excess), merits)

    def front(self) -> Ints:
        """With `pareto`, return the rows of the trials that no other beats in both aims."""
        return self.candidates[first_front(*(model.effects[self.candidates] for model in self.aims))]

    def _model_of(self, name: str, runs: Observed, values: Floats, lenient: bool = True) -> Model:
        """A run without a value says nothing of it."""
        own = runs._replace(costs=values, bounds=np.full(len(values), np.nan), flukes=np.isnan(values))
        objective = Cost(self._instances, None)
        self.models[name] = Model(
            self._features, objective, own, self._shares, self._memory.get(name), lenient
        )
        return self.models[name]


def scored_runs(
    state: StudyState, features: Features, batches: list[Batch], numbers: list[int], shares: Floats
) -> tuple[Observed, Flags]:
    """Return the runs as a model of the score takes them, and which are of settings that are ruled out.

    `numbers` has each batch's trial, and `shares` a row for each of those, by rising number.
    """
    spec, runs = state.spec, Observed.of(batches, numbers)
    faulty = faults(state, batches)
    # To the model, every run of a setting that is ruled out has failed.
    out = np.isin(
        runs.trials, [number for number, batch in zip(numbers, batches, strict=True) if batch in faulty]
    )
    failed = np.concatenate([batch.failed() for batch in batches]) & ~out
    by_chance = may_fail_by_chance(spec) and 0 < failed.mean() <= MOST_BY_CHANCE
    by_chance = by_chance and not _follow_the_settings(failed, runs, features, shares)
    named = (run for batch in batches for run in batch.named(spec))
    costs = np.where(out, np.nan, with_unsolved(spec, runs.costs, named, runs.instances))
    flukes = runs.flukes | (failed & by_chance)
    return runs._replace(costs=costs, bounds=np.where(out, np.nan, runs.bounds), flukes=flukes), out


def _follow_the_settings(failed: Flags, runs: Observed, features: Features, shares: Floats) -> bool:
    columns = Places.of(features, np.nan_to_num(shares, nan=0.5)).columns
    return follow_the_settings(failed, np.unique(runs.trials, return_inverse=True)[1], columns)
