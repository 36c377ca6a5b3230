"""The final selection: the leaders meet again on fresh seeds, where their luck so far is no help."""

import math

import numpy as np

from search._engine import plan
from search._engine.pareto import spread_along_front
from search._engine.reliability import has_valid_run, steadier_rivals
from search._engine.scheduler import Scheduler
from search._samplers.surrogate import Prediction
from search._spec.study import MAX_RUNS
from search._spec.types import Floats
from search._state.records import Finalists
from search._state.study import StudyState

_MOST_FINALISTS = 16
_MOST_ON_FRONT = 8
# A run of the search counts for less than a fresh one, since it helped to pick the finalists.
_SEARCH_WEIGHT = 0.5
_SIMPLIFYING_SHARE, _FEWEST_TO_SIMPLIFY = 0.35, 35
# A run's time is not known beforehand, so only this share of the time that is left is planned for.
_SAFE_SHARE = 0.9


class Allowance:
    """What is left of the budget after the search, in runs and in solver time."""

    def __init__(self, finalists: Finalists) -> None:
        self._runs = finalists.runs
        self._time, self._time_a_run = finalists.time or (math.inf, 1.0)
        self._kept = int(finalists.simplifying * self.runs)

    @property
    def runs(self) -> int:
        return max(0, int(min(self._runs, self._time / self._time_a_run)))

    @property
    def for_selection(self) -> int:
        return max(0, self.runs - self._kept)

    @property
    def for_simplifying(self) -> int:
        """Settings nearer to the default are slower."""
        return max(0, int(min(self._runs, self._time / self._time_a_run / 2)))

    def charge(self, times: Floats) -> None:
        self._runs, self._time = self._runs - times.size, self._time - float(times.sum())


def choose_finalists(state: StudyState, stalled: bool, predicted: Prediction | None) -> Finalists:
    """`predicted` is from a model, where one knows more than the race."""
    budget, standings = state.round.budget, state.standings
    runs = int(state.issued["search"] * plan.SELECTION_SHARE / (1 - plan.SELECTION_SHARE))
    left, time = max(0, (budget.runs or MAX_RUNS) - state.spent), None
    if budget.solver_time:
        leaders = [batch for trial in standings.ranking()[:4] for batch in state.batches_of("search", trial)]
        time = _SAFE_SHARE * (budget.solver_time - state.time_spent), plan.usual_time(leaders)
        left = max(0, int(min(left, time[0] / time[1])))
    limits = budget.model_dump(exclude_none=True).keys()
    runs = left if limits in ({"runs"}, {"solver_time"}) else min(runs, left)
    # A default outside the user's ranges is only the baseline.
    ranking = [trial for trial in standings.ranking() if state.trials[trial].point is not None]
    ranking = [trial for trial in ranking if has_valid_run(state, trial)] or [0]
    if state.spec.pareto:
        estimates = standings.quality.estimates[ranking], standings.time.estimates[ranking]
        places = spread_along_front(*estimates, min(2 * _MOST_ON_FRONT, max(1, runs // 2)))
        return Finalists(trials=[ranking[place] for place in places], runs=runs, stalled=stalled)
    count = min(_MOST_FINALISTS, max(2, round(math.sqrt(runs / 4))))
    # Places go in turn to the proven and to the promising: a late trial has had no time to climb.
    scores = standings.quality.estimates if predicted is None else predicted.scores
    promising = sorted(ranking, key=lambda trial: scores[trial])
    if runs < count:
        return Finalists(trials=promising[:1], runs=runs, stalled=stalled)
    in_turn = [trial for pair in zip(ranking, promising, strict=True) for trial in pair]
    if predicted is not None:
        # The model's favourites are much alike, and may all suit only the first instances.
        in_turn = [*promising[:2], ranking[0], *[0] * (0 in ranking), *promising]
    trials = list(dict.fromkeys(in_turn))[:count]
    beliefs = (
        [(scores[trial], predicted.runs) for trial in trials]
        if predicted and np.isfinite(scores[trials]).all()
        else []
    )
    simplifying = _SIMPLIFYING_SHARE if runs >= _FEWEST_TO_SIMPLIFY else 0.0
    return Finalists(
        trials=trials, runs=runs, stalled=stalled, predicted=beliefs, simplifying=simplifying, time=time
    )


def select(scheduler: Scheduler, finalists: Finalists, allowance: Allowance) -> list[int]:
    """Return the winner; with `pareto`, the whole front, best quality first."""
    state = scheduler.state
    field, depth = finalists.trials, 0
    most = len(state.header.train) if state.spec.deterministic else finalists.runs
    if state.spec.pareto and len(field) > 1:
        table = scheduler.measure("select", field, min(most, allowance.runs // len(field)))
        means = table.comparable.mean(axis=1), table.seconds.mean(axis=1)
        return [field[place] for place in spread_along_front(*means, _MOST_ON_FRONT)]
    # Each stage costs the same, and sends the worse half home.
    while len(field) > 1:
        # Each stage makes a cluster wait for its slowest run. A large field saves one for the simplification.
        halvings = 2 if finalists.simplifying and len(field) > _MOST_FINALISTS // 2 else 1
        stages = math.ceil(math.log2(len(field))) + 1 - halvings
        before, depth = depth, min(most, depth + allowance.for_selection // (stages * len(field)))
        if depth:
            table = scheduler.measure("select", field, depth)
            allowance.charge(table.times[:, before:])
            fresh = table.comparable.mean(axis=1)
            order = np.lexsort(
                (_pooled(state, finalists, field, fresh, depth), np.array(steadier_rivals(state, field)))
            )
            field = [field[place] for place in order]
        field = field[: math.ceil(len(field) / 2**halvings)]
    return field


def _pooled(state: StudyState, finalists: Finalists, field: list[int], fresh: Floats, depth: int) -> Floats:
    """Add to each finalist's fresh mean what the search saw, both measured from the field's average."""
    standings = state.standings
    earlier = standings.quality.estimates[field]
    weights = _SEARCH_WEIGHT * np.array([standings.depth(standings.height[trial]) for trial in field])
    if finalists.predicted:
        earlier, weights = np.array([finalists.predicted[finalists.trials.index(trial)] for trial in field]).T
    return (depth * (fresh - fresh.mean()) + weights * (earlier - earlier.mean())) / (depth + weights)
