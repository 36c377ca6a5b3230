"""Ranks from paired tests, corrected for their number. The tests are those of a study's held-out test."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from search._spec.types import Floats
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._verdict.intervals import Interval
from search._verdict.paired import PairedComparison

LEVEL = 0.05
# A difference counts only as far as it exceeds so many standard deviations of the tunings' luck.
_LUCK_TO_EXCEED = 2.0


def gain_beyond_luck(
    state: StudyState, table: ScoredRuns, luck: Sequence[float], worse: int, better: int
) -> Interval:
    """Test two lines of a table. Even equal solvers have unequal winners, so the better gets a handicap."""
    score = table.score.copy()
    score[better] += _LUCK_TO_EXCEED * np.hypot(luck[worse], luck[better]) * table.size[better]
    found = PairedComparison(state, dataclasses.replace(table, score=score), worse, better).gain()
    return found._replace(p=1.0) if (luck[worse] or luck[better]) and found.low + found.high <= 0 else found


def rank(
    names: Sequence[str], means: Sequence[float], gain: Callable[[int, int], Interval], unfit: Collection[int]
) -> tuple[dict[int, int], list[dict[str, Any]]]:
    """Return the rank of each entrant's position, from the best mean down, and `pairs` of comparison.json.

    `gain(worse, better)` tests two entrants. The `unfit` ones come last, and are beaten by all others.
    An entrant shares the rank above unless it is worse than the first of that rank.
    """
    order = sorted(range(len(means)), key=lambda entrant: (entrant in unfit, means[entrant]))
    gains = {(better, worse): gain(worse, better) for better, worse in itertools.combinations(order, 2)}
    corrected, pairs = holm(np.array([it.p for it in gains.values()])).tolist(), {}
    for ((better, worse), own), p in zip(gains.items(), corrected, strict=True):
        pairs[better, worse] = {
            "better": names[better],
            "worse": names[worse],
            "difference": means[worse] - means[better],
            "p": own.p,
            "p_corrected": p,
            "shown": better not in unfit if worse in unfit else p < LEVEL and own.low + own.high > 0,
        }
    ranks, head = {order[0]: 1}, order[0]
    for place, entrant in enumerate(order[1:], start=2):
        if pairs[head, entrant]["shown"]:
            head, ranks[entrant] = entrant, place
        ranks[entrant] = ranks[head]
    return ranks, list(pairs.values())


def holm(ps: Floats) -> Floats:
    order, corrected = np.argsort(ps), np.empty(len(ps))
    corrected[order] = np.maximum.accumulate(ps[order] * np.arange(len(ps), 0, -1)).clip(max=1)
    return corrected
