"""First tours. Both kinds keep a path's fixed ends."""

import numpy as np

from solvers._compile.arrays import Flags, Ints
from solvers._compile.jit import helper, kernel
from solvers._core.rng import Rng, below, shuffle
from solvers._problem.costs import Costs, cost
from solvers._problem.graph import Ends


@helper
def pin_ends(tour: Ints, ends: Ends) -> tuple[int, int]:
    """Fill `tour` with all nodes: depot and start in front, end last. Return the free range between."""
    low, high = 0, len(tour)
    for node in (ends.depot, ends.start):
        if node >= 0:
            tour[low] = node
            low += 1
    if ends.end >= 0:
        high -= 1
        tour[high] = ends.end
    position = low
    for node in range(len(tour)):
        if node != ends.depot and node != ends.start and node != ends.end:
            tour[position] = node
            position += 1
    return low, high


@kernel
def random_tour(size: int, ends: Ends, rng: Rng) -> Ints:
    tour = np.empty(size, np.int32)
    low, high = pin_ends(tour, ends)
    shuffle(rng, tour[low:high])
    return tour


@kernel
def nearest_tour(costs: Costs, neighbours: Ints, ends: Ends, rng: Rng) -> Ints:
    """Go always to the nearest city not yet seen, from the fixed start or else a random city."""
    size = len(neighbours)
    tour = np.empty(size, np.int32)
    low, high = pin_ends(tour, ends)
    place = np.empty(size, np.int32)
    waiting = np.zeros(size, np.bool_)
    for position in range(low, high):
        place[tour[position]] = position
        waiting[tour[position]] = True
    for position in range(low, high):
        if position == low and ends.start < 0:
            city = tour[low + below(rng, high - low)]
        else:
            city = _nearest_waiting(costs, tour[position - 1], neighbours, waiting, tour[position:high])
        displaced = tour[position]
        tour[place[city]], place[displaced] = displaced, place[city]
        tour[position], waiting[city] = city, False
    return tour


@helper
def _nearest_waiting(costs: Costs, here: int, neighbours: Ints, waiting: Flags, rest: Ints) -> int:
    for city in neighbours[here]:
        if waiting[city]:
            return city
    nearest, least = rest[0], np.inf
    for city in rest:
        price = cost(costs, here, city)
        if price < least:
            nearest, least = city, price
    return nearest
