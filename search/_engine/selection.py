"""The final selection: the leaders meet again on fresh seeds, where their luck so far is no help."""

import math

import numpy as np

from search._engine import plan
from search._engine.pareto import spread_along_front
from search._engine.reliability import has_valid_run, steadier_rivals
from search._engine.scheduler import Scheduler
from search._spec.types import Floats
from search._state.records import Finalists
from search._state.study import StudyState

_MOST_FINALISTS = 16
_MOST_ON_FRONT = 8
# A run of the search counts for less than a fresh one, since it helped to pick the finalists.
_SEARCH_WEIGHT = 0.5


def choose_finalists(state: StudyState, stalled: bool) -> Finalists:
    budget, standings = state.round.budget, state.standings
    runs = int(state.issued["search"] * plan.SELECTION_SHARE / (1 - plan.SELECTION_SHARE))
    if budget.runs is not None:
        left = max(0, budget.runs - state.spent)
        runs = left if budget.trials is None and budget.timeout is None else min(runs, left)
    # A default outside the user's ranges is only the baseline.
    ranking = [trial for trial in standings.ranking() if state.trials[trial].point is not None]
    ranking = [trial for trial in ranking if has_valid_run(state, trial)] or [0]
    if state.spec.pareto:
        estimates = standings.quality.estimates[ranking], standings.time.estimates[ranking]
        places = spread_along_front(*estimates, min(2 * _MOST_ON_FRONT, max(1, runs // 2)))
        return Finalists(trials=[ranking[place] for place in places], runs=runs, stalled=stalled)
    count = min(_MOST_FINALISTS, max(2, round(math.sqrt(runs / 4))))
    # Places go in turn to the proven and to the promising: a late trial has had no time to climb.
    promising = sorted(ranking, key=lambda trial: standings.quality.estimates[trial])
    if runs < count:
        return Finalists(trials=promising[:1], runs=runs, stalled=stalled)
    in_turn = dict.fromkeys(trial for pair in zip(ranking, promising, strict=True) for trial in pair)
    return Finalists(trials=list(in_turn)[:count], runs=runs, stalled=stalled)


def select(scheduler: Scheduler, finalists: Finalists) -> list[int]:
    """Return the winner; with `pareto`, the whole front, best quality first."""
    state = scheduler.state
    field, left, depth = finalists.trials, finalists.runs, 0
    most = len(state.header.train) if state.spec.deterministic else left
    if state.spec.pareto and len(field) > 1:
        table = scheduler.measure("select", field, min(most, left // len(field)))
        means = table.comparable.mean(axis=1), table.seconds.mean(axis=1)
        return [field[place] for place in spread_along_front(*means, _MOST_ON_FRONT)]
    # Each stage costs the same, and sends the worse half home.
    while len(field) > 1:
        stages = math.ceil(math.log2(len(field)))
        more = min(most - depth, left // (stages * len(field)))
        depth, left = depth + more, left - more * len(field)
        if depth:
            fresh = scheduler.measure("select", field, depth).comparable.mean(axis=1)
            order = np.lexsort((_pooled(state, field, fresh, depth), np.array(steadier_rivals(state, field))))
            field = [field[place] for place in order]
        field = field[: math.ceil(len(field) / 2)]
    return field


def _pooled(state: StudyState, field: list[int], fresh: Floats, depth: int) -> Floats:
    """Add to each finalist's fresh mean what the search saw, both measured from the field's average."""
    standings = state.standings
    earlier = standings.quality.estimates[field]
    weights = _SEARCH_WEIGHT * np.array([standings.depth(standings.height[trial]) for trial in field])
    return (depth * (fresh - fresh.mean()) + weights * (earlier - earlier.mean())) / (depth + weights)
