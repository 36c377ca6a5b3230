"""With `features`: learn a setting for each group of instances, with the runs that the search has left."""

import collections
import itertools
import math
from collections.abc import Callable

import numpy as np

from search._engine import plan
from search._engine.capping import caps_for
from search._engine.scheduler import Scheduler
from search._model.groups import GroupedModel
from search._model.learner import Learner
from search._rules.conditions import Entry, text_of
from search._rules.grouping import Grouping, Wish, crossing
from search._samplers.optima import DRAWS, optima
from search._spec.types import Values
from search._state import records
from search._state.study import StudyState

# The search for one setting ends early if groups cross by so many standard deviations within this part of it.
_CROSSING, _FIRST_LOOK, _LAST_LOOK = 1.5, 0.2, 0.7
# The groups' runs are made in so many rounds. The last one tries the model's best guesses.
_ROUNDS = 12
# In this first part of them, instances get the settings of any group, which shows where they belong.
_MIXED_SHARE = 0.4
_RUNS_A_SEED = 3


class RuleSearch:
    """Every step follows from the journal, so a resumed study takes the same course."""

    def __init__(self, scheduler: Scheduler, learner: Learner, allows: Callable[[Values], bool]) -> None:
        self._scheduler, self._learner, self._allows = scheduler, learner, allows
        self._state: StudyState = scheduler.state
        self._looked: dict[int, bool] = {}

    def should_take_over(self) -> bool:
        """Whether the latest fit shows groups that want different settings, with runs left for them."""
        fits = self._state.fits
        if not self._state.spec.features or not fits or fits[-1].learnt != fits[-1].batches:
            return False
        if len(fits) not in self._looked:
            share = plan.share_searched(self._state, fits[-1].batches)
            self._looked = {
                len(fits): _FIRST_LOOK <= share <= _LAST_LOOK and self._groups_cross(fits[-1].batches)
            }
        return self._looked[len(fits)]

    def run(self, single: int) -> records.Rule:
        """`single` is the favourite for all instances."""
        state = self._state
        if (spare := state.round.spare) is None:
            self._scheduler.record(
                spare := records.Spare(runs=plan.spare_runs(state), size=plan.batch_size(state))
            )
        earlier = [it for it in state.batches if it.phase == "groups" and it.round < len(state.rounds) - 1]
        count, made = spare.runs // spare.size, 0
        runs = Grouping(state, self._learner, [*state.evidence, *earlier], self._allows)
        entries, model = runs.grow([()])
        for number, end in enumerate(np.linspace(0, count, _ROUNDS + 1)[1:].round().astype(int).tolist(), 1):
            if end > made:
                self._issue(
                    runs, model, entries, range(made, end), spare, single if number == _ROUNDS else None
                )
                made, memory = end, model.whole.learn()
                runs = Grouping(
                    state,
                    self._learner,
                    [*state.evidence, *earlier, *state.batches_in("groups")[:made]],
                    self._allows,
                )
                entries, model = runs.grow(entries, memory)
        settings = (
            self._best_settings(runs, model, single) if len(entries) > 1 else [state.trials[single].params]
        )
        return records.Rule(entries=list(zip(map(text_of, entries), settings, strict=True)))

    def _groups_cross(self, batches: int) -> bool:
        runs = Grouping(self._state, self._learner, self._state.evidence[:batches], self._allows)
        entries, model = runs.grow([()])
        return len(entries) > 1 and crossing(runs.wishes(model)) > _CROSSING

    def _issue(
        self,
        runs: Grouping,
        model: GroupedModel,
        entries: list[Entry],
        slots: range,
        spare: records.Spare,
        single: int | None,
    ) -> None:
        """The instances take turns, and each gets a setting that is drawn for its group, or early for any."""
        state, groups, size = self._state, runs.groups_by(entries), spare.size
        rng = np.random.default_rng([state.spec.seed, len(state.rounds), slots.start])
        order = state.pairs("search").instances(0, len(state.header.train)).tolist()
        order = order[: max(plan.instances_in_use(state.issued["search"] + slots.stop * size), 1)]
        homes = turns = [groups[order[slot % len(order)]] for slot in slots]
        if slots.stop * size <= _MIXED_SHARE * spare.runs:
            turns = rng.integers(model.count, size=len(slots)).tolist()
        guesses = [] if single is None else self._best_settings(runs, model, single)
        drawn: dict[int, list[Values]] = {}
        for group, count in sorted(collections.Counter(turns).items()):
            drawn[group] = (
                [guesses[group]] * count if guesses else self._draws(runs, model, group, count, rng)
            )
        batches = state.batches_in("groups")
        met = collections.Counter(k for batch in batches[: slots.start] for k in batch.instances.tolist())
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
                self._scheduler.issue("groups", self._scheduler.variant(params), pairs, caps)
        self._scheduler.count_all()

    def _draws(
        self, runs: Grouping, model: GroupedModel, group: int, count: int, rng: np.random.Generator
    ) -> list[Values]:
        features, outlook = self._learner.features, runs.outlook(model, group)
        rows = np.vstack([optima(outlook, rng, exploring=True) for _ in range(math.ceil(count / DRAWS))])
        points = [features.encoder.space.tidy(features.point(row)) for row in rows[:count]]
        fallback = runs.settings[model.settings[outlook.best[0]]]
        return [features.encoder.space.resolve(it) if self._allows(it) else fallback for it in points]

    def _best_settings(self, runs: Grouping, model: GroupedModel, single: int) -> list[Values]:
        usual = self._state.trials[single].params
        faulty = [runs.settings[number] for number in np.unique(runs.runs.trials[runs.ruled_out])]
        settings = [self._near(wish, runs, usual) for wish in runs.wishes(model)]
        return [usual if params in faulty else params for params in settings]

    def _near(self, wish: Wish, runs: Grouping, usual: Values) -> Values:
        """A rule is easier to read if a group keeps the single setting's values wherever they do as well."""
        features, shares, common = self._learner.features, wish.shares.copy(), runs.shares_of(usual)
        common = np.where(np.isnan(common), shares, common)
        best, start = wish.model.effect_at(np.array([shares, common]))
        limit = best + wish.model.negligible(best, start)
        for column in np.argsort(
            wish.model.effect_at(np.where(np.eye(len(shares), dtype=bool), common, shares))
        ):
            tried = np.where(np.arange(len(shares)) == column, common, shares)
            if wish.model.effect_at(tried[None])[0] <= limit and self._allows(features.point(tried)):
                shares = tried
        space = features.encoder.space
        point = features.encoder.point_near(
            shares, common, space.locate(self._state.header.default | usual)[0]
        )
        return space.resolve(point) if self._allows(point) else usual
