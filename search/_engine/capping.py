"""Adaptive capping: where a run is cut short. The held-out test and the ablation have only the cutoff."""

import math

import numpy as np

from search._spec.types import Floats
from search._state.records import CHOOSING, Phase
from search._state.standings import Rung
from search._state.study import StudyState

_LEADERS = 5
# A run may take this many times the leaders' mean on its pair. Each rung doubles that, so that a trial that
# has done well is judged by its slow runs too.
_SLACK = 2.0
# After the search, a run may take this many times the leaders' slowest.
_FINAL_SLACK = 4
# Below this, the start of a process and the clock's ticks would decide.
_SHORTEST_SECONDS = 0.05


def caps_for(state: StudyState, phase: Phase, trial: int, count: int) -> list[float]:
    """Return the caps of a trial's next batch, or none if there is nothing to go by."""
    standings, spec = state.standings, state.spec
    if not state.header.capping or phase not in CHOOSING or not standings.rungs:
        return []
    if phase == "search":
        level = standings.height.get(trial, -1) + 1
        if trial == 0 or level >= len(standings.rungs):
            return []
        times = _leaders_times(state, standings.rungs[level]).mean(axis=0)
        # A pair on which the leaders were very quick is cheap to be generous with.
        caps = _SLACK * 2**level * np.maximum(times, times.mean() / 2)
    else:
        caps = np.full(
            count, _FINAL_SLACK * max(_leaders_times(state, rung).max() for rung in standings.rungs)
        )
    if spec.on_processor_time:
        caps = np.maximum(caps, _SHORTEST_SECONDS)
    whole = isinstance(spec.cutoff, int) and not spec.on_processor_time
    return [
        min(spec.cutoff, (math.ceil(cap) if whole else float(f"{cap:.3g}")) or spec.cutoff) for cap in caps
    ]


def _leaders_times(state: StudyState, rung: Rung) -> Floats:
    """Return a row for each of the best trials that have run a rung's pairs."""
    standings = state.standings
    ranking = [trial for trial in standings.ranking() if trial in rung.row_of]
    # A trial that is far ahead makes the others no measure, even before it has climbed past them.
    estimates = standings.shown.estimates[ranking]
    near = estimates <= estimates.min() + (_SLACK - 1) * max(estimates.min(), np.abs(estimates[0]) / 4)
    rows = [rung.row_of[trial] for trial in np.array(ranking)[near][:_LEADERS]]
    return np.minimum(state.objective.scores(rung.costs[rows], rung.instances), state.spec.cutoff)
