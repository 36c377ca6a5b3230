"""The held-out test of winner against default."""

from typing import Any

import numpy as np

from search._engine import plan
from search._engine.bench import Bench
from search._engine.intervals import mean_interval
from search._store.ledger import Ledger, Table

# Beyond this ratio of instances' sizes, the largest would drown the rest in a plain mean.
_UNEQUAL_SIZES = 4.0


def hold_out(bench: Bench, chosen: list[int]) -> dict[str, Any]:
    """Measure the chosen trials and the default. Returns the `test` part of the result."""
    ledger = bench.ledger
    trials = list(dict.fromkeys([0, *chosen]))
    runs = plan.test_runs(ledger.spec, ledger.spent, len(ledger.header.test))
    table = bench.measure("test", trials, runs)
    best = trials.index(chosen[0])
    new_instances = ledger.header.held_out == "instances"

    gains = table.scores[0] - table.scores[best]
    *improvement, over = verdict = mean_interval(gains, table.instances, new_instances)
    test = {
        "best": _figures(ledger, table, best),
        "default": _figures(ledger, table, 0),
        "improvement": improvement,
        "interval_over": over,
        "held_out": ledger.header.held_out,
        "runs": runs,
    }
    if table.sizes.max() > _UNEQUAL_SIZES * table.sizes.min():
        verdict = mean_interval(gains / table.sizes, table.instances, new_instances)
        test["relative_improvement"] = [verdict.low, verdict.high]
    test["better"] = verdict.low > 0
    test["instances"] = [_on_instance(ledger, table, instance, best) for instance in ledger.header.test]
    if ledger.spec.pareto:
        test["pareto"] = [
            {
                "trial": trial,
                "params": ledger.trials[trial].params,
                **_figures(ledger, table, trials.index(trial)),
            }
            for trial in chosen
        ]
    return test


def _figures(ledger: Ledger, table: Table, row: int) -> dict[str, Any]:
    interval = mean_interval(table.scores[row], table.instances, ledger.header.held_out == "instances")
    return _means(table, row, slice(None)) | {"interval": [interval.low, interval.high]}


def _on_instance(ledger: Ledger, table: Table, instance: int, best: int) -> dict[str, Any]:
    columns = table.instances == instance
    entry: dict[str, Any] = {"name": ledger.header.instances[instance].name}
    if ledger.yardsticks:
        reference, source, penalty = ledger.yardsticks[instance]
        entry |= {"reference": reference, "reference_source": source, "penalty": penalty}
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
