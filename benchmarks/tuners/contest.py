"""One tuner's turn on one scenario."""

import functools
from collections.abc import Callable

from benchmarks.tuners import by_hand
from benchmarks.tuners.irace import irace
from benchmarks.tuners.ours import tourtune
from benchmarks.tuners.scenario import Scenario, scenario
from search._spec.types import Values

Tuner = Callable[[Scenario, int, int], Values]
# Scenario, budget, tuner, repeat.
Cell = tuple[str, int, str, int]

TUNERS: dict[str, Tuner] = {
    "tourtune": tourtune,
    "irace": irace,
    "irace t-test": functools.partial(irace, test="t-test"),
    "Wilcoxon": by_hand.wilcoxon,
    "fixed seeds": by_hand.fixed_seeds,
    "random": by_hand.random_search,
}
# tourtune with its other samplers.
SAMPLERS: dict[str, Tuner] = {
    name: functools.partial(tourtune, sampler=name) for name in ("tpe", "cmaes", "genetic")
}


def measure(cell: Cell) -> tuple[object, ...]:
    name, budget, tuner, repeat = cell
    task = scenario(name)
    task.spent = 0
    winner = (TUNERS | SAMPLERS)[tuner](task, budget, repeat)
    # A run's time is not known beforehand, so such a budget can be passed. The results show by how much.
    assert task.cutoff or task.spent <= budget, f"{tuner} overspent"
    point, default, spent = task.space.locate(winner)[0], task.default, round(task.spent)
    changes = sum(point[name] != default[name] for name in winner.keys() & default.keys())
    return *cell, f"{100 * task.judge(winner):.4f}", spent, changes
