"""One ant's tour: each next city is drawn in proportion to its weight (Kwaśnicka's equation 5).

Nearly all the weight lies on a few near cities. Let S be the sum for those not yet visited, R the
same for all other candidates, and B >= R a bound that is kept with the trails. The ant must go to a
near city when a uniform u is under S / (S + R). That is certain if u < S / (S + B), so R is summed
only in the few other steps, and the distribution is still exactly that of equation 5.
"""

from typing import NamedTuple

import numpy as np

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper
from solvers._core.rng import Rng, below, unit
from solvers._core.starts import pin_ends
from solvers._metaheuristic.ant_trails import NEAR, Trails
from solvers._problem.graph import Ends, Graph

# Work for a step among the near cities, with its share of measuring the tour and laying the trail.
STEP_WORK = 8
# Work to begin a look at other cities, each of which adds half a unit.
_SCAN_WORK = 10


class Ant(NamedTuple):
    matrix: Floats
    ends: Ends
    # Whether it keeps to candidates, and for each city those beyond the near ones.
    listed: bool
    far_candidates: Ints
    # The cities visited, then those still to visit; and each one's position there.
    tour: Ints
    place: Ints
    # 1 for a city that it may go to, else 0: a factor, so that sums need no branch.
    waiting: Floats


def new_ant(graph: Graph, candidates: int) -> Ant:
    n, ends = graph.size, graph.ends
    if graph.symmetric and ends.start < 0:  # It is easier to leave a fixed end than to arrive there.
        ends = Ends(ends.depot, ends.end, -1)
    far = graph.neighbours(candidates or NEAR)[:, NEAR:].copy()
    return Ant(
        graph.matrix, ends, candidates > 0, far, np.empty(n, np.int32), np.empty(n, np.int32), np.zeros(n)
    )


@helper
def _near_weight(trails: Trails, ant: Ant, here: int, slot: int) -> float:
    return trails.near_weight[here, slot] * ant.waiting[unsigned(trails.near[here, slot])]


@helper
def _near_sum(trails: Trails, ant: Ant, here: int) -> float:
    """Sum in pairs, which halves the chain of additions. The compiler drops the addition to -0.0."""
    total = -0.0
    for slot in range(0, NEAR, 2):
        total += _near_weight(trails, ant, here, slot) + _near_weight(trails, ant, here, slot + 1)
    return total


@helper
def _near_at(trails: Trails, ant: Ant, here: int, spin: float) -> int:
    """Return the near city at which the running sum passes `spin`. It must round as `_near_sum` does."""
    total, passed = -0.0, 0
    for slot in range(0, NEAR, 2):
        first = _near_weight(trails, ant, here, slot)
        passed += total + first <= spin
        total += first + _near_weight(trails, ant, here, slot + 1)
        passed += total <= spin
    return trails.near[here, unsigned(passed)]


@helper
def _weight(weights: Floats, waiting: Floats, cities: Ints, index: int) -> float:
    city = unsigned(cities[unsigned(index)])
    return weights[city] * waiting[city]


@helper
def _four(weights: Floats, waiting: Floats, cities: Ints, index: int) -> float:
    """Sum four weights in pairs, so that a running sum waits for one addition instead of four."""
    left = _weight(weights, waiting, cities, index) + _weight(weights, waiting, cities, index + 1)
    right = _weight(weights, waiting, cities, index + 2) + _weight(weights, waiting, cities, index + 3)
    return left + right


@helper
def _far_sum(weights: Floats, waiting: Floats, cities: Ints) -> float:
    total, blocks = 0.0, len(cities) >> 2
    for block in range(blocks):
        total += _four(weights, waiting, cities, 4 * block)
    for index in range(4 * blocks, len(cities)):
        total += _weight(weights, waiting, cities, index)
    return total


