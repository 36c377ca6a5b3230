"""Ablation analysis (Fawcett and Hoos, 2016): which of the winner's changes matter, by held-out runs.

The changes are made one after another, in the order of the model's ranking, so the runs that measure a step
have no part in choosing it. If the runs allow, each change is also tried alone. If they are too few for a
step each, the last changes are made together.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.changes import Changes, changes_of
from search._engine.engine import Steps
from search._engine.head_to_head import measure, variants
from search._spec.types import Values
from search._state.records import ENOUGH_INSTANCES
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._targets.open.options_file import FEWEST_TO_STATE
from search._verdict.paired import PairedComparison, is_exact

_FEWEST_RUNS = 4
_MOST_STEPS = 16


def attribute(
    state: StudyState, winner: int, accepts: Callable[[Values], bool]
) -> Steps[dict[str, Any] | None]:
    """Part the gain between a method's published parameters and our additions, if the study searched any."""
    if not winner or not state.header.additions:
        return None
    changes = changes_of(state, winner, accepts)
    ours = [name for name in changes.names if name in state.header.additions]
    theirs = [name for name in changes.names if name not in ours]
    found: dict[str, Any] = {"changed": ours}
    if ours and theirs and changes.allowed(ours) and changes.allowed(theirs):
        parts = {"default": [], "only_published": theirs, "only_additions": ours, "best": changes.names}
        runs = int(plan.size_of_choice(state) * state.policy.budget.ablation_share / len(parts))
        depth = plan.in_passes(max(_FEWEST_RUNS, runs), len(state.header.test))
        table = yield from _measure(state, list(map(changes.setting, parts.values())), depth)
        if table is not None:
            found |= dict(zip(parts, table.score.mean(axis=1).tolist(), strict=True)) | {"runs": table.pairs}
    return found | {"published": theirs}


def ablate(state: StudyState, winner: int, accepts: Callable[[Values], bool]) -> Steps[list[dict[str, Any]]]:
    """Return the steps from the default to the winner, or none if the budget is too small for them."""
    changes = changes_of(state, winner, accepts)
    runs, count = plan.ablation_runs(state, winner), len(state.header.test)
    fewest = FEWEST_TO_STATE if state.spec.open_solver else _FEWEST_RUNS
    most = min(_MOST_STEPS, len(changes.names), runs // fewest - 1)
    also_alone = 0 < len(changes.names) <= min(_MOST_STEPS, runs // (2 * fewest))
    if not winner or (most < 2 and not also_alone):
        return []
    depth = runs // (2 * most if also_alone else most + 1)
    depth = plan.in_passes(max(count, depth - count // 2), count) if depth > count else depth
    steps = _steps(changes, state.round.chosen.changes if state.round.chosen else [], most)
    path = [changes.setting(sum(steps[:end], [])) for end in range(len(steps) + 1)]  # noqa: RUF017
    singles = [it for it in steps if len(it) == 1 and changes.allowed(it) and it[0] in changes.setting(it)]
    singles = singles if also_alone else []
    table = yield from _measure(state, [*path, *map(changes.setting, singles)], depth)
    if table is None:
        return []

    result = []
    for row, names in enumerate(steps, start=1):
        step = PairedComparison(state, table, row - 1, row)
        own_row = len(path) + singles.index(names) if names in singles else None
        alone = PairedComparison(state, table, 0, own_row) if own_row else None
        result.append(
            {
                "changes": {name: path[row][name] for name in names},
                "also": {
                    name: it for name, it in _moved(path[row - 1], path[row]).items() if name not in names
                },
                "mean": step.mean(1),
                "valid_rate": float(np.mean(table.finished[row])),
                "gain": step.mean(0) - step.mean(1),
                "interval": list(step.improvement()[:2]),
                "gain_alone": alone and alone.mean(0) - alone.mean(1),
                "alone": alone and _moved(path[0], changes.setting(names)),
                "runs": table.pairs,
            }
        )
    return result


def _steps(changes: Changes, ranked: list[str], most: int) -> list[list[str]]:
    """A change that is inactive or forbidden so far waits. If all do, they are made together."""
    waiting = [name for name in dict.fromkeys([*ranked, *changes.names]) if name in changes.names]
    steps: list[list[str]] = []
    made: list[str] = []
    while waiting:
        ready = (it for it in waiting if it in changes.setting([*made, it]) and changes.allowed([*made, it]))
        is_last = len(steps) == most - 1
        steps.append(waiting if is_last else list(itertools.islice(ready, 1)) or waiting)
        made, waiting = made + steps[-1], [name for name in waiting if name not in steps[-1]]
    return steps


def _measure(state: StudyState, settings: list[Values], depth: int) -> Steps[ScoredRuns | None]:
    """Return None if the study's limits leave too few runs."""
    if is_exact(state):
        depth = min(max(depth, ENOUGH_INSTANCES), len(state.header.test))
    entrants = yield from variants(state, settings)
    table = yield from measure(state, "ablation", entrants, state.pairs("ablation").take(0, depth))
    return table if table.pairs >= min(depth, _FEWEST_RUNS) else None


def _moved(before: Values, after: Values) -> Values:
    return {name: value for name, value in after.items() if value != before.get(name)}
