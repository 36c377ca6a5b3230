"""The limits on a whole study, `calls` and `timeout`, and how many more runs they leave to each phase.

The choice gets all but a reserve for the held-out tests. The ablation gets what those leave.
"""

import math
from collections.abc import Sequence

from search._state.records import CHOOSING, Phase
from search._state.runs import Batch
from search._state.study import StudyState
from search._targets.base import Status
from search._targets.kinds import adapter_class

# The time of the next runs is estimated from so many batches.
RECENT_BATCHES = 30
# A rule's test has the default, the best single setting and the rule.
OF_A_RULE = 3


def is_limited(state: StudyState) -> bool:
    return bool(state.round.budget.calls or state.round.budget.timeout)


def calls_a_run(state: StudyState) -> int:
    return adapter_class(state.spec).most_calls(state.spec)


def free_calls(state: StudyState) -> float:
    """Return the calls that are sure to be left. Until a run counts, it holds the most that it may take."""
    if not (limit := state.round.budget.calls):
        return math.inf
    return limit - (state.calls - state.open_calls) - state.open_runs * calls_a_run(state)


def most_runs(state: StudyState) -> float:
    """Return the runs that `runs` and `calls` allow the choice, with those that it has had."""
    return min(state.round.budget.runs or math.inf, state.spent + max(0, room_in_calls(state, "search")))


def room_in_calls(state: StudyState, phase: Phase) -> float:
    """Return how many more runs of a phase fit into `calls`."""
    if not (limit := state.round.budget.calls):
        return math.inf
    each = calls_a_run(state)
    least, most = (each * runs for runs in _runs_of_tests(state))
    reserve = _reserve(state, phase, limit - state.round.calls_before, least, most)
    return (free_calls(state) - math.ceil(reserve)) // each


def room_in_time(state: StudyState, phase: Phase, seconds: float, share: float = 1.0) -> float:
    """Return how many more runs of so many `seconds` can end within a share of a phase's time."""
    if not state.round.budget.timeout:
        return math.inf
    began = state.round.clock_before
    waves = (began + share * (deadline(state, phase) - began) - state.clock) // seconds
    return waves * max(1, state.workers) - state.under_way


def deadline(state: StudyState, phase: Phase) -> float:
    """Return the time on the study's clock by which a phase's runs should have ended."""
    if not (limit := state.round.budget.timeout):
        return math.inf
    span, policy = limit - state.round.clock_before, state.policy.budget
    least, most = (_seconds_for(state, runs) for runs in _runs_of_tests(state))
    closing = min(policy.seconds_to_close, policy.most_to_close * span)
    return limit - closing - _reserve(state, phase, span, least, most)


def charge_the_start(state: StudyState, seconds: float) -> None:
    """Put the time before the first run on the clock of a `timeout`. A few seconds are left in any case."""
    if limit := state.round.budget.timeout:
        state.clock += max(0.0, min(seconds, limit - state.clock - state.policy.budget.seconds_of_grace))
        if not state.batches:
            state.round.clock_before = state.clock


def least_budget(state: StudyState) -> dict[str, float]:
    """Return the `calls` and the `timeout` that a short search and a test of a large gain need."""
    policy, round_, test = state.policy.budget, state.round, _runs_of_tests(state)[0]
    search = policy.fewest_to_search * (len(state.rounds) == 1)
    seconds = (_seconds_for(state, test) + _seconds_for(state, search)) / (1 - policy.most_to_close)
    return {
        "calls": round_.calls_before + (search + test) * calls_a_run(state),
        "timeout": round_.clock_before + seconds,
    }


def mean_seconds(state: StudyState, batches: Sequence[Batch]) -> float:
    """Return how long the ended runs of these batches took on average."""
    runs = state.runs_of(batches)
    seconds = runs.seconds[runs.status != Status.OPEN]
    return float(seconds.sum() / max(1, len(seconds))) + state.policy.budget.seconds_to_start


def recent_seconds(state: StudyState) -> float:
    """Return how long the latest runs took, with their share of the builds."""
    builds = sum(state.builds) / max(1, state.finished.total())
    return builds + mean_seconds(state, state.evidence[-RECENT_BATCHES:] or state.open)


def seconds_of(state: StudyState, trial: int) -> float:
    """Return how long a trial's run takes. Until it has had one, that of any other stands in."""
    own = [it for it in state.batches_of("search", trial)[-RECENT_BATCHES:] if it.missing < len(it)]
    return mean_seconds(state, own) if own else recent_seconds(state)


def pace(state: StudyState) -> float:
    """Return what a small budget shortens the search's steps by, where runs are exact or costly."""
    if not (state.spec.noise_free or is_limited(state)):
        return 1.0
    in_time = room_in_time(state, "search", recent_seconds(state)) if state.round.budget.timeout else math.inf
    most = min(most_runs(state), state.spent + max(0, in_time), state.round.budget.trials or math.inf)
    return min(1.0, most / state.policy.budget.full_pace)


def settings_tested(state: StudyState) -> int:
    """Return how many settings meet in the held-out tests, at most."""
    chosen = state.policy.race.most_on_front if state.spec.pareto else 1
    return 1 + chosen + bool(state.header.incumbent) + OF_A_RULE * bool(state.spec.features)


def _runs_of_tests(state: StudyState) -> tuple[float, float]:
    """Return the runs that the held-out tests need to decide a large gain, and the most that they can use."""
    spec, settings, instances = state.spec, settings_tested(state), len(state.header.test)
    most: float = spec.test_runs or math.inf
    if spec.noise_free:
        most = min(most, instances) + state.header.repeats_when_exact
    return settings * min(most, spec.test_runs or state.policy.budget.fewest_pairs), settings * most


def _seconds_for(state: StudyState, runs: float) -> float:
    """Return the time of so many runs like the default's. Half a wave more allows for uneven ones."""
    if runs in (0, math.inf):
        return runs
    return (math.ceil(runs / max(1, state.workers)) + 0.5) * seconds_of(state, 0)


def _reserve(state: StudyState, phase: Phase, whole: float, least: float, most: float) -> float:
    """Return how much of the `whole` budget a phase must leave to the tests that come after it."""
    policy, rule = state.policy.budget, state.round.rule
    reserve = min(max(least, policy.test_share * whole), most, policy.most_for_tests * whole)
    if phase in CHOOSING:
        return reserve
    rule_follows = phase != "rule" and rule is not None and len(rule.entries) > 1
    return reserve * OF_A_RULE / settings_tested(state) * rule_follows
