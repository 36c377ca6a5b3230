"""Which of the winner's changes matter, measured by real runs on the held-out instances.

Each change is first tried alone. Then they are made one after another, the most useful first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.intervals import mean_interval
from search._engine.reliability import is_exact
from search._engine.scheduler import Scheduler
from search._spec.types import Values
from search._state.records import Variant
from search._state.study import Table

# All variants together get about this share of the runs that the choice took.
_SHARE = 0.1
_FEWEST_RUNS = 4


def ablate(scheduler: Scheduler, winner: int, accepts: Callable[[Values], bool]) -> list[dict[str, Any]]:
    """Return the steps from the default to the winner, or none if the budget is too small for them."""
    state = scheduler.state
    space = state.spec.space()
    start, goal = state.header.default, state.trials[winner].params
    origin, _, outside = space.locate(start)
    target = state.trials[winner].point or origin

    def setting(names: list[str]) -> Values:
        """A parameter that is searched as a ratio keeps its ratio while its factors change."""
        kept = {name: start[name] for name in outside if name not in names}
        return space.resolve(origin | {name: target[name] for name in names}, kept)

    def allowed(names: list[str]) -> bool:
        return not space.forbids(setting(names)) and accepts(setting(names))

    if winner == 0:
        return []
    before = setting([])
    changed = [
        name for name in space.params if name in goal and (target[name] != origin[name] or name in outside)
    ]
    depth = int(state.spent * _SHARE / (2 * len(changed))) if changed else 0
    if depth < _FEWEST_RUNS:
        return []
    count = len(state.header.test)
    depth = min(depth, count) if state.spec.deterministic else depth
    depth = plan.whole_passes(depth - count // 2, count) if depth > count else depth

    def measure(settings: list[Values]) -> Table:
        for params in settings:
            if params not in state.variants:
                scheduler.record(Variant(params=params))
        return scheduler.measure("ablation", [state.variants.index(params) for params in settings], depth)

    singles = [name for name in changed if allowed([name])]
    table = measure([before, *(setting([name]) for name in singles)])
    gains = table.comparable[0].mean() - table.comparable[1:].mean(axis=1)
    alone = dict(zip(singles, (table.scores[0].mean() - table.scores[1:].mean(axis=1)).tolist(), strict=True))
    waiting = [singles[place] for place in np.argsort(-gains, kind="stable")]
    waiting += [name for name in changed if name not in singles]

    # A change that is inactive or forbidden so far waits; if all are, they are made together.
    steps: list[list[str]] = []
    made: list[str] = []
    while waiting:
        ready = [name for name in waiting if name in setting([*made, name]) and allowed([*made, name])]
        steps.append(ready[:1] or waiting)
        made, waiting = made + steps[-1], [name for name in waiting if name not in steps[-1]]
    path = [setting([name for step in steps[:end] for name in step]) for end in range(len(steps) + 1)]
    table = measure(path)
    result, exact = [], is_exact(state)
    for row, names in enumerate(steps, start=1):
        gain = table.scores[row - 1] - table.scores[row]
        interval = mean_interval(gain, table.instances, state.header.generalises, exact)
        result.append(
            {
                "changes": {name: goal[name] for name in names},
                "mean": float(table.scores[row].mean()),
                "valid_rate": float(np.mean(~np.isnan(table.costs[row]))),
                "gain": float(gain.mean()),
                "interval": [interval.low, interval.high],
                "gain_alone": alone.get(names[0]) if len(names) == 1 else None,
                "runs": depth,
            }
        )
    return result
