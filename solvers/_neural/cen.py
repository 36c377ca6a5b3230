"""The convex-elastic net of Al-Maghrabi (thesis, 1996, section 3.1).

A band starts as the convex hull. Each city C that is not yet on it draws the band's nearest point W,
which becomes a node if it is not a free one already (equations 39 to 42):

    W += L (A (W₋ + W₊ - 2W) + B (C - W) / |C - W|)

A node that comes within a threshold of its city stays on it. A falls after each pass over the cities.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.hull import hull_of
from solvers._core.meter import Meter, spend
from solvers._core.params import Params
from solvers._core.rng import Rng, shuffle
from solvers._neural.ring import displaced, nearest_edge, read_ring, squared_distance, unit_square

# The wins of a node that sits on a city. It never moves, and is never the one with the fewest.
PINNED = math.inf
_WORK_PER_CITY = 12


class CenParams(Params):
    learning_rate: float = Field(0.02, gt=0, le=1, description="Size of a node's step: the thesis's L")
    tension: float = Field(1, ge=0, le=1000, description="First force towards a node's two neighbours: A")
    pull: float = Field(1, gt=0, le=1000, description="Force towards the city: B")
    decay: float = Field(0.03, ge=0, le=1, description="Share of the tension lost after each pass")
    threshold: float = Field(
        0.01, gt=0, le=1, description="Distance, in the unit square, at which a node joins its city"
    )


class Band(NamedTuple):
    """Room for two nodes a city. The first `size` rows are in use, in the order of the band."""

    nodes: Floats
    wins: Floats


@helper
def _copy_node(band: Band, target: int, source: int) -> None:
    to, of = unsigned(target), unsigned(source)
    band.nodes[to, 0], band.nodes[to, 1], band.wins[to] = band.nodes[of, 0], band.nodes[of, 1], band.wins[of]


@helper
def _least_winning(wins: Floats) -> int:
    loser, fewest = 0, PINNED
    for node in range(len(wins)):
        if wins[node] < fewest:
            loser, fewest = node, wins[node]
    return loser


@helper
def add_node(band: Band, size: int, place: int, x: float, y: float) -> tuple[int, int]:
    """Put a node before row `place`; in a full band, the node with fewest wins makes room.

    Return the new node's row and the band's size.
    """
    gap = size if size < len(band.wins) else _least_winning(band.wins)
    place -= gap < place
    for node in range(gap, place):
        _copy_node(band, node, node + 1)
    for node in range(gap, place, -1):
        _copy_node(band, node, node - 1)
    band.nodes[place, 0], band.nodes[place, 1], band.wins[place] = x, y, 0.0
    return place, min(size + 1, len(band.wins))


@helper
def winner(band: Band, size: int, x: float, y: float) -> tuple[int, int]:
    """Steps 3.1 and 3.2: return a free node at the band's nearest point to (x, y), and the band's size."""
    start, foot = nearest_edge(band.nodes[:size], x, y)
    end = start + 1 if start + 1 < size else 0
    corner = start if foot <= 0 else end
    if not 0 < foot < 1 and band.wins[corner] != PINNED:
        return corner, size
    foot = min(1.0, max(0.0, foot))
    new_x = (1 - foot) * band.nodes[start, 0] + foot * band.nodes[end, 0]
    new_y = (1 - foot) * band.nodes[start, 1] + foot * band.nodes[end, 1]
    return add_node(band, size, start + 1, new_x, new_y)


@helper
def attract(ring: Floats, node: int, x: float, y: float, tension: float, pull: float) -> None:
    """Equations 39 to 42, with `tension` for L A and `pull` for L B."""
    weight = pull / (math.sqrt(squared_distance(ring, node, x, y)) + 1e-100)
    ring[node, 0] = displaced(ring, node, 0, weight * (x - ring[node, 0]), weight, tension)
    ring[node, 1] = displaced(ring, node, 1, weight * (y - ring[node, 1]), weight, tension)


@kernel
def stretch(
    band: Band,
    size: int,
    cities: Floats,
    waiting: Ints,
    forces: tuple[float, float, float, float],
    rng: Rng,
    meter: Meter,
) -> tuple[int, int]:
    """Present the waiting cities until all are on the band. Return its size and the node updates made."""
    tension, pull, decay, threshold = forces
    left, updates = len(waiting), 0
    while left > 0:
        shuffle(rng, waiting[:left])
        presented, left = left, 0
        for turn in range(presented):
            city = waiting[turn]
            x, y = cities[city, 0], cities[city, 1]
            node, size = winner(band, size, x, y)
            work = _WORK_PER_CITY + size * (1.5 if band.wins[node] == 0 else 1.0)
            attract(band.nodes[:size], node, x, y, tension, pull)
            band.wins[node] += 1
            updates += 1
            if squared_distance(band.nodes, node, x, y) <= threshold * threshold:
                band.nodes[node, 0], band.nodes[node, 1], band.wins[node] = x, y, PINNED
            else:
                waiting[left] = city
                left += 1
            if not spend(meter, work):
                return size, updates
        tension *= 1 - decay
    return size, updates


def run_cen(job: Job, params: CenParams) -> Found:
    cities = unit_square(job.graph)
    hull = hull_of(cities)
    band = Band(np.zeros((2 * len(cities), 2)), np.full(2 * len(cities), PINNED))
    band.nodes[: len(hull)] = cities[hull]
    waiting = np.delete(np.arange(len(cities), dtype=np.int32), hull)
    rate = params.learning_rate
    forces = (rate * params.tension, rate * params.pull, params.decay, params.threshold)
    size, updates = stretch(band, len(hull), cities, waiting, forces, job.rng, job.meter)
    return Found(read_ring(band.nodes[:size], cities, job.meter), updates)


SOLVER = Solver(CenParams, run_cen, effort=lambda n: 200 * n * (n + 50), max_cities=5000)
