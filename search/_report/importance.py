"""Which parameters matter, and which act together: Sobol's total indices of the fitted surface."""

import itertools
from collections.abc import Sequence

import numpy as np

from search._engine.scores import Floats
from search._report.landscape import Landscape

_SAMPLES = 512
_SAMPLES_FOR_PAIRS = 128


class Sensitivity:
    """Draws settings evenly from the ranges, and sees what drawing some parameters again changes."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        rng = np.random.default_rng(0)
        self._places, self._others = (landscape.cube.sample(_SAMPLES, rng) for _ in range(2))
        self._scores = self._redrawn([], _SAMPLES)
        self._singly = [self._redrawn([column], _SAMPLES) for column in range(len(landscape.cube.names))]

    @property
    def typical_score(self) -> float:
        allowed = self._scores[~np.isnan(self._scores)]
        return float(np.median(allowed if len(allowed) else self._landscape.scores))

    def importance(self) -> dict[str, float]:
        """Return shares that add up to 1, the largest first. Jansen's estimator."""
        totals = np.array([_mean_square(self._scores - scores) for scores in self._singly])
        shares = totals / (totals.sum() or 1.0)
        return {self._landscape.cube.names[k]: float(shares[k]) for k in np.argsort(-shares, kind="stable")}

    def pairs(self, columns: Sequence[int]) -> list[tuple[int, int]]:
        """Return the pairs of `columns`, those that interact most first. Liu and Owen's estimator."""

        def interaction(pair: tuple[int, int]) -> float:
            apart = self._singly[pair[0]] + self._singly[pair[1]] - self._scores
            return _mean_square(self._redrawn(list(pair), _SAMPLES_FOR_PAIRS) - apart[:_SAMPLES_FOR_PAIRS])

        return sorted(itertools.combinations(sorted(columns), 2), key=interaction, reverse=True)

    def _redrawn(self, columns: list[int], count: int) -> Floats:
        places = self._places[:count].copy()
        places[:, columns] = self._others[:count, columns]
        return np.where(self._landscape.cube.allowed(places), self._landscape.score_at(places), np.nan)


def _mean_square(changes: Floats) -> float:
    known = changes[~np.isnan(changes)]
    return float(np.mean(known**2)) if len(known) else 0.0
