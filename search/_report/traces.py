"""How the best cost falls during a run, for the default and the winner."""

from typing import Any

import numpy as np

from search._engine.head_to_head import table_of
from search._report.axes import linear_axis, number
from search._report.chart import Chart
from search._spec.types import Floats
from search._state.anytime import cost_at
from search._state.runs import Runs
from search._state.study import StudyState

_MOMENTS = 200
# The axis is fitted to what is left after this share of the time, since first solutions can be far worse.
_SETTLED = 0.25


def median_gaps(state: StudyState, table: Runs) -> tuple[Floats, Floats] | None:
    """Return some times, and at each the median run's gap for each line of a table, if it has traces.

    A gap is to the best cost that any of these runs found on its instance. It is infinite without a solution.
    """
    if not (ends := [trace[-1][0] for trace in table.trace.flat if trace]):
        return None
    # A solver may hand over its best solution just after the limit, and that is then the run's cost.
    last = state.spec.span if state.spec.objective == "anytime" else max(state.spec.span or 0, *ends)
    times, sign = np.linspace(0, last or 1.0, _MOMENTS), state.objective.sign
    traces = [[[(time, sign * cost) for time, cost in it or ()] for it in line] for line in table.trace]
    costs = np.array([[[cost_at(it, time) for time in (*times, np.inf)] for it in line] for line in traces])
    best = np.array([costs[:, table.instance[0] == it].min() for it in table.instance[0]])
    costs, best = costs[:, np.isfinite(best), :-1], best[np.isfinite(best), None]
    return times, np.median((costs - best) / np.where(best == 0, 1, np.abs(best)), axis=1)


def settled_top(times: Floats, gaps: Floats) -> float:
    """Return where an axis of gaps should end."""
    settled = gaps[..., times >= _SETTLED * times.max()]
    return float(1.25 * settled[np.isfinite(settled)].max(initial=0)) or 0.01


def trace_chart(state: StudyState, result: dict[str, Any]) -> Chart | None:
    """Draw the median held-out run of the default and of the winner."""
    if not any(state.runs.trace):
        return None
    trials = list(dict.fromkeys([0, result["trial"]]))
    table = table_of(state, "test", trials, state.pairs("test").take(0, result["test"]["runs"]))
    if (found := median_gaps(state, table)) is None:
        return None
    times, gaps, top = found[0], 100 * found[1], 100 * settled_top(*found)
    axes = linear_axis(state.spec.trace_unit, 0, times[-1], number), linear_axis("gap, %", 0, top, number)
    chart = Chart("The best cost over time", *axes, 1000, 300)
    for trial, own in zip(trials, gaps, strict=True):
        style = "tuned" if trial else "default dashed"
        chart.line(times, np.where(np.isfinite(own), np.minimum(own, top), np.nan), style)
    return chart
