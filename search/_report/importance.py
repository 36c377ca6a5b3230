"""Which parameters matter near the winner."""

import numpy as np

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
    levels = np.tile((np.arange(_SAMPLES) + 0.5) / _SAMPLES, (len(landscape.names), 1))
    latin_hypercube = np.random.default_rng(0).permuted(levels, axis=1).T
    scores = landscape.score_at(latin_hypercube)
    return float(np.nanmedian(landscape.scores if np.isnan(scores).all() else scores))
