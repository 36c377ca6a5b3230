"""Which trial has earned more runs."""

import itertools
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from search._engine.pareto import fronts
from search._spec.types import Floats
from search._state.standings import Standings

# The best third of a rung may go on to the next, which doubles their runs.
THINNING = 3
SIGNIFICANCE = 0.05
_PAIRS_FOR_A_TEST = 5


def next_to_promote(standings: Standings, busy: Container[int], room: float, pareto: bool) -> int | None:
    """Return the trial that should run its next batch, of at most `room` runs, if any should."""
    if not standings.rungs or room < 1:
        return None
    # Not the best of each rung: among many trials with few runs, that one is only the luckiest.
    incumbent = int(standings.rungs[-1].trials[np.argmin(standings.quality.by_rung[-1])])
    for level in reversed(range(len(standings.rungs))):
        if not 0 < standings.depth(level + 1) - standings.depth(level) <= room:
            continue
        trials, means = standings.rungs[level].trials, standings.quality.by_rung[level]
        keys = (trials, means, fronts(means, standings.time.by_rung[level])) if pareto else (trials, means)
        leaders = trials[np.lexsort(keys)[: len(trials) // THINNING]].tolist()
        free = [trial for trial in leaders if standings.height[trial] == level and trial not in busy]
        # A trial that was mostly cut short may be far slower than it looks.
        free = [trial for trial in free if 2 * standings.capped[trial] < standings.depth(level)]
        if free and not pareto and standings.depth(level) >= _PAIRS_FOR_A_TEST:
            scores = standings.scores_of([incumbent, *free], level)
            free = list(itertools.compress(free, ~loses(scores[1:] - scores[0])))
        if free:
            return free[0]
    return None


def loses(differences: Floats) -> NDArray[np.bool_]:
    """For each row, a one-sided paired t-test that it is above zero. Ties cost no special case."""
    count = differences.shape[-1]
    errors = differences.std(axis=-1, ddof=1) / np.sqrt(count)
    return differences.mean(axis=-1) > stdtrit(count - 1, 1 - SIGNIFICANCE) * errors
