"""How a budget is shared out."""

import math
from collections.abc import Sequence

import numpy as np

from search._spec.study import MAX_RUNS, Budget, Spec
from search._state import limits
from search._state.limits import RECENT_BATCHES
from search._state.records import Phase
from search._state.runs import Batch
from search._state.study import StudyState

DEFAULT_BUDGET = Budget(runs=1000)
# For a budget of so many runs, the search keeps this share of them open.
_OPEN_SHARES = {500: 0.04, 1600: 0.11, 3200: 0.21, 25_600: 0.35, 102_400: 0.45}
_RUNS_A_TRIAL_UNPLANNED = 4
# With `setup`, a trial gets more runs, as long as that leaves the search so many settings.
_RUNS_A_BUILD, _MOST_RUNS_A_BUILD, _FEWEST_BUILDS = 4, 32, 50
# Of more held-out instances than this, the test may take a sample.
_ALWAYS_TESTED = 40


def batch_size(state: StudyState) -> int:
    """Return the size of a trial's first batch."""
    spec, budget, policy = state.spec, in_runs(state), state.policy.budget
    if spec.first_runs is not None:
        size = float(spec.first_runs)
    elif budget.trials:
        of_new_trials = search_runs(state) * (1 - policy.racing_share)
        size = of_new_trials / budget.trials if budget.runs else _RUNS_A_TRIAL_UNPLANNED
    else:  # A time limit has probably as many runs before it as behind it.
        size = 0.5 + ((budget.runs or 2 * state.spent) / policy.runs_for_one_each) ** 0.75
    if spec.setup and spec.first_runs is None and not budget.trials:
        size = max(size, min(_runs_worth_a_build(state), (budget.runs or math.inf) / _FEWEST_BUILDS))
    most = len(state.header.train) if spec.noise_free else MAX_RUNS
    half_of_search = limits.most_runs(state) * (1 - policy.selection_share) / 2
    return max(1, int(min(size, most, half_of_search)))


def _runs_worth_a_build(state: StudyState) -> float:
    """A new setting's runs should take as long as its build. A repeatable study cannot go by the clock."""
    if not state.asynchronous or not state.builds or not state.evidence:
        return _RUNS_A_BUILD
    seconds = state.runs_of(state.evidence[-RECENT_BATCHES:]).seconds.mean()
    return min(sum(state.builds) / max(1, len(state.trials)) / (seconds + 1e-3), _MOST_RUNS_A_BUILD)


def search_runs(state: StudyState) -> float:
    """Return the search's part of a budget of runs, less what the selections of earlier rounds took."""
    if (runs := in_runs(state).runs) is None:
        return math.inf
    runs -= state.spent - state.issued["search"]
    # With exact costs, finalists need only the instances that they lack. Two late trials need them all.
    instances = len(state.header.train)
    lacking = state.policy.race.most_finalists * (instances - 1) + 2 * instances
    most = lacking if state.spec.noise_free else MAX_RUNS
    return max(1, runs - min(most, int(runs * state.policy.budget.selection_share)))


def instances_in_use(state: StudyState, runs: int) -> int:
    """Return how many of the training instances a search rotates through after so many runs."""
    return math.ceil(state.policy.budget.instance_growth * math.sqrt(1 + runs))


def share_searched(state: StudyState, batches: int) -> float:
    """Return how much of its budget the search had used when so many batches counted."""
    budget, counted = state.round.budget, state.evidence[:batches]
    others = state.spent - state.issued["search"]
    return max(
        (others + sum(len(it) for it in counted if it.phase == "search")) / (limits.most_runs(state) or 1),
        len({it.trial for it in counted}) / (budget.trials or math.inf),
        float(state.runs_of(counted).time.sum()) / (budget.solver_time or math.inf),
        state.clock / limits.deadline(state, "search"),
    )


def spare_runs(state: StudyState) -> int:
    """Return the runs that a search which ended early has left."""
    share = share_searched(state, len(state.evidence))
    left = min(state.spent * (1 - share) / share, min(limits.most_runs(state), MAX_RUNS) - state.spent)
    return max(0, round(left)) * (state.round.early and not state.round.finishing)


def runs_left(state: StudyState, share: float) -> float:
    """Return how many more runs fit into a share of the choice's time, going by the latest.

    That is its solver time, and its part of a `timeout`.
    """
    budget, by_clock = state.round.budget, math.inf
    if budget.timeout:
        by_clock = limits.room_in_time(state, "search", limits.recent_seconds(state), share)
    if not (limit := budget.solver_time) or not state.evidence:
        return by_clock
    left = share * (limit - state.time_spent + state.solver_time["search"]) - state.solver_time["search"]
    usual = _usual_time(state, state.evidence[-RECENT_BATCHES:])
    return min(left / usual - state.open_runs, MAX_RUNS - state.spent, by_clock)


def _usual_time(state: StudyState, batches: Sequence[Batch]) -> float:
    """Return the mean time of these runs, and never zero."""
    return float(state.runs_of(batches).time.mean()) or 1e-9


