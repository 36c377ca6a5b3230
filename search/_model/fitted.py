"""All that one fit knows: a model of each aim and each constraint, and which trials can win."""

import functools
from collections.abc import Sequence

import numpy as np

from search._model.boundary import Boundary
from search._model.contenders import Contenders
from search._model.earlier import EarlierModel
from search._model.exact import exact_means
from search._model.features import Features
from search._model.hurdle import score_models
from search._model.kernel import Inputs
from search._model.model import Model, Observed
from search._model.pareto import first_front
from search._spec.constraints import parse_constraints
from search._spec.types import Flags, Floats, Ints
from search._state.answers import ruled_out
from search._state.failures import follow_the_settings
from search._state.lags import bounds_of
from search._state.markers import marked_instances
from search._state.objectives import Cost
from search._state.outputs import counted_costs, limited_values, numbers
from search._state.runs import Runs
from search._state.study import StudyState
from search._targets.base import Status

# If no trial is known to meet the constraints, so many of the nearest stand in.
_NEAREST = 4
# In units of effects: more than any difference between two settings.
_OUT = 100.0
(_NO_HANGS,) = parse_constraints(["failures == 0"])


class Fitted:
    """The models of some runs: one of the score, one of any second aim, and one for each constraint."""

    def __init__(
        self,
        state: StudyState,
        features: Features,
        runs: Runs,
        coords: Floats,
        hyperparameters: dict[str, list[float]],
        earlier: Sequence[EarlierModel] = (),
    ) -> None:
        """`coords` has a row for each trial in `runs`, by rising number."""
        spec, policy = state.spec, state.policy
        seen, out = observed(state, features, runs, runs.trial, coords)
        objective, exact = state.new_objective(), exact_means(state, state.new_objective(), seen)
        # A run that reached the cutoff is only slower than the others.
        failed = seen.failed & (runs.status != Status.UNSOLVED)
        self.earlier, priors = earlier, [it.model.surrogate for it in earlier]
        self.model, self.models = score_models(
            features, objective, seen, failed, coords, hyperparameters, policy.model, exact, priors
        )
        self._out = np.bincount(self.model.rows, out) > 0

        def model_of(name: str, values: Floats, is_aim: bool = False) -> Model:
            """A run without a value says nothing of it."""
            own = seen._replace(costs=values, bounds=np.full(len(values), np.nan), ignored=np.isnan(values))
            count, learnt = len(state.header.instances), hyperparameters.get(name)
            exact = exact_means(state, Cost(count, None), own) if is_aim else None
            model = Model(features, Cost(count, None), own, coords, learnt, policy.model, is_aim, exact)
            self.models[name] = model
            return model

        self.aims = [self.model]
        if spec.second_aim:
            self.aims.append(model_of("seconds", numbers(spec.second_aim, runs.named(spec)), is_aim=True))
        self.boundaries, new_instances = [], state.header.held_out == "instances"
        for number, limit in enumerate(spec.limits):
            values = limited_values(spec, limit.expression, runs)
            model = model_of(f"constraint {number}", limit.sign * values)
            self.boundaries.append(Boundary(limit, model, values, new_instances, self.model.exact))
        self.unexplained_hangs = policy.failures.share_of_hangs(runs)
        if self.unexplained_hangs and _follow_the_settings(runs.trial, features, coords, runs.hung):
            hung, harmless = runs.hung.astype(float), policy.failures.plain_excess / 2
            model = model_of("hangs", hung)
            self.boundaries.append(Boundary(_NO_HANGS, model, hung, False, self.model.exact, harmless))
            self.unexplained_hangs = 0.0

    @functools.cached_property
    def excess(self) -> Floats:
        """How far each trial is from being able to win. It is 0 for one that is."""
        return np.max([_OUT * self._out, *(it.excess() for it in self.boundaries)], axis=0)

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

    def within_limits(self, coords: Floats, merits: Floats) -> Floats:
        """Put the settings last that are not known to meet the constraints."""
        excess = np.max([np.zeros(len(coords)), *(it.excess_at(coords) for it in self.boundaries)], axis=0)
        return np.where(excess > 0, _OUT * (1 + excess), merits)

    def front(self) -> Ints:
        """With `pareto`, return the rows of the trials that no other beats in both aims."""
        return self.candidates[first_front(*(model.effects[self.candidates] for model in self.aims))]

    @functools.cached_property
    def negligible(self) -> float:
        """A loss that does not matter beside the leader's gain over the default."""
        return self.model.negligible(self.model.effect(self.contenders.leader), self.model.effects[0])


def observed(
    state: StudyState, features: Features, runs: Runs, trials: Ints, coords: Floats
) -> tuple[Observed, Flags]:
    """Return the runs as a model of the score takes them, and which are of settings that are ruled out.

    `trials` numbers each run's setting, and `coords` has a row for each of those, by rising number.
    """
    out = np.isin(runs.setting, list(ruled_out(state, runs)))
    is_systematic = functools.partial(_follow_the_settings, trials, features, coords)
    ignored = state.policy.failures.chance_in_search(state.spec, runs.failed & ~out, is_systematic)
    ignored |= np.isin(runs.instance, marked_instances(runs.cost, runs.instance))
    costs, bounds = (
        np.where(out, np.nan, it) for it in (counted_costs(state.spec, runs), bounds_of(state.spec, runs))
    )
    seeds = np.arange(len(runs)) if state.spec.noise_free else runs.seed  # Then no two runs share luck.
    return Observed(trials, runs.instance, seeds, costs, bounds, ignored), out


def _follow_the_settings(trials: Ints, features: Features, coords: Floats, failed: Flags) -> bool:
    columns = Inputs.of(features, np.nan_to_num(coords, nan=0.5)).columns
    return follow_the_settings(failed, np.unique(trials, return_inverse=True)[1], columns)
