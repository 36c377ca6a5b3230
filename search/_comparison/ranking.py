"""Ranks from paired tests, corrected for their number."""

import itertools
from typing import Literal, NamedTuple

import numpy as np

from search._spec.types import Floats

LEVEL = 0.05
# With fewer instances, a test across them could hardly ever pass the correction.
_ENOUGH_INSTANCES = 10
# Up to this many pairs of scores, every pattern of signs is tried; beyond, as many at random.
_EXACT_UP_TO = 15
_SIGNS_AT_A_TIME = 2**21


class Duel(NamedTuple):
    # Positions of the entrants. `better` has the lower mean.
    better: int
    worse: int
    difference: float
    p: float
    corrected: float


class Ranking(NamedTuple):
    # Positions of the entrants, by mean.
    order: list[int]
    ranks: dict[int, int]
    duels: list[Duel]
    over: Literal["instances", "seeds"]
    # False if there are so few scores that no difference could pass.
    decisive: bool


def rank(scores: Floats) -> Ranking:
    """`scores` has the axes entrant, instance and seed.

    Going down by mean, an entrant shares the rank above unless it is worse than the first of that rank.
    """
    by_instance = scores.shape[1] >= _ENOUGH_INSTANCES or (scores.shape[2] == 1 and scores.shape[1] > 1)
    blocks = scores.mean(axis=2) if by_instance else scores.reshape(len(scores), -1)
    order = np.argsort(blocks.mean(axis=1), kind="stable").tolist()
    pairs = list(itertools.combinations(order, 2))
    # One tour summed from another city on may differ in its last digits.
    differences = np.array([blocks[worse] - blocks[better] for better, worse in pairs]).round(12)
    ps = sign_flip(differences) if pairs else np.empty(0)
    duels = {
        pair: Duel(*pair, float(difference.mean()), float(p), float(corrected))
        for pair, difference, p, corrected in zip(pairs, differences, ps, holm(ps), strict=True)
    }
    head, ranks = order[0], {order[0]: 1}
    for place, entrant in enumerate(order[1:], start=2):
        if duels[head, entrant].corrected < LEVEL:
            head, ranks[entrant] = entrant, place
        ranks[entrant] = ranks[head]
    decisive = len(pairs) * 2.0 ** (1 - min(blocks.shape[1], _EXACT_UP_TO)) < LEVEL
    return Ranking(order, ranks, list(duels.values()), "instances" if by_instance else "seeds", decisive)


def sign_flip(differences: Floats) -> Floats:
    """Fisher's two-sided permutation test of a zero mean, for each row.

    It tests the mean that the table shows, and minds neither ties nor the penalties of invalid tours.
    SciPy's version sorts for every pattern, which is too slow for thousands of runs.
    """
    count = differences.shape[1]
    patterns, rng = 2 ** min(count, _EXACT_UP_TO), np.random.default_rng(0)
    observed, reached = np.abs(differences.sum(axis=1)) * (1 - 1e-9), np.zeros(len(differences))
    for numbers in np.array_split(np.arange(patterns), 1 + patterns * count // _SIGNS_AT_A_TIME):
        if count <= _EXACT_UP_TO:
            flips = numbers[:, None] >> np.arange(count) & 1
        else:  # Pattern 0 is the observed one here too, so that p is never 0.
            flips = rng.integers(0, 2, (len(numbers), count)) * (numbers[:, None] > 0)
        reached += (np.abs((1.0 - 2 * flips) @ differences.T) >= observed).sum(axis=0)
    return reached / patterns


def holm(ps: Floats) -> Floats:
    order, corrected = np.argsort(ps), np.empty(len(ps))
    corrected[order] = np.maximum.accumulate(ps[order] * np.arange(len(ps), 0, -1)).clip(max=1)
    return corrected
