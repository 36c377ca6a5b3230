"""How the trials stand, for the views."""

import collections
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from search._spec.types import Floats, Values
from search._state.lags import bounds_of
from search._state.outputs import counted_costs
from search._state.runs import Batch, Runs
from search._state.study import StudyState


class TrialSummary(NamedTuple):
    """A trial as the tables show it."""

    trial: int
    # "stopped": it has no runs under way, and does not lead.
    # "barred": it is ruled out, or not known to meet the constraints.
    state: Literal["running", "stopped", "barred", "leader", "finalist", "winner"]
    # These four are over its own runs in the search.
    runs: int
    mean: float
    valid_rate: float
    seconds: float
    # Its mean as it would be over all the instances of the search: the figure to compare trials by.
    estimate: float
    params: Values


class Leader(NamedTuple):
    """A point of the search's progress."""

    # After so many runs, this trial led.
    runs: int
    trial: int
    # It is measured from the default's first score, so that it moves only with real gains, and not with
    # the mix of instances.
    score: float


def searched(state: StudyState) -> dict[int, list[Batch]]:
    """Return each trial's batches of the search that count, by rising trial."""
    found = collections.defaultdict(list)
    for batch in state.evidence:
        if batch.phase == "search":
            found[batch.trial].append(batch)
    return dict(sorted(found.items()))


def scores_of(state: StudyState, runs: Runs) -> Floats:
    """Return the scores by the study's own scales. A capped run counts as its bound."""
    costs = np.fmax(counted_costs(state.spec, runs), bounds_of(state.spec, runs))
    return state.objective.scores(costs, runs.instance)


def estimates(state: StudyState) -> dict[int, float]:
    """Return the estimate of each trial that has one."""
    return {trial: it[0] for trial, it in state.estimates.items()} if state.fits else _without_a_model(state)


def ranking(state: StudyState) -> list[int]:
    """Return the trials that have estimates: the leader, and then the best of those that can win."""
    scores = estimates(state)
    if state.fits:
        leader = state.fits[-1].leader
        return sorted(scores, key=lambda trial: (trial != leader, trial in state.barred, scores[trial]))
    return sorted(scores, key=lambda trial: (-state.depth("search", trial), scores[trial]))


def leaders(state: StudyState) -> list[Leader]:
    """Return the leader after each fit of the model."""
    spent = np.cumsum([len(batch) for batch in state.evidence]).tolist()
    if not state.fits:
        return [Leader(spent[-1], trial, estimates(state)[trial]) for trial in ranking(state)[:1]]
    found, first = [], None
    for fit in state.fits:
        own = fit.estimates[fit.leader][0]
        score = own
        if 0 in fit.estimates:  # Other trials' runs may have ended before the default's.
            default = fit.estimates[0][0]
            first = default if first is None else first
            score = first * own / default if min(first, own, default) > 0 else first + own - default
        found.append(Leader(spent[fit.batches - 1], fit.leader, score))
    return found


def summarise(state: StudyState, wanted: Callable[[int], bool] = lambda trial: True) -> list[TrialSummary]:
    """Summarise the trials that have estimates: the finalists, the winner, and those that are `wanted`."""
    scores, states = estimates(state), dict.fromkeys(state.barred, "barred")
    states |= dict.fromkeys(ranking(state)[:1], "leader")
    states |= {batch.trial: "running" for batch in state.open if batch.phase == "search"}
    if state.round.finalists:
        states |= dict.fromkeys(state.round.finalists.trials, "finalist")
    if state.round.result:
        states[state.round.result["trial"]] = "winner"
    runs = state.runs_of(batch for batch in state.evidence if batch.phase == "search")
    counts, summaries = np.bincount(runs.trial), []
    totals = [np.bincount(runs.trial, it) for it in (scores_of(state, runs), runs.finished, runs.seconds)]
    for trial in np.flatnonzero(counts).tolist():
        label: Any = states.get(trial, "stopped")
        if trial in scores and (wanted(trial) or label in ("finalist", "winner")):
            mean, valid_rate, seconds = (float(total[trial] / counts[trial]) for total in totals)
            own = int(counts[trial]), mean, valid_rate, seconds
            summaries.append(TrialSummary(trial, label, *own, scores[trial], state.trials[trial].params))
    return summaries


def _without_a_model(state: StudyState) -> dict[int, float]:
    """Return the estimates of a study of version 1 or 2, whose trials all met the same pairs in one order.

    A trial that stopped is credited with the change that those who went on saw in their means.
    """
    found: dict[int, float] = {}
    batches = searched(state)
    for level in range(max(map(len, batches.values()), default=0)):
        means = {
            trial: float(scores_of(state, state.runs_of(own[: level + 1])).mean())
            for trial, own in batches.items()
            if len(own) > level
        }
        change = float(np.mean([mean - found.get(trial, mean) for trial, mean in means.items()]))
        found = {trial: estimate + change for trial, estimate in found.items()} | means
    return found
