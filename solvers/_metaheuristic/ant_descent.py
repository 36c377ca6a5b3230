"""Local search for an ant's tour: 2-opt and Or-opt moves between neighbours, first improvement.

An Or-opt move here takes a segment of any length elsewhere without turning it, so it is right for
asymmetric costs too. A node is looked at again only when a move has changed one of its edges.
"""

from typing import NamedTuple

import numpy as np

from solvers._compile.arrays import Flags, Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.meter import Meter, spend
from solvers._core.moves import Tour, after, before, exchange, flip, index_places, steps_between
from solvers._problem.costs import cost
from solvers._problem.graph import Graph

_NEIGHBOURS = 10
# Work to look at a node, and to price one move.
_LOOK_WORK, _MOVE_WORK = 5, 2


class Descent(NamedTuple):
    matrix: Floats
    # Nearest first, but for the depot, which may lead a row whatever it costs.
    neighbours: Ints
    symmetric: bool
    epsilon: float
    # The nodes to look at, and whether each node is among them.
    stack: Ints
    stacked: Flags


def new_descent(graph: Graph) -> Descent:
    stack, stacked = np.empty(graph.size, np.int32), np.empty(graph.size, np.bool_)
    return Descent(
        graph.matrix, graph.neighbours(_NEIGHBOURS), graph.symmetric, graph.epsilon, stack, stacked
    )


@helper
def _find_two_opt(search: Descent, tour: Tour, a: int, forward: bool) -> tuple[int, int, int]:
    """Seek a gain from joining a to a neighbour. Return the ends of what to flip, or -1, and the work."""
    b, work = after(tour, a) if forward else before(tour, a), 0
    for rank, c in enumerate(search.neighbours[a]):
        gain = cost(search.matrix, a, b) - cost(search.matrix, a, c)
        if gain > 0:
            d, work = after(tour, c) if forward else before(tour, c), work + _MOVE_WORK
            if gain + (cost(search.matrix, c, d) - cost(search.matrix, b, d)) > search.epsilon:
                return (b, c, work) if forward else (c, b, work)
        elif rank > 0:
            break
    return -1, -1, work


@helper
def _find_third_cut(search: Descent, tour: Tour, a: int, b: int, gain: float) -> tuple[int, int]:
    """Return a node c for which `exchange` gains, or -1, and the work. `gain` is that of the cuts so far."""
    a1, work = after(tour, a), _MOVE_WORK
    for rank, c1 in enumerate(search.neighbours[b]):
        left = gain - cost(search.matrix, b, c1)
        if left > 0:
            c, work = before(tour, c1), work + _MOVE_WORK
            gains = left + (cost(search.matrix, c, c1) - cost(search.matrix, c, a1)) > search.epsilon
            if gains and steps_between(tour, a, c) > steps_between(tour, a, b):
                return c, work
        elif rank > 0:
            break
    return -1, work


@helper
def _find_or_opt(search: Descent, tour: Tour, a: int) -> tuple[int, int, int]:
    """Seek a gain from putting a neighbour after a. Return b and c for `exchange`, or -1, and the work."""
    a1, work = after(tour, a), 0
    for rank, b1 in enumerate(search.neighbours[a]):
        gain = cost(search.matrix, a, a1) - cost(search.matrix, a, b1)
        if gain > 0:
            b = before(tour, b1)
            c, more = _find_third_cut(search, tour, a, b, gain + cost(search.matrix, b, b1))
            work += more
            if c >= 0:
                return b, c, work
        elif rank > 0:
            break
    return -1, -1, work


@helper
def _push(search: Descent, height: int, node: int) -> int:
    if search.stacked[unsigned(node)]:
        return height
    search.stack[unsigned(height)], search.stacked[unsigned(node)] = node, True
    return height + 1


@helper
def _push_edge(search: Descent, tour: Tour, height: int, node: int) -> int:
    return _push(search, _push(search, height, after(tour, node)), node)


@helper
def _improve(search: Descent, tour: Tour, a: int, height: int) -> tuple[int, int]:
    """Make the first move from a that gains, if any. Return the stack's new height and the work."""
    work = _LOOK_WORK
    for side in range(2 if search.symmetric else 0):
        first, last, more = _find_two_opt(search, tour, a, side == 0)
        work += more
        if first >= 0:
            height = _push_edge(search, tour, height, before(tour, first))
            height = _push_edge(search, tour, height, last)
            return height, work + _LOOK_WORK + flip(tour, first, last) // 4
    b, c, more = _find_or_opt(search, tour, a)
    if b < 0:
        return height, work + more
    for cut in (unsigned(c), unsigned(b), unsigned(a)):
        height = _push_edge(search, tour, height, cut)
    return height, work + more + _LOOK_WORK + exchange(tour, a, b, c) // 4


@kernel
def descend(search: Descent, tour: Tour, meter: Meter) -> None:
    """Shorten `tour.order` until no node is left to look at, or the budget ends."""
    index_places(tour)
    height = len(tour.order)
    for position in range(height):
        search.stack[position], search.stacked[position] = tour.order[position], True
    while height > 0:
        node = search.stack[height - 1]
        search.stacked[node] = False
        height, work = _improve(search, tour, node, height - 1)
        if not spend(meter, work):
            return
