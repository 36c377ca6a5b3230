"""The limit on an open solver's runs, where the user gives none."""

import math
from collections.abc import Callable, Sequence

from search._spec.study import Spec
from search._targets.base import Outcome

# The default is tried in so many runs, and this share of them must finish.
TRIED_RUNS, _SOLVED_SHARE = 6, 2 / 3
# The limit of those runs grows by this factor, from the shortest to the longest, in seconds.
# The cutoff is the same factor beyond the slowest run.
_FACTOR, _SHORTEST, _LONGEST = 4, 1.0, 1000.0
# A budget of time must hold so many runs that reach the cutoff, or for a heuristic the time limit.
_CUTOFFS_A_BUDGET, _LIMITS_A_BUDGET = 60, 300
_CLIENTS_A_SECOND = 100


def cutoff_for(spec: Spec, workers: int, run: Callable[[int, float], Outcome]) -> tuple[float, list[Outcome]]:
    """Choose a cutoff by running the default under a growing cap, until enough of its runs finish.

    `run(number, cap)` makes one of those trial runs. Those that finished are returned too.
    """
    most = min(_LONGEST, _solver_seconds(spec, workers) / _CUTOFFS_A_BUDGET)
    solved, cap = dict[int, Outcome](), min(_SHORTEST, most)
    while True:
        missed = 0
        for number in (number for number in range(TRIED_RUNS) if number not in solved):
            outcome = run(number, cap)
            if outcome.cost is None:
                missed += 1
            else:
                solved[number] = outcome
            if missed > TRIED_RUNS * (1 - _SOLVED_SHARE) + 1e-9:
                break
        else:
            slowest = max(outcome.time or 0.0 for outcome in solved.values())
            wanted = max(_SHORTEST, _FACTOR * (cap if missed else slowest))
            return _rounded(min(most, wanted)), list(solved.values())
        if cap >= most:
            return _rounded(most), list(solved.values())
        cap = min(most, _FACTOR * cap)


def time_limit_for(spec: Spec, workers: int, clients: Sequence[int]) -> float:
    """Choose a heuristic's seconds for a run from the largest instance, within the study's budget."""
    usual = max(1.0, max(clients) / _CLIENTS_A_SECOND)
    return _rounded(min(usual, _solver_seconds(spec, workers) / _LIMITS_A_BUDGET))


def _solver_seconds(spec: Spec, workers: int) -> float:
    return min(spec.solver_time or math.inf, workers * (spec.timeout or math.inf))


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.2g}")