@helper
def _far_at(weights: Floats, waiting: Floats, cities: Ints, spin: float) -> int:
    """Return the city at which the running sum of weights passes `spin`, or -1 if it never does."""
    first = 0
    while first + 4 <= len(cities):
        block = _four(weights, waiting, cities, first)
        if spin < block:
            break
        spin, first = spin - block, first + 4
    for index in range(first, len(cities)):
        spin -= _weight(weights, waiting, cities, index)
        if spin < 0:
            return cities[index]
    return -1


@helper
def draw(trails: Trails, ant: Ant, here: int, others: Ints, rng: Rng) -> tuple[int, int]:
    """Draw among the near cities and `others`. Return the city, or -1 if all weigh 0, and the extra work."""
    u = unit(rng)
    near = _near_sum(trails, ant, here)
    spin = u * (near + trails.far_bound[here])
    if spin < near:
        return _near_at(trails, ant, here, spin), 0
    weights, work = trails.far_weight[here], _SCAN_WORK + (len(others) >> 1)
    spin = u * (near + _far_sum(weights, ant.waiting, others))
    if spin < near:
        return _near_at(trails, ant, here, unit(rng) * near), work
    return _far_at(weights, ant.waiting, others, spin - near), work


@helper
def _heavier(weights: Floats, waiting: Floats, cities: Ints, best: int, most: float) -> int:
    """Return the heaviest of `cities` if it weighs more than `most`, else `best`."""
    for index in range(len(cities)):
        weight = _weight(weights, waiting, cities, index)
        if weight > most:
            best, most = cities[index], weight
    return best


@helper
def heaviest(trails: Trails, ant: Ant, here: int, others: Ints) -> tuple[int, int]:
    """Like `draw`, but take the city with the largest weight."""
    best, most = -1, 0.0
    for slot in range(NEAR):
        weight = _near_weight(trails, ant, here, slot)
        best, most = trails.near[here, slot] if weight > most else best, max(weight, most)
    if most >= trails.far_bound[here]:
        return best, 0
    return _heavier(trails.far_weight[here], ant.waiting, others, best, most), _SCAN_WORK + (len(others) >> 1)


@helper
def _last_resort(trails: Trails, ant: Ant, here: int, rest: Ints) -> tuple[int, int]:
    """With no candidate left, take the heaviest city of all; if they all weigh 0, the nearest."""
    best, work = _heavier(trails.far_weight[here], ant.waiting, rest, -1, 0.0), _SCAN_WORK + (len(rest) >> 1)
    if best >= 0:
        return best, work
    best = rest[0]
    for city in rest:
        if ant.matrix[here, city] < ant.matrix[here, best]:
            best = city
    return best, 2 * work


@helper
def _visit(ant: Ant, position: int, city: int) -> None:
    displaced, vacated = ant.tour[unsigned(position)], ant.place[unsigned(city)]
    ant.tour[unsigned(vacated)], ant.place[unsigned(displaced)] = displaced, vacated
    ant.tour[unsigned(position)], ant.waiting[unsigned(city)] = city, 0.0


@helper
def walk(trails: Trails, ant: Ant, q0: float, rng: Rng) -> int:
    """Build `ant.tour`, taking the heaviest city in a share q0 of the steps. Return the work done."""
    low, high = pin_ends(ant.tour, ant.ends)
    for position in range(low, high):
        node = unsigned(ant.tour[position])
        ant.place[node], ant.waiting[node] = position, 1.0
    if low == 0:
        _visit(ant, 0, below(rng, high))
        low = 1
    here, work = unsigned(ant.tour[low - 1]), STEP_WORK * len(ant.tour)
    for position in range(low, high):
        rest, in_city = ant.tour[position:high], here != ant.ends.depot
        others = ant.far_candidates[here] if ant.listed and in_city else rest
        if q0 > 0 and in_city and unit(rng) < q0:
            city, extra = heaviest(trails, ant, here, others)
        else:
            city, extra = draw(trails, ant, here, others, rng)
        work += extra
        if city < 0:
            city, extra = _last_resort(trails, ant, here, rest)
            work += extra
        _visit(ant, position, city)
        here = unsigned(city)
    return work
