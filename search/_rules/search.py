"""With `features`: learn a setting for each group of instances, with the runs that the search has left."""

import functools
from collections.abc import Callable

import numpy as np

from search._engine import plan
from search._engine.capping import caps_for
from search._engine.changes import Changes
from search._engine.engine import Steps
from search._engine.head_to_head import variants
from search._engine.rotation import Rotation
from search._engine.window import batch_for, count_all, keep_full
from search._model.learner import Learner
from search._rules.conditions import groups_by, text_of
from search._rules.grouping import Grouping, crossing
from search._samplers.optima import DRAWS, optima
from search._samplers.proposer import Proposer
from search._spec.types import Floats, Values
from search._state import limits, records
from search._state.study import StudyState


class Lookout:
    """Watches the search for groups of instances that want different settings."""

    def __init__(self, state: StudyState, learner: Learner, allows: Callable[[Values], bool]) -> None:
        self._state, self._learner, self._allows = state, learner, allows
        self._groups_cross = functools.lru_cache(1)(self._look)

    def sees_groups(self) -> bool:
        """Whether the latest fit shows such groups, with runs left for them."""
        fits = self._state.fits
        has_learnt = bool(fits) and fits[-1].learnt == fits[-1].batches
        return bool(self._state.spec.features) and has_learnt and self._groups_cross(fits[-1].batches)

    def _look(self, batches: int) -> bool:
        state, policy = self._state, self._state.policy.rule
        if not policy.first_look <= plan.share_searched(state, batches) <= policy.last_look:
            return False
        runs = Grouping(state, self._learner, state.evidence[:batches], self._allows)
        entries, model = runs.grow()
        return len(entries) > 1 and crossing(runs.optima(model)) > policy.crossing


class RuleSearch:
    """The `Strategy` that finds a rule: Thompson sampling for each group, from one model of all groups."""

    def __init__(self, state: StudyState, learner: Learner, proposer: Proposer, single: int) -> None:
        """`single` is the favourite for all instances."""
        self._state, self._learner, self._proposer = state, learner, proposer
        self._single, self._policy = state.trials[single].params, state.policy.rule
        planned = records.Spare(runs=plan.spare_runs(state), size=plan.batch_size(state))
        self._spare = state.round.spare or planned
        self._batches, self._rotation = self._spare.runs // self._spare.size, Rotation(state, "groups")
        if state.round.groups:
            self._take_up(state.round.groups)

    def run(self) -> Steps[records.Rule]:
        if self._state.round.spare is None:
            yield self._spare
        yield from keep_full(self._state, self)
        yield from count_all(self._state)
        yield from self._fit_if_there_are(1)
        settings = self._best_settings() if len(self._fit.entries) > 1 else [self._single]
        return records.Rule(entries=list(zip(map(text_of, self._fit.entries), settings, strict=True)))

    def learn(self) -> Steps[bool]:
        yield from self._fit_if_there_are(max(1, self._batches // self._policy.fits))
        return True

    def next_batch(self) -> Steps[records.Issued | None]:
        """The instances take turns. Each gets a setting that is drawn for its group, or early on for any."""
        state, rotation = self._state, self._rotation
        if (number := len(state.batches_in("groups"))) >= self._batches or state.round.finishing:
            return None
        if plan.room(state, "groups", limits.recent_seconds(state)) < self._spare.size:
            return None
        home = group = self._groups[rotation.order[number % rotation.in_use]]
        if number < self._policy.mixed_share * self._batches:
            group = int(np.random.default_rng([state.spec.seed, number, 2]).integers(self._model.count))
        is_closing = number >= self._batches * (1 - 1 / self._policy.fits)
        params = self._best_settings()[group] if is_closing else self._draw(group, number)
        (variant,) = yield from variants(state, [params])
        members = {instance for instance, own in enumerate(self._groups) if own == home}
        pairs = rotation.next_pairs(variant, self._spare.size, members)
        caps = caps_for(state, self._learner, [instance for instance, _ in pairs], batches=1)
        return batch_for(state, "groups", variant, pairs, caps)

    def may_end(self) -> bool:
        return True

    def _fit_if_there_are(self, new_batches: int) -> Steps[None]:
        count, last = len(self._state.group_evidence), self._state.round.groups
        if last is None or count - last.batches >= new_batches:
            entries, model = self._grouping(count).grow(last)
            yield (fit := records.Groups(batches=count, entries=entries, hyperparameters=model.whole.learn()))
            self._take_up(fit)

    def _take_up(self, fit: records.Groups) -> None:
        """The model follows from the journal's record, so a resumed study has the very same."""
        self._fit, self._runs = fit, self._grouping(fit.batches)
        self._groups = groups_by(fit.entries, self._state.header)
        self._model = self._runs.fit(self._groups, fit.hyperparameters)
        self._drawn: dict[tuple[int, int], Floats] = {}
        self._best: list[Values] = []

    def _grouping(self, batches: int) -> Grouping:
        state = self._state
        counted = [*state.evidence, *state.group_evidence[:batches]]
        return Grouping(state, self._learner, counted, self._proposer.allows)

    def _draw(self, group: int, number: int) -> Values:
        features, problem = self._learner.features, self._runs.problem(self._model, group)
        if (key := (group, number // DRAWS)) not in self._drawn:
            rng = np.random.default_rng([self._state.spec.seed, self._fit.batches, *key])
            self._drawn[key] = optima(problem, rng, self._state.policy.sampler)
        point = features.encoder.space.tidy(features.point(self._drawn[key][number % DRAWS]))
        leader = self._runs.settings[self._model.settings[problem.best[0]]]
        return features.encoder.space.resolve(point) if self._proposer.allows(point) else leader

    def _best_settings(self) -> list[Values]:
        """A rule is easier to read if a group keeps the single setting's values wherever they do as well."""
        runs, features = self._runs, self._learner.features
        space, start = features.encoder.space, self._state.header.default | self._single
        faulty = [runs.settings[number] for number in np.unique(runs.runs.trials[runs.ruled_out])]
        for group, optimum in enumerate(() if self._best else runs.optima(self._model)):
            point = space.tidy(features.point(optimum.coords))
            changes = Changes(space, start, point, space.resolve(point), self._proposer.accepts)
            ends = np.array([optimum.coords, features.encoder.encode(space.locate(start)[0])])
            negligible = optimum.model.negligible(*optimum.model.surrogate.predict(ends))
            simpler = changes.simplified(runs.problem(self._model, group), negligible)
            params = simpler.params if simpler else space.resolve(point)
            is_sound = self._proposer.allows(point) and params not in faulty
            self._best.append(params if is_sound else self._single)
        return self._best
