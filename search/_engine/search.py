"""The search: keep the scheduler's window full, giving each free place to a leader or a newcomer."""

import math

import numpy as np

from search._engine import plan
from search._engine.forecast import Unforeseeable
from search._engine.race import next_to_promote
from search._engine.scheduler import Scheduler
from search._engine.survey import survey
from search._engine.warnings import success_hint
from search._samplers.proposer import Proposer
from search._spec.study import MAX_RUNS
from search._state.study import StudyState
from solvers import InputError

_FAILED_TRIALS_TOLERATED = 10
_RECENT_BATCHES = 30
_CLOSING_TRIALS = 6
# First batches get at least the first of these shares of the runs, until the second of the search is spent.
_NEWCOMERS, _NEWCOMERS_WHEN_POOLED = (0.55, 0.8), (0.75, 1.0)


def search(scheduler: Scheduler, proposer: Proposer) -> None:
    state = scheduler.state
    if state.spec.objective == "time" and not state.surveyed:
        if not scheduler.is_real:
            raise Unforeseeable
        if not state.trials and (default := proposer.propose(False)):
            scheduler.record(default)
        survey(scheduler)
    while True:
        trial: int | None = 0
        while scheduler.has_room() and (trial := _next_trial(scheduler, proposer)) is not None:
            level = state.standings.height.get(trial, -1)
            scheduler.issue("search", trial, state.standings.depth(level + 1))
        if not state.open:
            break
        scheduler.count_next(searching=trial is not None)
        if scheduler.is_real and 0 < len(state.standings.height) <= _FAILED_TRIALS_TOLERATED:
            _refuse_a_mild_penalty(state)
            if len(state.standings.height) == _FAILED_TRIALS_TOLERATED:
                _refuse_if_all_failed(state)
    if not scheduler.is_real and _wants_newcomer(scheduler) and not proposer.exhausted:
        raise Unforeseeable
    if scheduler.is_real:
        _refuse_if_all_failed(state)


def _next_trial(scheduler: Scheduler, proposer: Proposer) -> int | None:
    state, count = scheduler.state, len(scheduler.state.trials)
    if count and not state.depth("search", count - 1):  # The study was killed just after proposing it.
        return count - 1
    searched, room, first = state.issued["search"], _room(scheduler), state.standings.depth(0)
    leader = next_to_promote(state.standings, {batch.trial for batch in state.open}, room, state.spec.pareto)
    # While the search still improves, most newcomers lead for a while, and would take all the runs.
    share, opening = _NEWCOMERS_WHEN_POOLED if proposer.pools_evidence else _NEWCOMERS
    sparing = searched < opening * (searched + room) and count * first < share * searched
    wanted = scheduler.is_real and _wants_newcomer(scheduler) and (leader is None or sparing)
    closing = min(room / first, (state.round.budget.trials or math.inf) - count) <= _CLOSING_TRIALS
    if not wanted or (proposal := proposer.propose(closing)) is None:
        return leader
    scheduler.record(proposal)
    return count


def _room(scheduler: Scheduler) -> float:
    """Return how many more runs the search may issue."""
    state, budget = scheduler.state, scheduler.state.round.budget
    if state.trials and budget.timeout and scheduler.clock >= budget.timeout * plan.SEARCH_TIME_SHARE:
        return 0
    room = plan.search_runs(budget, state.spent - state.issued["search"]) - state.issued["search"]
    if budget.solver_time and state.counted:
        searched = state.solver_time["search"]
        left = (budget.solver_time - state.time_spent + searched) * (1 - plan.SELECTION_SHARE) - searched
        recent = [batch for batch in state.counted[-_RECENT_BATCHES:] if batch.phase == "search"]
        room = min(
            room, left / plan.usual_time(recent or state.counted) - state.open_runs, MAX_RUNS - state.spent
        )
    return room


def _wants_newcomer(scheduler: Scheduler) -> bool:
    state = scheduler.state
    return len(state.trials) < (state.round.budget.trials or math.inf) and _room(
        scheduler
    ) >= state.standings.depth(0)


def _refuse_if_all_failed(state: StudyState) -> None:
    counted = [batch for batch in state.counted if batch.phase == "search"]
    if all(len(batch.errors) == len(batch) for batch in counted):
        first = counted[0]
        instance, seed = state.pairs("search").take(0, 1)[0]
        setting = ", ".join(f"{name}={value}" for name, value in state.params_of(first).items())
        hint = f"\n{advice}" if (advice := success_hint(state)) else ""
        raise InputError(
            f"All {sum(map(len, counted))} runs failed, so the study stopped. The first had instance "
            f"{state.header.instances[instance].name!r}, seed {seed} and {setting}:\n{first.errors[0]}{hint}"
        )
    if state.round.budget.solver_time and not state.time_spent:
        raise InputError("No run took any time, so solver_time would never be used up. Check `time`.")


def _refuse_a_mild_penalty(state: StudyState) -> None:
    """Refuse a penalty that beats the default's first runs, or most of all first runs."""
    costs = state.standings.rungs[0].costs
    beaten = state.objective.beyond_penalty(costs)
    if beaten[state.standings.rungs[0].trials == 0].any() or (
        len(costs) > 3 and 2 * beaten.sum() > np.sum(~np.isnan(costs))
    ):
        side = "below" if state.spec.maximize else "above"
        raise InputError(
            f"penalty = {state.spec.penalty:g} is better than a valid result, {costs[beaten][0]:g}, so "
            f"failing would pay. Set it well {side} any valid result or remove it, and start a new study."
        )