def in_runs(state: StudyState) -> Budget:
    """Return the budget, with `calls` turned into runs, and `solver_time` into runs like those so far."""
    budget = state.round.budget
    if budget.calls:
        budget = budget.model_copy(update={"runs": max(1, int(limits.most_runs(state)))})
    if not budget.solver_time or not state.time_spent:
        return budget
    runs = (state.spent - state.open_runs) * budget.solver_time / state.time_spent
    return budget.model_copy(update={"runs": math.ceil(min(budget.runs or MAX_RUNS, max(1, runs)))})


def size_of_choice(state: StudyState) -> int:
    """Return the runs that the test and the ablation take their share of. They run the default, uncapped."""
    budget = state.round.budget
    if not (budget.solver_time or (budget.timeout and state.spec.objective == "time")):
        return state.spent
    return int(min(state.spent, state.time_spent / _usual_time(state, state.batches_of("search", 0))))


def ablation_share(state: StudyState) -> float:
    policy = state.policy.budget
    return policy.open_solver_ablation_share if state.spec.open_solver else policy.ablation_share


def ablation_runs(state: StudyState, winner: int) -> int:
    """Return the ablation's usual share of the runs, or what the limits leave of it."""
    seconds = (limits.seconds_of(state, 0) + limits.seconds_of(state, winner)) / 2
    left = room(state, "ablation", seconds) + sum(map(len, state.batches_in("ablation")))
    return int(min(size_of_choice(state) * ablation_share(state), left))


def room(state: StudyState, phase: Phase, seconds: float) -> float:
    """Return how many more runs of so many `seconds` the limits on the whole study leave to a phase."""
    return min(limits.room_in_calls(state, phase), limits.room_in_time(state, phase, seconds))


def fewest_open(state: StudyState) -> int:
    """Return how many batches the search keeps open at least."""
    policy = state.policy.budget
    return max(policy.fewest_open_ever, int(limits.pace(state) * policy.fewest_open))


def runs_of_choice(state: StudyState, budget: Budget, size: int = _RUNS_A_TRIAL_UNPLANNED) -> float:
    """Return about how many runs the search and the selection make, if time does not end them."""
    policy, of_new_trials = state.policy.budget, (budget.trials or math.inf) * size
    return budget.runs or of_new_trials / (1 - policy.racing_share) / (1 - policy.selection_share)


def window(state: StudyState, budget: Budget) -> int:
    """Return how many runs a study that must repeat keeps open, whatever the workers.

    It is meant to keep one worker busy for each hundred runs of the budget. Results count in the order
    of issue, so the others need work for as long as the slowest run takes. Among more runs, that is longer.
    The larger shares are that time, if runs are log-normal with sigma 1.
    """
    if (runs := runs_of_choice(state, budget)) == math.inf:
        return 0
    return int(runs * np.interp(math.log(runs), np.log(list(_OPEN_SHARES)), list(_OPEN_SHARES.values())))


def workers_filled(state: StudyState) -> float:
    """Return about how many workers a study can keep busy."""
    if state.spec.in_flight:
        return state.spec.in_flight * batch_size(state)
    if state.asynchronous or state.round.budget.solver_time:
        return math.inf
    return max(fewest_open(state) * batch_size(state), window(state, in_runs(state)) // 6)


def test_runs(spec: Spec, spent: int, instances: int) -> int:
    """Return how many held-out runs the winner and the default each get, unless runs are exact."""
    if spec.test_runs and not spec.noise_free:
        return math.ceil(spec.test_runs / instances) * instances
    wanted = spec.test_runs or max(min(40, max(10, spent // 4)), spent // 16)
    wanted += -wanted % spec.block_size
    return in_passes(wanted if instances > _ALWAYS_TESTED else max(wanted, instances), instances)


def in_passes(runs: int, instances: int) -> int:
    """Round up, so that each instance gets as many runs. Of far more instances, take a sample."""
    return runs if instances > 2 * runs else math.ceil(runs / instances) * instances


def expected_calls(state: StudyState) -> float:
    """Return about how often a whole study starts the solver, if time does not end it and no run fails."""
    choice = runs_of_choice(state, in_runs(state), batch_size(state))
    later = math.inf if choice == math.inf else sum(runs_after(state, choice).values())
    return min(choice + later, state.round.budget.calls or math.inf)


def runs_after(state: StudyState, choice: float) -> dict[Phase, float]:
    """Return the usual runs of the phases that follow a choice of so many, in their order."""
    instances = len(state.header.test)
    each = min(
        instances if state.spec.noise_free else MAX_RUNS, test_runs(state.spec, int(choice), instances)
    )
    of_rule = limits.OF_A_RULE * bool(state.spec.features)
    tested = limits.settings_tested(state) - of_rule
    return {"test": tested * each, "ablation": choice * ablation_share(state), "rule": of_rule * each}
