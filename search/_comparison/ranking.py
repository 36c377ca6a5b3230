"""Ranks from paired tests, corrected for their number. The tests are those of a study's held-out test."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from search._spec.types import Floats
from search._verdict.intervals import Interval, mean_interval

LEVEL = 0.05
# With fewer instances, a test across them would seldom pass the correction.
_ENOUGH_INSTANCES = 10


class Pairing(NamedTuple):
    # Positions of the entrants. `better` comes first in the order.
    better: int
    worse: int
    difference: float
    # The gain of `better`, in whatever unit was tested.
    gain: Interval
    corrected: float

    @property
    def shown(self) -> bool:
        return self.corrected < LEVEL and self.gain.low + self.gain.high > 0


class Ranking(NamedTuple):
    # Positions of the entrants, by mean. Those that cannot win come last.
    order: list[int]
    ranks: dict[int, int]
    pairings: list[Pairing]
    over: Literal["instances", "seeds"]
    unfit: frozenset[int]

    def beating(self, entrant: int) -> list[int]:
        """Return the entrants that are shown to be better than this one."""
        if entrant in self.unfit:
            return [other for other in self.order if other not in self.unfit]
        return [it.better for it in self.pairings if it.worse == entrant and it.shown]

    def pairs(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """Return the `pairs` of comparison.json."""
        return [
            {
                "better": names[it.better],
                "worse": names[it.worse],
                "difference": it.difference,
                "p": it.gain.p,
                "p_corrected": it.corrected,
                "shown": it.better in self.beating(it.worse),
            }
            for it in self.pairings
        ]


def rank(
    means: Sequence[float],
    gain: Callable[[int, int], Interval],
    over: Literal["instances", "seeds"],
    unfit: frozenset[int] = frozenset(),
) -> Ranking:
    """`gain(worse, better)` tests two entrants. The `unfit` ones are beaten by all others.

    Going down by mean, an entrant shares the rank above unless it is worse than the first of that rank.
    """
    order = sorted(range(len(means)), key=lambda entrant: (entrant in unfit, means[entrant]))
    pairs = list(itertools.combinations(order, 2))
    gains = [gain(worse, better) for better, worse in pairs]
    pairings = [
        Pairing(better, worse, means[worse] - means[better], own, corrected)
        for (better, worse), own, corrected in zip(
            pairs, gains, holm(np.array([it.p for it in gains])).tolist(), strict=True
        )
    ]
    ranking, head = Ranking(order, {order[0]: 1}, pairings, over, unfit), order[0]
    for place, entrant in enumerate(order[1:], start=2):
        if head in ranking.beating(entrant):
            head, ranking.ranks[entrant] = entrant, place
        ranking.ranks[entrant] = ranking.ranks[head]
    return ranking


def rank_scores(scores: Floats) -> Ranking:
    """`scores` has the axes entrant, instance and seed."""
    _, count, seeds = scores.shape
    by_instance, instances = (
        count >= _ENOUGH_INSTANCES or seeds == 1 < count,
        np.repeat(np.arange(count), seeds),
    )

    def gain(worse: int, better: int) -> Interval:
        # One tour summed from another city on may differ in its last digits.
        return mean_interval((scores[worse] - scores[better]).round(12).ravel(), instances, by_instance)

    return rank(scores.mean(axis=(1, 2)).tolist(), gain, "instances" if by_instance else "seeds")


def holm(ps: Floats) -> Floats:
    order, corrected = np.argsort(ps), np.empty(len(ps))
    corrected[order] = np.maximum.accumulate(ps[order] * np.arange(len(ps), 0, -1)).clip(max=1)
    return corrected
