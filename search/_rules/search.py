"""With `features`: learn a setting for each group of instances, with the runs that the search has left."""

import collections
import itertools
import math
from collections.abc import Callable

import numpy as np

from search._engine import plan
from search._engine.capping import caps_for
from search._engine.engine import Steps
from search._engine.head_to_head import variants
from search._engine.window import batch_for, count_all
from search._model.groups import GroupedModel
from search._model.learner import Learner
from search._rules.conditions import Entry, text_of
from search._rules.grouping import Grouping, GroupOptimum, crossing
from search._samplers.optima import DRAWS, optima
from search._spec.types import Values
from search._state import records
from search._state.study import StudyState

_RUNS_A_SEED = 3


class RuleSearch:
    """Every step follows from the journal, so a resumed study takes the same course."""

    def __init__(self, state: StudyState, learner: Learner, allows: Callable[[Values], bool]) -> None:
        self._state, self._learner, self._allows = state, learner, allows
        self._policy = state.policy.rule
        self._looked: dict[int, bool] = {}

    def should_take_over(self) -> bool:
        """Whether the latest fit shows groups that want different settings, with runs left for them."""
        fits = self._state.fits
        if not self._state.spec.features or not fits or fits[-1].learnt != fits[-1].batches:
            return False
        if len(fits) not in self._looked:
            share = plan.share_searched(self._state, fits[-1].batches)
            self._looked = {
                len(fits): self._policy.first_look <= share <= self._policy.last_look
                and self._groups_cross(fits[-1].batches)
            }
        return self._looked[len(fits)]

    def run(self, single: int) -> Steps[records.Rule]:
        """`single` is the favourite for all instances."""
        state = self._state
        if (spare := state.round.spare) is None:
            yield (spare := records.Spare(runs=plan.spare_runs(state), size=plan.batch_size(state)))
        earlier = [it for it in state.batches if it.phase == "groups" and it.round < len(state.rounds) - 1]
        count, made = spare.runs // spare.size, 0
        runs = Grouping(state, self._learner, [*state.evidence, *earlier], self._allows)
        entries, model = runs.grow([()])
        for number, end in enumerate(
            np.linspace(0, count, self._policy.fits + 1)[1:].round().astype(int).tolist(), 1
        ):
            if end > made:
                yield from self._issue(
                    runs,
                    model,
                    entries,
                    range(made, end),
                    spare,
                    single if number == self._policy.fits else None,
                )
                made, hyperparameters = end, model.whole.learn()
                runs = Grouping(
                    state,
                    self._learner,
                    [*state.evidence, *earlier, *state.batches_in("groups")[:made]],
                    self._allows,
                )
                entries, model = runs.grow(entries, hyperparameters)
        settings = (
            self._best_settings(runs, model, single) if len(entries) > 1 else [state.trials[single].params]
        )
        return records.Rule(entries=list(zip(map(text_of, entries), settings, strict=True)))

    def _groups_cross(self, batches: int) -> bool:
        runs = Grouping(self._state, self._learner, self._state.evidence[:batches], self._allows)
        entries, model = runs.grow([()])
        return len(entries) > 1 and crossing(runs.optima(model)) > self._policy.crossing

    def _issue(
        self,
        runs: Grouping,
        model: GroupedModel,
        entries: list[Entry],
        slots: range,
        spare: records.Spare,
        single: int | None,
    ) -> Steps[None]:
        """The instances take turns, and each gets a setting that is drawn for its group, or early for any."""
        state, groups, size = self._state, runs.groups_by(entries), spare.size
        rng = np.random.default_rng([state.spec.seed, len(state.rounds), slots.start])
        order = state.pairs("search").instances(0, len(state.header.train)).tolist()
        order = order[: max(plan.instances_in_use(state, state.issued["search"] + slots.stop * size), 1)]
        homes = turns = [groups[order[slot % len(order)]] for slot in slots]
        if slots.stop * size <= self._policy.mixed_share * spare.runs:
            turns = rng.integers(model.count, size=len(slots)).tolist()
        guesses = [] if single is None else self._best_settings(runs, model, single)
        drawn: dict[int, list[Values]] = {}
        for group, count in sorted(collections.Counter(turns).items()):
            drawn[group] = (
                [guesses[group]] * count if guesses else self._draws(runs, model, group, count, rng)
            )
        batches = state.batches_in("groups")
        met = collections.Counter(state.runs_of(batches[: slots.start]).instance.tolist())
        for slot, home, group in zip(slots, homes, turns, strict=True):
            params = drawn[group].pop()
            members = sorted((k for k in order if groups[k] == home), key=met.__getitem__)
            pairs = []
            for visit, instance in enumerate(itertools.islice(itertools.cycle(members), size)):
                lap = met[instance] // (1 if guesses or visit >= len(members) else _RUNS_A_SEED)
                pairs.append((instance, state.pairs("groups").seeds(lap * len(groups) + instance, 1)[0]))
                met[instance] += 1
            if slot >= len(batches):
                caps = caps_for(state, self._learner, [instance for instance, _ in pairs], batches=1)
                (variant,) = yield from variants(state, [params])
                yield batch_for(state, "groups", variant, pairs, caps)
        yield from count_all(state)

    def _draws(
        self, runs: Grouping, model: GroupedModel, group: int, count: int, rng: np.random.Generator
    ) -> list[Values]:
        features, outlook = self._learner.features, runs.problem(model, group)
        rows = np.vstack([optima(outlook, rng, exploring=True) for _ in range(math.ceil(count / DRAWS))])
        points = [features.encoder.space.tidy(features.point(row)) for row in rows[:count]]
        fallback = runs.settings[model.settings[outlook.best[0]]]
        return [features.encoder.space.resolve(it) if self._allows(it) else fallback for it in points]

    def _best_settings(self, runs: Grouping, model: GroupedModel, single: int) -> list[Values]:
        usual = self._state.trials[single].params
        faulty = [runs.settings[number] for number in np.unique(runs.runs.trials[runs.ruled_out])]
        settings = [self._near(wish, runs, usual) for wish in runs.optima(model)]
        return [usual if params in faulty else params for params in settings]

    def _near(self, wish: GroupOptimum, runs: Grouping, usual: Values) -> Values:
        """A rule is easier to read if a group keeps the single setting's values wherever they do as well."""
        features, coords, common = self._learner.features, wish.coords.copy(), runs.coords_of(usual)
        common = np.where(np.isnan(common), coords, common)
        best, start = wish.model.surrogate.predict(np.array([coords, common]))
        limit = best + wish.model.negligible(best, start)
        for column in np.argsort(
            wish.model.surrogate.predict(np.where(np.eye(len(coords), dtype=bool), common, coords))
        ):
            tried = np.where(np.arange(len(coords)) == column, common, coords)
            if wish.model.surrogate.predict(tried[None])[0] <= limit and self._allows(features.point(tried)):
                coords = tried
        space = features.encoder.space
        point = features.encoder.point_near(
            coords, common, space.locate(self._state.header.default | usual)[0]
        )
        return space.resolve(point) if self._allows(point) else usual
