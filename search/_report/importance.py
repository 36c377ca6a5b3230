"""Which parameters matter: Sobol's total indices of the fitted surface."""

import numpy as np
from scipy.stats import qmc

from search._report.landscape import Landscape
from search._spec.types import Floats

_SAMPLES, _NEAR_SAMPLES = 512, 24


def importance(landscape: Landscape) -> dict[str, float]:
    """Return shares that add up to 1, the largest first.

    Jansen's estimator: draw settings evenly, and see what drawing one parameter again changes. With many
    parameters, trials stay near the default and the best, so the settings are the best trial's.
    """
    places, others = (_sample(landscape, seed) for seed in range(2))
    if landscape.changes:
        places, others = (
            np.tile(landscape.places[0], (_NEAR_SAMPLES, 1)),
            _sample(landscape, 1, _NEAR_SAMPLES),
        )
    scores, totals = landscape.score_at(places), {}
    for column, name in enumerate(landscape.names):
        changed = places.copy()
        changed[:, column] = others[:, column]
        totals[name] = float(np.mean(_known(landscape.score_at(changed) - scores, np.zeros(1)) ** 2))
    whole = sum(totals.values()) or 1.0
    return {name: totals[name] / whole for name in sorted(totals, key=lambda name: -totals[name])}


def typical_score(landscape: Landscape) -> float:
    """Return the median score of a setting drawn at random."""
    scores = landscape.score_at(_sample(landscape, 0))
    return float(np.median(_known(scores, landscape.scores)))


def _sample(landscape: Landscape, seed: int, count: int = _SAMPLES) -> Floats:
    return qmc.LatinHypercube(len(landscape.names), scramble=False, rng=seed).random(count)


def _known(values: Floats, otherwise: Floats) -> Floats:
    return otherwise if np.isnan(values).all() else values[~np.isnan(values)]
