"""Which trial has earned more runs."""

from collections.abc import Container

import numpy as np
from scipy.special import stdtr

from search._engine.pareto import fronts
from search._engine.scores import Floats
from search._engine.standings import Standings

# The best third of a rung may go on to the next, which doubles their runs.
THINNING = 3
SIGNIFICANCE = 0.05


def next_to_promote(standings: Standings, busy: Container[int], room: float, pareto: bool) -> int | None:
    """Return the trial that should run its next batch, of at most `room` runs, if any should."""
    if not standings.rungs:
        return None
    # Not the best of each rung: among many trials with few runs, that one is only the luckiest.
    champion = int(standings.rungs[-1].trials[np.argmin(standings.quality.by_rung[-1])])
    for level in reversed(range(len(standings.rungs))):
        if not 0 < standings.depth(level + 1) - standings.depth(level) <= room:
            continue
        trials, means = standings.rungs[level].trials, standings.quality.by_rung[level]
        keys = (trials, means, fronts(means, standings.time.by_rung[level])) if pareto else (trials, means)
        leaders = trials[np.lexsort(keys)[: len(trials) // THINNING]].tolist()
        for trial in leaders:
            if standings.height[trial] != level or trial in busy:
                continue
            if pareto or not loses(standings.scores_of(trial, level) - standings.scores_of(champion, level)):
                return trial
    return None


def loses(differences: Floats) -> bool:
    """A one-sided paired t-test that the differences are above zero. Ties cost no special case."""
    count = len(differences)
    if count < 5 or differences.mean() <= 0:
        return False
    error = differences.std(ddof=1) / np.sqrt(count)
    return error == 0 or stdtr(count - 1, -differences.mean() / error) < SIGNIFICANCE
