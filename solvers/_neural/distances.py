"""The distances as a Hopfield-type net gets them."""

import functools
import math
from typing import Any

import numpy as np

from solvers._compile.arrays import Floats
from solvers._core.params import addition
from solvers._problem.graph import Graph

# The mean distance between two points of the unit square.
_MEAN_DISTANCE = 0.52
_NEIGHBOURS = 4
_ROUNDS = 60


def balancing() -> Any:
    return addition(False, description="Even out how far the cities are from their nearest neighbours")


@functools.lru_cache(maxsize=64)
def unit_distances(graph: Graph, balance: bool = False) -> Floats:
    """Return the distances on the scale that the papers' constants assume: the unit square.

    An instance whose longest edge is from 0.5 to √2 is left alone; any other is scaled so that it
    is 1. A forbidden edge counts as two longest edges, since its full cost would silence the net.
    """
    longest = graph.longest_edge or 1.0
    matrix = np.minimum(graph.matrix, 2 * longest)
    if graph.offset:  # Every city but one is this far from the depot, so only the difference counts.
        matrix[-1], matrix[:, -1] = matrix[-1] / 4, matrix[:, -1] / 4
    if balance:
        return _balanced(graph, matrix / longest)
    return matrix if 0.5 <= longest <= math.sqrt(2) else matrix / longest


def _balanced(graph: Graph, matrix: Floats) -> Floats:
    """Take a potential p off each city's edges: d_xy - p_x - p_y, as Held and Karp (1970) do.

    Every tour has two edges at each city, so all tours change alike and the best stays the best. The
    potentials make each city equally far from its nearest neighbours, so that no isolated city limits the
    weight of the length. The scale comes from the mean edge, which varies less than the longest.
    """
    n = len(graph.instance)
    others = ~np.eye(n, dtype=bool)
    among, potentials = np.where(others, matrix[:n, :n], math.inf), np.zeros(graph.size)
    for _ in range(_ROUNDS):
        edges = np.sort(among - potentials[:n, None] - potentials[:n], axis=1)
        nearest = edges[:, : min(_NEIGHBOURS, n - 1)].mean(axis=1)
        potentials[:n] += (nearest - nearest.mean()) / 3
    balanced = matrix - (potentials[:, None] + potentials)
    np.fill_diagonal(balanced, 0.0)
    real = among[others & (graph.matrix[:n, :n] < graph.forbidden)]
    return balanced * (_MEAN_DISTANCE / real.mean() if real.any() else 1.0)
