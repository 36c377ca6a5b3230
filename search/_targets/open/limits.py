"""The limit on an open solver's runs, where the user gives none."""

import math
from collections.abc import Callable

from search._spec.study import Spec
from search._targets.base import Outcome

# The default is tried in so many runs, or in the second number where they are charged to a budget.
_TRIED_RUNS, _TRIED_IF_CHARGED = 6, 3
# This share of them must finish. Together they take at most this share of a `timeout`.
_SOLVED_SHARE, _SHARE_OF_TIME = 2 / 3, 0.1
# The limit of those runs grows by this factor, from the shortest to the longest, in seconds.
# The cutoff is the same factor beyond the slowest run.
_FACTOR, _SHORTEST, _LONGEST = 4, 1.0, 1000.0
# A budget of time must hold so many runs that reach the cutoff, or for a heuristic the time limit.
_CUTOFFS_A_BUDGET, _LIMITS_A_BUDGET = 60, 300
_CLIENTS_A_SECOND = 100


def tried_runs(spec: Spec) -> int:
    return _TRIED_IF_CHARGED if spec.calls or spec.timeout else _TRIED_RUNS


def try_default(spec: Spec, workers: int, run: Callable[[int, float], Outcome]) -> list[Outcome]:
    """Run the default under a growing cap, until enough of its runs finish. Returns the last of each.

    `run(number, cap)` makes one of those trial runs. With `calls`, none is made twice.
    """
    most, count = _longest(spec, workers), tried_runs(spec)
    cap, seconds_left = (
        most if spec.calls else min(_SHORTEST, most),
        _SHARE_OF_TIME * (spec.timeout or math.inf),
    )
    latest: dict[int, Outcome] = {}
    while True:
        missed = 0
        for number in (it for it in range(count) if it not in latest or latest[it].cost is None):
            if seconds_left > 0:
                latest[number] = run(number, min(cap, seconds_left))
                seconds_left -= latest[number].seconds
            missed += number not in latest or latest[number].cost is None
            if missed > count * (1 - _SOLVED_SHARE) + 1e-9:
                break
        else:
            return list(latest.values())
        if cap >= most or seconds_left <= 0:
            return list(latest.values())
        cap = min(most, _FACTOR * cap)


def cutoff_for(spec: Spec, workers: int, slowest: float, solved: int) -> float:
    """Choose a cutoff from the `slowest` trial run, and the number of those that were `solved`."""
    enough = solved >= _SOLVED_SHARE * tried_runs(spec) - 1e-9
    return _rounded(min(_longest(spec, workers), max(_SHORTEST, _FACTOR * slowest) if enough else math.inf))


def fills_the_budget(spec: Spec, workers: int) -> bool:
    """Whether the study's budget of time has no room for a longer cutoff."""
    most = _longest(spec, workers)
    return most < _LONGEST and spec.cutoff == _rounded(most)


def usual_seconds(clients: int) -> float:
    return max(1.0, clients / _CLIENTS_A_SECOND)


def time_limit_for(spec: Spec, workers: int, clients: int) -> float:
    """Choose a heuristic's seconds for a run from the largest instance, within the study's budget."""
    return _rounded(min(usual_seconds(clients), _solver_seconds(spec, workers) / _LIMITS_A_BUDGET))


def _longest(spec: Spec, workers: int) -> float:
    return min(_LONGEST, _solver_seconds(spec, workers) / _CUTOFFS_A_BUDGET)


def _solver_seconds(spec: Spec, workers: int) -> float:
    return min(spec.solver_time or math.inf, workers * (spec.timeout or math.inf))


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.2g}")
