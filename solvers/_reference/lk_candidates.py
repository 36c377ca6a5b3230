"""The edges that a search may add: to each city's nearest cities, and to those around it.

In a cluster the nearest cities all lie inside, and the edges that leave it would never be tried.
So city a also gets the cities b that no nearer choice c hides, where c hides b if
d(a, c)² + d(c, b)² < d(a, b)². In the plane these are Gabriel's neighbours and a few more, one in
each direction like quadrant neighbours, but the rule needs no coordinates.
"""

import contextlib
import weakref

import numpy as np
from scipy.spatial import Delaunay, QhullError

from solvers._compile.arrays import Floats, Ints
from solvers._compile.jit import helper, kernel
from solvers._problem.costs import Computed, Costs, cost
from solvers._problem.graph import Graph

# A triangulation of more cities takes too much time and memory.
_MAX_TRIANGULATED = 100_000
_AROUND = 5

_known: weakref.WeakKeyDictionary[Graph, tuple[int, Ints, Floats]] = weakref.WeakKeyDictionary()


def candidate_lists(graph: Graph, count: int) -> tuple[Ints, Floats]:
    """Return for each node its candidates and their costs, cheapest first."""
    if graph not in _known or _known[graph][0] != count:
        candidates = graph.neighbours(count).copy()
        prices = np.empty(candidates.shape)
        _look_around(graph.costs, *_pools(graph), candidates, prices, np.empty(graph.size, np.int32))
        ranks = np.argsort(prices, axis=1, kind="stable")
        _known[graph] = count, np.take_along_axis(candidates, ranks, 1), np.take_along_axis(prices, ranks, 1)
    return _known[graph][1:]


def _pools(graph: Graph) -> tuple[Ints, Ints]:
    """Return the cities among which each node looks around: pool[bounds[a, 0] : bounds[a, 1]]."""
    cities = len(graph.instance)
    pool, bounds = np.arange(cities, dtype=np.int32), np.zeros((graph.size, 2), np.int32)
    if not isinstance(graph.costs, Computed):
        bounds[:cities, 1] = cities
    elif cities <= _MAX_TRIANGULATED:
        places, first = np.unique(graph.plane, axis=0, return_index=True)
        with contextlib.suppress(QhullError):  # On a line the nearest cities are enough.
            starts, others = Delaunay(places - places.mean(axis=0)).vertex_neighbor_vertices
            pool = first[others].astype(np.int32)
            bounds[first] = np.column_stack((starts[:-1], starts[1:]))
    return pool, bounds


@kernel
def _look_around(
    costs: Costs, pool: Ints, bounds: Ints, candidates: Ints, prices: Floats, seen: Ints
) -> None:
    """Put the cities around each node in place of its farthest candidates, and fill in `prices`."""
    width = candidates.shape[1]
    for a in range(len(candidates)):
        row, left, kept = candidates[a], 0, 0
        for slot in range(bounds[a, 0], bounds[a, 1]):
            if cost(costs, a, pool[slot]) > 0:
                seen[left] = pool[slot]
                left += 1
        while left > 0 and kept < min(_AROUND, width - 2):
            city, left = _take_nearest(costs, a, seen, left)
            _promote(row, city)
            kept += 1
        for slot in range(width):
            prices[a, slot] = cost(costs, a, row[slot])


@helper
def _take_nearest(costs: Costs, a: int, seen: Ints, count: int) -> tuple[int, int]:
    """Remove from seen[:count] the city nearest to a, and all that it hides. Return it and the new count."""
    nearest, least = seen[0], np.inf
    for slot in range(count):
        price = cost(costs, a, seen[slot])
        if price < least:
            nearest, least = seen[slot], price
    left = 0
    for slot in range(count):
        b = seen[slot]
        direct, onward = cost(costs, a, b), cost(costs, nearest, b)
        seen[left] = b
        left += b != nearest and least * least + onward * onward >= direct * direct
    return nearest, left


@helper
def _promote(row: Ints, city: int) -> None:
    """Move a city to the front. If it is new to the row, the last one drops out."""
    moving = city
    for slot in range(len(row)):
        row[slot], moving = moving, row[slot]
        if moving == city:
            return
