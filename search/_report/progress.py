"""The search against the runs that it spent."""

import numpy as np

from search._report.axes import linear_axis, number, score_axis
from search._report.chart import Chart
from search._state.study import StudyState

_CHECKPOINTS = 80


def leaders(state: StudyState) -> list[tuple[int, int]]:
    """Play the search again. Returns runs spent and the trial that led then, at intervals."""
    batches = [batch for batch in state.counted if batch.phase == "search"]
    standings, spent, history = state.new_standings(), 0, []
    for done, batch in enumerate(batches, start=1):
        standings.add(batch.trial, batch.costs, batch.seconds, batch.lower_bounds(state.spec.cutoff))
        spent += len(batch)
        if done in (1, len(batches)) or done % (1 + len(batches) // _CHECKPOINTS) == 0:
            history.append((spent, standings.ranking()[0]))
    return history


def progress_chart(state: StudyState) -> Chart | None:
    """Every trial is drawn at its final estimate, so that early luck does not look like progress."""
    if not state.standings.rungs:
        return None
    estimates, trials = state.standings.shown.estimates, sorted(state.standings.height)
    batches = [batch for batch in state.batches if batch.phase == "search"]
    ends = np.cumsum([len(batch) for batch in batches]).tolist()
    began = {batch.trial: end for batch, end in zip(batches, ends, strict=True) if batch.start == 0}
    spent, leading = zip(*leaders(state), strict=True)
    across = linear_axis("runs spent on the search", 0, max(5, spent[-1]), number)
    chart = Chart("Progress of the search", across, score_axis(state, estimates[trials]), 1000, 280)
    chart.dots([began[trial] for trial in trials], estimates[trials], "trial")
    chart.line([0, spent[-1]], estimates[[0, 0]], "default dashed")
    chart.line(np.repeat(spent, 2)[1:], np.repeat(estimates[list(leading)], 2)[:-1], "tuned")
    if result := state.round.result:
        winner = result["trial"]
        chart.marker(began[winner], estimates[winner], "tuned", f"the winner, trial {winner}")
    return chart
