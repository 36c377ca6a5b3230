"""The window of open batches: when another may be issued, and in which order their results count.

Results count in the order of issue, so the workers' number and speed decide nothing. In an asynchronous
study, they count as they come.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from search._engine import plan
from search._engine.engine import WAIT, Steps
from search._state import limits
from search._state.records import Counted, Issued, Phase
from search._state.runs import Batch
from search._state.study import StudyState


class Strategy(Protocol):
    """What decides the runs of a search."""

    def learn(self) -> Steps[bool]:
        """Take in the batches that have come to count. Returns whether to go on."""

    def next_batch(self) -> Steps[Issued | None]:
        """Return the batch that is most wanted, or None if none is for now."""

    def may_end(self) -> bool:
        """Say whether the search is over, given that it wants no batch now and that some are still open."""


def keep_full(state: StudyState, strategy: Strategy) -> Steps[None]:
    """The loop of every search: learn, fill the window, and let the next batch count."""
    while (yield from strategy.learn()):
        wants_more = True
        while wants_more and has_room(state):
            if batch := (yield from strategy.next_batch()):
                yield batch
            wants_more = batch is not None
        if not state.open or (not wants_more and strategy.may_end()):
            return
        yield from count_next(state, or_room=wants_more)


def has_room(state: StudyState) -> bool:
    """Say whether another batch may be issued before the next one counts."""
    budget, policy = state.round.budget, state.policy.budget
    # Caps, and the number of runs that a budget of time holds, are worked out from the default's runs.
    if (state.header.capping or budget.solver_time) and not state.evidence:
        return not state.open
    # Until a run has ended, nobody knows how many fit into a `timeout`.
    if budget.timeout and not state.finished and state.under_way >= max(1, state.workers):
        return False
    if state.spec.in_flight:
        return len(state.open) < state.spec.in_flight
    if len(state.open) < plan.fewest_open(state):
        return True
    if state.asynchronous:
        # What has finished should count first, so that the next decision knows it.
        return state.under_way < policy.runs_a_worker * state.workers and _ready(state) is None
    window = plan.window(state, plan.in_runs(state))
    # What the open runs will take of a budget of time is a guess, so they are never more than the known.
    return state.open_runs < (min(window, state.spent / 3) if budget.solver_time else window)


def make_room(state: StudyState, phase: Phase, runs: int, seconds: float) -> Steps[bool]:
    """Wait until it is known whether so many runs of so many `seconds` fit into the study's limits."""
    while state.open and runs > plan.room(state, phase, seconds):
        yield from count_next(state)
    return runs <= plan.room(state, phase, seconds)


def make_time(state: StudyState, phase: Phase, are_brief: bool) -> Steps[bool]:
    """With a `timeout`, wait until a run can start at once. Returns whether the phase may still start one.

    Runs that `are_brief` may queue, or the workers would spend their time waiting for the driver.
    """
    while state.round.budget.timeout and state.under_way >= max(1, state.workers):
        if are_brief and has_room(state):
            break
        yield from count_next(state)
    return state.clock < limits.deadline(state, phase)


def batch_for(
    state: StudyState, phase: Phase, trial: int, pairs: Sequence[tuple[int, int]], caps: Sequence[Any] = ()
) -> Issued:
    """Return the record that requests runs of a trial, or of a variant, on pairs of instance and seed."""
    instances, seeds = map(list, zip(*pairs, strict=True))
    start, count = state.depth(phase, trial), len(pairs)
    runs: dict[str, Any] = {"instances": instances, "seeds": seeds}
    runs["caps" if state.spec.objective == "time" else "envelopes"] = list(caps)
    return Issued(phase=phase, trial=trial, start=start, count=count, **runs)


def count_next(state: StudyState, or_room: bool = False) -> Steps[None]:
    """Let the next batch count. With `or_room`, an asynchronous study stops waiting if workers lack runs."""
    while (batch := _ready(state)) is None:
        if or_room and state.asynchronous and has_room(state):
            return
        yield WAIT
    yield Counted(clock=round(state.clock, 3), batch=None if batch is state.open[0] else batch.number)


def count_all(state: StudyState) -> Steps[None]:
    while state.open:
        yield from count_next(state)


def _ready(state: StudyState) -> Batch | None:
    candidates = state.open if state.asynchronous else state.open[:1]
    return next((batch for batch in candidates if not batch.missing), None)
