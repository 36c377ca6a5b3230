"""What the runs' traces show: the mean of the best cost so far, and how much sooner a cost was reached."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from search._spec.study import Spec
from search._spec.types import Floats
from search._state.runs import Runs

Points = Sequence[tuple[float, float]]
# The share of the time limit at which the usual run shows how poor a solution can be.
_EARLY = 0.1


def anytime_costs(spec: Spec, runs: Runs) -> Floats:
    """Return each run's mean best cost over the time limit, as in the primal integral (Berthold, 2013).

    The time before the first solution counts as the instance's ceiling, and no solution counts as worse.
    """
    sign, limit, costs = -1 if spec.maximize else 1, spec.span or 0.0, runs.cost.copy()
    for instance in np.unique(runs.instance[runs.finished]):
        own = (runs.instance == instance) & runs.finished
        traces = [[(time, sign * cost) for time, cost in trace] for trace in runs.trace[own]]
        ceiling = _ceiling(traces, limit)
        costs[own] = [sign * _mean(trace, ceiling, limit) for trace in traces]
    return costs


def _ceiling(traces: Sequence[Points], limit: float) -> float:
    """Return the cost with a gap of 100% to the best of all runs, or the usual early cost if that is worse.

    The latter gives a scale where the best cost is near 0.
    """
    best = min(trace[-1][1] for trace in traces)
    early = statistics.median(min(trace[0][1], cost_at(trace, _EARLY * limit)) for trace in traces)
    return best + (max(abs(best), early - best) or 1.0)


def _mean(trace: Points, ceiling: float, limit: float) -> float:
    total, since, held = 0.0, 0.0, ceiling
    for time, cost in (point for point in trace if point[0] < limit):
        total, since, held = total + held * (time - since), time, min(cost, ceiling)
    return (total + held * (limit - since)) / limit


def cost_at(trace: Points, time: float) -> float:
    """Return the best cost by some time. It is infinite before the first solution."""
    return next((cost for found, cost in reversed(trace) if found <= time), math.inf)


def times_sooner(spec: Spec, usual: Runs, own: Runs) -> float | None:
    """Return by what factor the second setting reaches the first's final cost sooner, in the median pair."""
    sign, factors = -1 if spec.maximize else 1, []
    for theirs, ours in zip(usual.trace, own.trace, strict=True):
        if theirs:
            needed, goal = theirs[-1]
            reached = next((time for time, cost in ours or () if sign * cost <= sign * goal), math.inf)
            factors.append(needed / max(reached, 1e-3 * needed, 1e-9))
    return statistics.median_low(factors) if factors else None
