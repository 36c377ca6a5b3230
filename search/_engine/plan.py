"""How a budget is shared out."""

import math
from collections.abc import Sequence

import numpy as np

from search._samplers.surrogate import has_many
from search._spec.study import MAX_RUNS, Budget, Spec
from search._state.batches import Batch
from search._state.study import StudyState

DEFAULT_BUDGET = Budget(runs=1000)
SELECTION_SHARE = 0.125
# Of a time limit, the search takes this much. The rest is for the selection and the test.
SEARCH_TIME_SHARE = 0.65
# The test and the ablation add about this share to the runs of the choice.
AFTERWARDS = 0.22
# The search keeps at least this many batches open, and for a budget of so many runs, this share of them.
FEWEST_OPEN = 8
_OPEN_SHARES = {500: 0.04, 3200: 0.12, 25_600: 0.32, 102_400: 0.36}
_TRIALS_AIMED_AT = 400
# With many parameters, first batches shrink until the budget holds about this many for each parameter.
_BATCHES_A_PARAMETER = 8
_WIDEST_FIRST = 6
# What a trial costs on average, in first batches.
_BATCHES_A_TRIAL = 3


def first_runs(spec: Spec, instances: int) -> int:
    """Return the size of a trial's first batch: larger if the budget is, and even over few instances."""
    if spec.first_runs is not None:
        size = spec.first_runs
    else:
        size = max(3, (spec.runs or 0) // ((spec.trials or _TRIALS_AIMED_AT) * _BATCHES_A_TRIAL))
        if spec.runs is None and spec.solver_time is None:
            size = 4
        elif spec.runs and not spec.trials and has_many(spec):
            # The model pools what all trials show, so it needs enough trials.
            # Beyond those it needs more instances.
            each = spec.runs / len(spec.params) / _BATCHES_A_PARAMETER
            size = max(1, min(size, round(each)), min(_WIDEST_FIRST, instances, int(each / 1.5)))
        if instances <= size + 1:
            size = whole_passes(size, instances)
    return max(1, int(min(size, search_runs(spec.budget) / 2)))


def search_runs(budget: Budget, selected: int = 0) -> float:
    """Return the search's part of a budget, of which selections of earlier rounds took `selected` runs."""
    if budget.runs is None:
        return math.inf
    return budget.runs - selected - int((budget.runs - selected) * SELECTION_SHARE)


def usual_time(batches: Sequence[Batch]) -> float:
    """Return the mean time of these runs, and never zero."""
    return sum(float(batch.times.sum()) for batch in batches) / sum(map(len, batches)) or 1e-9


def in_runs(state: StudyState) -> Budget:
    """Return the budget, with `solver_time` turned into runs like those so far."""
    budget = state.round.budget
    if not budget.solver_time or not state.time_spent:
        return budget
    runs = (state.spent - state.open_runs) * budget.solver_time / state.time_spent
    return budget.model_copy(update={"runs": math.ceil(min(budget.runs or MAX_RUNS, max(1, runs)))})


def size_of_choice(state: StudyState) -> int:
    """Return the runs that the test and the ablation take their share of. They run the default, uncapped."""
    if not state.round.budget.solver_time:
        return state.spent
    return int(min(state.spent, state.time_spent / usual_time(state.batches_of("search", 0))))


def expected_runs(budget: Budget, first: int) -> float:
    """Return about how many runs a whole study makes, if time does not end it."""
    by_trials = (budget.trials or math.inf) * first * _BATCHES_A_TRIAL
    return min(budget.runs or math.inf, by_trials) * (1 + AFTERWARDS)


def window(budget: Budget, first: int) -> int:
    """Return how many runs a study that must repeat keeps open, whatever the workers.

    It is meant to keep one worker busy for each hundred runs of the budget. Results count in the order
    of issue, so the others need work for as long as the slowest run takes. Among more runs, that is longer.
    """
    runs = expected_runs(budget, first) / (1 + AFTERWARDS)
    if runs == math.inf:
        return 0
    return int(runs * np.interp(math.log(runs), np.log(list(_OPEN_SHARES)), list(_OPEN_SHARES.values())))


def workers_filled(state: StudyState) -> float:
    """Return about how many workers a study can keep busy."""
    first = state.header.first_runs
    if state.spec.in_flight:
        return state.spec.in_flight * first
    return (
        math.inf
        if state.asynchronous or state.round.budget.solver_time
        else max(FEWEST_OPEN * first, window(state.round.budget, first) // 6)
    )


def test_runs(spec: Spec, spent: int, instances: int) -> int:
    """Return how many held-out runs the winner and the default each get."""
    if spec.deterministic:
        return instances
    least = min(40, max(10, spent // 4))
    return whole_passes(spec.test_runs or max(least, spent // 16), instances)


def whole_passes(runs: int, instances: int) -> int:
    return math.ceil(runs / instances) * instances
