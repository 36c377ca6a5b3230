"""The shortest tour by dynamic programming over subsets (Held and Karp, 1962)."""

import numpy as np

from solvers._compile.arrays import Floats, Ints
from solvers._compile.jit import helper, kernel

# Time and memory double with each node: 17 take about 20 ms and 8 MB.
MAX_NODES = 17


@kernel
def held_karp(matrix: Floats) -> Ints:
    """best[S, j], the cheapest way from the last node through S to j, is min_i best[S - j, i] + d[i, j]."""
    home = len(matrix) - 1
    best = np.full((1 << home, home), np.inf)
    for subset in range(1, 1 << home):
        for last in range(home):
            if subset == 1 << last:
                best[subset, last] = matrix[home, last]
            elif subset >> last & 1:
                best[subset, last] = _best_arrival(best[subset ^ 1 << last], matrix, last)[1]
    tour = np.full(home + 1, home, np.int32)
    subset = (1 << home) - 1
    for position in range(home - 1, -1, -1):
        tour[position] = _best_arrival(best[subset], matrix, tour[position + 1])[0]
        subset ^= 1 << tour[position]
    return tour


@helper
def _best_arrival(best: Floats, matrix: Floats, node: int) -> tuple[int, float]:
    previous, least = 0, np.inf
    for other in range(len(best)):
        total = best[other] + matrix[other, node]
        if total < least:
            previous, least = other, total
    return previous, least
