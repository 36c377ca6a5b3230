"""One tuner's turn on one scenario."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from optuna.samplers import RandomSampler, TPESampler

from benchmarks.tuners.irace import irace
from benchmarks.tuners.ours import tourtune
from benchmarks.tuners.plain import plain
from benchmarks.tuners.scenario import Scenario, scenario
from benchmarks.tuners.wilcoxon import wilcoxon
from search._spec.types import Values

# It yields a winner for each of the budgets, which rise.
Tuner = Callable[[Scenario, Sequence[int], int], Iterator[Values]]


class Result(NamedTuple):
    scenario: str
    budget: int
    tuner: str
    repeat: int
    figure: float
    spent: int
    changes: int


def _afresh(tune: Callable[[Scenario, int, int], Values]) -> Tuner:
    """A tuner that plans by its budget needs a study for each."""

    def winners(task: Scenario, budgets: Sequence[int], seed: int) -> Iterator[Values]:
        for budget in budgets:
            task.spent = 0
            yield tune(task, budget, seed)

    return winners


PEERS: dict[str, Tuner] = {"irace": _afresh(irace), "Wilcoxon": wilcoxon}
TUNERS: dict[str, Tuner] = {
    "tourtune": _afresh(tourtune),
    **PEERS,
    "random": functools.partial(plain, RandomSampler),
    "TPE": functools.partial(plain, TPESampler),
    **{name: _afresh(functools.partial(tourtune, sampler=name)) for name in ("tpe", "cmaes", "genetic")},
}


def measure(turn: tuple[str, Sequence[int], str, int]) -> list[Result]:
    name, budgets, tuner, repeat = turn
    task, results = scenario(name), []
    task.spent = 0
    for budget, winner in zip(budgets, TUNERS[tuner](task, budgets, repeat), strict=True):
        spent, point = task.spent, task.space.locate(winner)[0]
        # A run's time is not known beforehand, so such a budget can be passed. The results show by how much.
        assert task.cutoff or spent <= budget, f"{tuner} overspent"
        changes = sum(point[key] != task.default[key] for key in winner.keys() & task.default.keys())
        figure = round(100 * task.judge(winner), 4)
        results.append(Result(name, budget, tuner, repeat, figure, round(spent), changes))
        task.spent = spent
    return results
