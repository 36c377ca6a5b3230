"""Which of the winner's changes matter, measured by real runs on the held-out instances.

Each change is first tried alone. Then they are made one after another, the most useful first. Where
the changes are too many for that, a model's ranking gives the order, and the last are made together.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.intervals import mean_interval
from search._engine.reliability import is_exact
from search._engine.scheduler import Scheduler
from search._spec.dependent import Share
from search._spec.types import Values

# All variants together get about this share of the runs that the choice took.
_SHARE = 0.1
_FEWEST_RUNS = 4
_MOST_STEPS = 16


def ablate(scheduler: Scheduler, winner: int, accepts: Callable[[Values], bool]) -> list[dict[str, Any]]:
    """Return the steps from the default to the winner, or none if the budget is too small for them."""
    state = scheduler.state
    space = state.spec.space()
    start, goal = state.header.default, state.trials[winner].params
    origin, _, outside = space.locate(start)
    target = state.trials[winner].point or origin

    by_value = [name for name, param in space.params.items() if name in outside or isinstance(param, Share)]

    def setting(names: list[str]) -> Values:
        """A parameter that is searched as a ratio keeps its ratio while its factors change."""
        sides = {name: goal if name in names else start for name in by_value}
        given = {name: side[name] for name, side in sides.items() if name in side}
        return space.resolve(origin | {name: target[name] for name in names}, given)

    def allowed(names: list[str]) -> bool:
        return not space.forbids(setting(names)) and accepts(setting(names))

    if winner == 0:
        return []
    changed = [
        name
        for name in space.params
        if name in goal
        and (goal[name] != start.get(name) if name in by_value else target[name] != origin[name])
    ]
    runs, count = int(plan.size_of_choice(state) * _SHARE), len(state.header.test)
    ranked = [name for name in (state.round.chosen.changes if state.round.chosen else []) if name in changed]
    in_full = bool(changed) and runs // (2 * len(changed)) >= _FEWEST_RUNS and len(changed) <= _MOST_STEPS
    most = len(changed) if in_full else min(_MOST_STEPS, len(changed), runs // _FEWEST_RUNS - 1)
    if not in_full and (most < 2 or not ranked):
        return []
    depth = runs // (2 * most if in_full else most + 1)
    depth = min(depth, count) if state.spec.deterministic else depth
    depth = plan.whole_passes(depth - count // 2, count) if depth > count else depth

    alone: dict[str, float] = {}
    if in_full:
        singles = [name for name in changed if allowed([name])]
        table = scheduler.measure_variants(
            "ablation", [setting([]), *(setting([name]) for name in singles)], depth
        )
        gains = table.comparable[0].mean() - table.comparable[1:].mean(axis=1)
        alone = dict(
            zip(singles, (table.scores[0].mean() - table.scores[1:].mean(axis=1)).tolist(), strict=True)
        )
        ranked = [singles[place] for place in np.argsort(-gains, kind="stable")]
    waiting = ranked + [name for name in changed if name not in ranked]

    # A change that is inactive or forbidden so far waits; if all are, they are made together.
    steps: list[list[str]] = []
    made: list[str] = []
    while waiting:
        ready = (name for name in waiting if name in setting([*made, name]) and allowed([*made, name]))
        steps.append(list(itertools.islice(ready, int(len(steps) < most - 1))) or waiting)
        made, waiting = made + steps[-1], [name for name in waiting if name not in steps[-1]]
    path = [setting([name for step in steps[:end] for name in step]) for end in range(len(steps) + 1)]
    table = scheduler.measure_variants("ablation", path, depth)
    result, exact = [], is_exact(state)
    for row, names in enumerate(steps, start=1):
        gain = table.scores[row - 1] - table.scores[row]
        interval = mean_interval(gain, table.instances, state.header.generalises, exact)
        moved, single = _moved(*path[row - 1 : row + 1]), len(names) == 1 and names[0] in alone
        result.append(
            {
                "changes": {name: path[row][name] for name in names},
                "also": {name: value for name, value in moved.items() if name not in names},
                "mean": float(table.scores[row].mean()),
                "valid_rate": float(np.mean(~np.isnan(table.costs[row]))),
                "gain": float(gain.mean()),
                "interval": [interval.low, interval.high],
                "gain_alone": alone[names[0]] if single else None,
                "alone": _moved(path[0], setting(names)) if single else None,
                "runs": depth,
            }
        )
    return result


def _moved(before: Values, after: Values) -> Values:
    return {name: value for name, value in after.items() if value != before.get(name, value)}
