"""The held-out test of winner against default."""

from typing import Any

import numpy as np

from search._engine import plan
from search._engine.intervals import mean_interval
from search._engine.scheduler import Scheduler
from search._state.study import StudyState, Table

# Beyond this ratio of instances' sizes, the largest would drown the rest in a plain mean.
_UNEQUAL_SIZES = 4.0


def hold_out(scheduler: Scheduler, chosen: list[int]) -> dict[str, Any]:
    """Measure the chosen trials and the default. Returns the `test` part of the result."""
    state = scheduler.state
    trials = list(dict.fromkeys([0, *chosen]))
    runs = plan.test_runs(state.spec, state.spent, len(state.header.test))
    table = scheduler.measure("test", trials, runs)
    best = trials.index(chosen[0])
    new_instances = state.header.held_out == "instances"

    gains = table.scores[0] - table.scores[best]
    *improvement, over = verdict = mean_interval(gains, table.instances, new_instances)
    test = {
        "best": _figures(state, table, best),
        "default": _figures(state, table, 0),
        "improvement": improvement,
        "interval_over": over,
        "held_out": state.header.held_out,
        "runs": runs,
    }
    if table.sizes.max() > _UNEQUAL_SIZES * table.sizes.min():
        verdict = mean_interval(gains / table.sizes, table.instances, new_instances)
        test["relative_improvement"] = [verdict.low, verdict.high]
    test["better"] = verdict.low > 0
    test["instances"] = [_on_instance(state, table, instance, best) for instance in state.header.test]
    if state.spec.pareto:
        test["pareto"] = [
            {
                "trial": trial,
                "params": state.trials[trial].params,
                **_figures(state, table, trials.index(trial)),
            }
            for trial in chosen
        ]
    return test


def _figures(state: StudyState, table: Table, row: int) -> dict[str, Any]:
    interval = mean_interval(table.scores[row], table.instances, state.header.held_out == "instances")
    return _means(table, row, slice(None)) | {"interval": [interval.low, interval.high]}


def _on_instance(state: StudyState, table: Table, instance: int, best: int) -> dict[str, Any]:
    columns = table.instances == instance
    entry = {"name": state.header.instances[instance].name, **state.objective.facts(instance)}
    for name, row in (("best", best), ("default", 0)):
        costs = table.costs[row, columns]
        mean_cost = None if np.isnan(costs).all() else float(np.nanmean(costs))
        entry[name] = _means(table, row, columns) | {"valid_cost": mean_cost}
    return entry


def _means(table: Table, row: int, columns: Any) -> dict[str, Any]:
    scores, valid = table.scores[row, columns], ~np.isnan(table.costs[row, columns])
    return {
        "mean": float(scores.mean()),
        "valid_rate": float(valid.mean()),
        "valid_mean": float(scores[valid].mean()) if valid.any() else None,
        "seconds": float(table.seconds[row, columns].mean()),
    }
