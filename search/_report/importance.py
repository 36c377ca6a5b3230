"""Which parameters matter near the winner."""

import numpy as np
from scipy.stats import qmc

from search._report.landscape import Landscape

_SAMPLES, _VALUES = 512, 24


def importance(landscape: Landscape) -> dict[str, float]:
    """Return shares that add up to 1, the largest first.

    A parameter's part is the variance of the score when it alone goes through its range from the best trial.
    """
    totals = {}
    for column, name in enumerate(landscape.names):
        places = landscape.through(0, [column], landscape.grid(column, _VALUES)[:, None])
        scores = landscape.score_at(places)
        totals[name] = 0.0 if np.isnan(scores).all() else float(np.nanvar(scores))
    whole = sum(totals.values()) or 1.0
    return {name: totals[name] / whole for name in sorted(totals, key=lambda name: -totals[name])}


def typical_score(landscape: Landscape) -> float:
    """Return the median score of a setting drawn at random."""
    settings = qmc.LatinHypercube(len(landscape.names), scramble=False, rng=0).random(_SAMPLES)
    scores = landscape.score_at(settings)
    return float(np.nanmedian(landscape.scores if np.isnan(scores).all() else scores))
