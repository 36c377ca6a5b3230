"""A cyclic tour that knows where each node is, and the moves that local searches make on it.

A move returns how many nodes it shifted, for the caller to charge to its meter.
"""

from typing import NamedTuple

import numpy as np

from solvers._compile.arrays import Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._problem.costs import Costs, cost


class Tour(NamedTuple):
    # The node at each position, and the position of each node.
    order: Ints
    place: Ints


@kernel
def new_tour(order: Ints) -> Tour:
    """Wrap `order` without copying it."""
    tour = Tour(order, np.empty_like(order))
    index_places(tour)
    return tour


@helper
def index_places(tour: Tour) -> None:
    for position in range(len(tour.order)):
        tour.place[unsigned(tour.order[position])] = position


@helper
def copy_nodes(target: Ints, source: Ints) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@helper
def after(tour: Tour, node: int) -> int:
    position = tour.place[unsigned(node)] + 1
    return tour.order[unsigned(0 if position == len(tour.order) else position)]


@helper
def before(tour: Tour, node: int) -> int:
    position = tour.place[unsigned(node)]
    return tour.order[unsigned((len(tour.order) if position == 0 else position) - 1)]


@helper
def steps_between(tour: Tour, first: int, last: int) -> int:
    """Count the steps forward from node `first` to node `last`."""
    steps = tour.place[unsigned(last)] - tour.place[unsigned(first)]
    return steps + len(tour.order) if steps < 0 else steps


@helper
def reverse_span(tour: Tour, position: int, count: int) -> int:
    """Reverse `count` nodes from `position` on, which may wrap round the end."""
    size = len(tour.order)
    low, high, swaps = position, position + count - 1, count // 2
    while swaps > 0:
        low = low - size if low >= size else low
        high = high - size if high >= size else high + size if high < 0 else high
        stretch = min(swaps, size - low, high + 1)
        for step in range(stretch):
            i, j = unsigned(low + step), unsigned(high - step)
            a, b = tour.order[i], tour.order[j]
            tour.order[i], tour.order[j] = b, a
            tour.place[unsigned(a)], tour.place[unsigned(b)] = j, i
        low, high, swaps = low + stretch, high - stretch, swaps - stretch
    return count


@helper
def two_opt_change(costs: Costs, a: int, b: int, c: int, d: int) -> float:
    """The change from replacing edges (a, b) and (c, d) by (a, c) and (b, d). Symmetric costs only."""
    return (cost(costs, a, c) + cost(costs, b, d)) - (cost(costs, a, b) + cost(costs, c, d))


@helper
def flip(tour: Tour, first: int, last: int) -> int:
    """Reverse the nodes from `first` forward to `last`, or all the others if they are fewer.

    Either gives the same cycle, but its direction may turn: for symmetric costs only.
    """
    size, count = len(tour.order), steps_between(tour, first, last) + 1
    position = tour.place[unsigned(first)]
    if 2 * count > size:
        position, count = position + count, size - count
    return reverse_span(tour, position, count)


@helper
def exchange_change(costs: Costs, tour: Tour, a: int, b: int, c: int) -> float:
    """The change that `exchange` would make."""
    a1, b1, c1 = after(tour, a), after(tour, b), after(tour, c)
    added = cost(costs, a, b1) + cost(costs, c, a1) + cost(costs, b, c1)
    return added - (cost(costs, a, a1) + cost(costs, b, b1) + cost(costs, c, c1))


@helper
def exchange(tour: Tour, a: int, b: int, c: int) -> int:
    """Cut after three distinct nodes in tour order, and swap the pieces (a, b] and (b, c].

    This is the insertion of a segment elsewhere. No edge turns, so it suits asymmetric costs.
    """
    first, second = steps_between(tour, a, b), steps_between(tour, b, c)
    third = len(tour.order) - first - second
    # Swapping any two of the three pieces gives the same cycle, so the longest stays put.
    if first >= max(second, third):
        a, first, second = b, second, third
    elif second >= third:
        a, first, second = c, third, first
    position = tour.place[unsigned(a)] + 1
    for begin, count in ((0, first), (first, second), (0, first + second)):
        reverse_span(tour, (position + begin) % len(tour.order), count)
    return 2 * (first + second)
