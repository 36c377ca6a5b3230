"""Which of the winner's changes matter, measured by real runs on the held-out instances.

Each change is first tried alone. Then they are made one after another, the most useful first. Where
the changes are too many for that, a model's ranking gives the order, and the last are made together.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.engine import Steps
from search._engine.head_to_head import measure, variants
from search._spec.dependent import Share
from search._spec.types import Values
from search._state.study import StudyState
from search._verdict.intervals import mean_interval
from search._verdict.paired import is_exact, without_flukes

_FEWEST_RUNS = 4
_MOST_STEPS = 16


class _Mixtures:
    """The settings between the default and the winner."""

    def __init__(self, state: StudyState, winner: int, accepts: Callable[[Values], bool]) -> None:
        self._space, self._accepts = state.spec.space(), accepts
        self._start, self._goal = start, goal = state.header.default, state.trials[winner].params
        self._origin, _, outside = self._space.locate(start)
        self._target = state.trials[winner].point or self._origin
        params = self._space.params
        self._by_value = [name for name in params if name in outside or isinstance(params[name], Share)]
        self.changed = [
            name
            for name in params
            if name in goal
            and (
                goal[name] != start.get(name)
                if name in self._by_value
                else self._target[name] != self._origin[name]
            )
        ]

    def setting(self, names: list[str]) -> Values:
        """A parameter that is searched as a ratio keeps its ratio while its factors change."""
        sides = {name: self._goal if name in names else self._start for name in self._by_value}
        given = {name: side[name] for name, side in sides.items() if name in side}
        return self._space.resolve(self._origin | {name: self._target[name] for name in names}, given)

    def allowed(self, names: list[str]) -> bool:
        return not self._space.forbids(self.setting(names)) and self._accepts(self.setting(names))


def attribute(
    state: StudyState, winner: int, accepts: Callable[[Values], bool]
) -> Steps[dict[str, Any] | None]:
    """Part the gain between a method's published parameters and our additions, if the study searched any."""
    if not winner or not state.header.additions:
        return None
    mixtures, count = _Mixtures(state, winner, accepts), len(state.header.test)
    ours = [name for name in mixtures.changed if name in state.header.additions]
    theirs = [name for name in mixtures.changed if name not in ours]
    found: dict[str, Any] = {"changed": ours}
    if ours and theirs and mixtures.allowed(ours) and mixtures.allowed(theirs):
        depth = plan.in_passes(
            max(_FEWEST_RUNS, int(plan.size_of_choice(state) * state.policy.budget.ablation_share / 4)), count
        )
        depth = min(depth, count) if state.spec.deterministic else depth
        parts = {"default": [], "only_published": theirs, "only_additions": ours, "best": mixtures.changed}
        table = yield from _measure(state, list(map(mixtures.setting, parts.values())), depth)
        found |= dict(zip(parts, table.score.mean(axis=1).tolist(), strict=True)) | {"runs": depth}
    return found | {"published": theirs}


def ablate(state: StudyState, winner: int, accepts: Callable[[Values], bool]) -> Steps[list[dict[str, Any]]]:
    """Return the steps from the default to the winner, or none if the budget is too small for them."""
    if winner == 0:
        return []
    mixtures = _Mixtures(state, winner, accepts)
    setting, allowed, changed = mixtures.setting, mixtures.allowed, mixtures.changed
    runs, count = int(plan.size_of_choice(state) * plan.ablation_share(state)), len(state.header.test)
    ranked = [name for name in (state.round.chosen.changes if state.round.chosen else []) if name in changed]
    in_full = bool(changed) and runs // (2 * len(changed)) >= _FEWEST_RUNS and len(changed) <= _MOST_STEPS
    most = len(changed) if in_full else min(_MOST_STEPS, len(changed), runs // _FEWEST_RUNS - 1)
    if not in_full and (most < 2 or not ranked):
        return []
    depth = runs // (2 * most if in_full else most + 1)
    depth = min(depth, count) if state.spec.deterministic else depth
    depth = plan.in_passes(max(count, depth - count // 2), count) if depth > count else depth

    alone: dict[str, float] = {}
    if in_full:
        singles = [name for name in changed if allowed([name])]
        table = yield from _measure(state, [setting([]), *(setting([name]) for name in singles)], depth)
        table = without_flukes(state, table)[0]
        means = (table.score / table.size * table.weight).mean(axis=1)
        gains = means[0] - means[1:]
        alone = dict(
            zip(singles, (table.score[0].mean() - table.score[1:].mean(axis=1)).tolist(), strict=True)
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
    table = without_flukes(state, (yield from _measure(state, path, depth)))[0]
    result, exact = [], is_exact(state)
    for row, names in enumerate(steps, start=1):
        gain = table.score[row - 1] - table.score[row]
        interval = mean_interval(gain, table.instance[0], state.header.generalises, exact)
        moved = _moved(*path[row - 1 : row + 1])
        single = len(names) == 1 and names[0] in alone and names[0] in setting(names)
        result.append(
            {
                "changes": {name: path[row][name] for name in names},
                "also": {name: value for name, value in moved.items() if name not in names},
                "mean": float(table.score[row].mean()),
                "valid_rate": float(np.mean(~np.isnan(table.cost[row]))),
                "gain": float(gain.mean()),
                "interval": [interval.low, interval.high],
                "gain_alone": alone[names[0]] if single else None,
                "alone": _moved(path[0], setting(names)) if single else None,
                "runs": depth,
            }
        )
    return result


def _measure(state: StudyState, settings: list[Values], depth: int) -> Steps[Any]:
    entrants = yield from variants(state, settings)
    return (yield from measure(state, "ablation", entrants, state.pairs("ablation").take(0, depth)))


def _moved(before: Values, after: Values) -> Values:
    return {name: value for name, value in after.items() if value != before.get(name)}
