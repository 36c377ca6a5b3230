"""The held-out test of winner against default."""

import math
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.intervals import Interval, by_instance, clear_losses, mean_interval, ratio_interval
from search._engine.reliability import hangs_more, is_exact
from search._engine.scheduler import Scheduler
from search._spec.types import Floats
from search._state.batches import Table
from search._state.study import StudyState

# Beyond this ratio of instances' sizes, the largest would drown the rest in a plain mean.
_UNEQUAL_SIZES = 4.0
# A loss below this share of an instance's cost is not worth naming.
_SLIGHT_LOSS = 0.001


def hold_out(scheduler: Scheduler, chosen: list[int]) -> tuple[int, dict[str, Any]]:
    """Measure the chosen trials and the default. Returns the winner, and the `test` part of the result.

    The test picks no winner, but it turns down one that has no valid run or that hangs.
    """
    state = scheduler.state
    trials = list(dict.fromkeys([0, *chosen]))
    runs = plan.test_runs(state.spec, plan.size_of_choice(state), len(state.header.test))
    table = scheduler.measure("test", trials, runs)
    best, exact, for_speed = trials.index(chosen[0]), is_exact(state), state.spec.objective == "time"

    def interval(values: Floats) -> Interval:
        return mean_interval(values, table.instances, state.header.generalises, exact)

    def ratio(above: Floats, below: Floats) -> Interval:
        return ratio_interval(above, below, table.instances, state.header.generalises, exact)

    def figures(row: int) -> dict[str, Any]:
        scores = table.scores[row]
        ends = ratio(scores, np.ones(runs)) if for_speed else interval(scores)
        return _means(table, row, slice(None)) | {"interval": list(ends[:2])}

    def entry(trial: int) -> dict[str, Any]:
        return {"trial": trial, "params": state.trials[trial].params, **figures(trials.index(trial))}

    rejected = {}
    if best and (np.isnan(table.costs[best]).all() or hangs_more(table.hung[best], table.hung[0])):
        hangs = int(np.sum(table.hung[best] & ~table.hung[0]))
        rejected, best = {"rejected": entry(chosen[0]) | {"hangs": hangs}}, 0

    gains, relative = table.scores[0] - table.scores[best], _relative_gains(table, best)
    *improvement, over = verdict = interval(gains)
    test: dict[str, Any] = {
        "best": figures(best),
        "default": figures(0),
        "improvement": improvement,
        "interval_over": over,
        "held_out": state.header.held_out,
        "runs": runs,
        **rejected,
    }
    if for_speed:
        low, high, _ = ratio(table.scores[0], table.scores[best])
        test |= {"speedup": math.sqrt(low * high), "speedup_interval": [low, high]}
        verdict = Interval(low - 1, high - 1, over)
    elif table.sizes.max() > _UNEQUAL_SIZES * table.sizes.min():
        verdict = interval(relative)
        # No positive cost can fall by more than all of it.
        most = 1.0 if (table.scores[[0, best]] >= 0).all() else np.inf
        test["relative_improvement"] = [max(-most, verdict.low), min(most, verdict.high)]
    test["better"] = verdict.low > 0 and test["best"]["mean"] < test["default"]["mean"]
    test["instances"] = [_on_instance(state, table, instance, best) for instance in state.header.test]
    losses = by_instance(relative, table.instances)
    worse = clear_losses(losses, exact) & (losses.mean(axis=1) < -_SLIGHT_LOSS)
    test["worse_on"] = [state.header.instances[k].name for k in np.unique(table.instances)[worse]]
    if state.spec.pareto:
        test["pareto"] = [entry(trial) for trial in chosen]
    return trials[best], test


def _relative_gains(table: Table, best: int) -> Floats:
    """Return each pair's gain as a share of its instance's mean score: the larger of the two settings' means.

    That mean is an estimate too. The second term lets an interval allow for it (the delta method).
    """
    gains, shares = table.scores[0] - table.scores[best], np.zeros(len(table.instances))
    for instance in np.unique(table.instances):
        own = table.instances == instance
        scores = max(np.abs(table.scores[[0, best]][:, own]), key=np.mean)
        size = max(scores.mean(), table.sizes[own][0])
        shares[own] = (gains[own] - gains[own].mean() * (scores - scores.mean()) / size) / size
    return shares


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
