"""Each trial in a line."""

from typing import Literal, NamedTuple

import numpy as np

from search._spec.types import Values
from search._state.study import StudyState


class TrialSummary(NamedTuple):
    trial: int
    # "stopped": the race has given it no more runs, although it has fewer than the leaders.
    state: Literal["running", "stopped", "leader", "finalist", "winner"]
    # These four are over its own runs in the search.
    runs: int
    mean: float
    valid_rate: float
    seconds: float
    # Its mean as it would be over the leaders' pairs: the figure to compare trials by.
    estimate: float
    params: Values


def summarise(state: StudyState) -> list[TrialSummary]:
    """Summarise the trials that have results."""
    standings = state.standings
    if not standings.rungs:
        return []
    means, invalid = np.zeros((2, len(state.trials)))
    for rung, shown in zip(standings.rungs, standings.shown.by_rung, strict=True):
        means[rung.trials] = shown
        invalid[rung.trials] += np.isnan(rung.costs).sum(axis=1)
    states = dict.fromkeys(standings.rungs[-1].trials.tolist(), "leader")
    states |= {batch.trial: "running" for batch in state.open if batch.phase == "search"}
    if state.round.finalists:
        states |= dict.fromkeys(state.round.finalists.trials, "finalist")
    if state.round.result:
        states[state.round.result["trial"]] = "winner"
    return [
        TrialSummary(
            trial,
            states.get(trial, "stopped"),  # type: ignore[arg-type]
            standings.depth(level),
            float(means[trial]),
            float(1 - (invalid[trial] + standings.capped[trial]) / standings.depth(level)),
            float(standings.time.estimates[trial]),
            float(standings.shown.estimates[trial]),
            state.trials[trial].params,
        )
        for trial, level in sorted(standings.height.items())
    ]
