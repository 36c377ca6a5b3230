"""The guilty net of Burke and Damany (1992), from section 2.3.2 of Al-Maghrabi (1996).

A ring has one node W for each city. A city X is won by the node with the least (equation 12)

    |X - W_j| + K wins_j / (1 + Σ wins)

and each node, d steps along the ring from the winner, moves by (equations 13 and 14)

    α (1 - 2d/n)^B (X - W_j)

B grows after each pass over the cities, so that in the end only the winner moves.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Floats, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.params import Params
from solvers._core.rng import Rng, shuffle
from solvers._neural.ring import read_ring, small_ring, squared_distance, unit_square

# In the unit square: how near its city each winner is when the net has converged.
_TOLERANCE = 1e-4
# A node whose neighbourhood function is smaller stays where it is.
_NEGLIGIBLE = 1e-6
_WORK_PER_POWER = 8
_WORK_PER_CITY = 8


class GuiltyParams(Params):
    learning_rate: float = Field(
        0.5, gt=0, le=1, description="Share of the way to the city that a winner moves"
    )
    conscience: float = Field(10, ge=0, le=1e6, description="Handicap of a node that has won often: K")
    sharpness: float = Field(1, gt=0, le=1e6, description="First exponent of the neighbourhood function: B")
    growth: float = Field(1.1, ge=1, le=10, description="Factor on that exponent after each pass")


class Net(NamedTuple):
    ring: Floats
    wins: Floats
    # By steps from the winner: the share of the way that a node moves.
    rates: Floats


@helper
def set_rates(net: Net, learning_rate: float, sharpness: float) -> int:
    """Equation 14. Return how many nodes on either side move with the winner."""
    reach = 0
    net.rates[0] = learning_rate
    for steps in range(1, (len(net.ring) + 1) // 2):
        closeness = (1 - 2 * steps / len(net.ring)) ** sharpness
        if closeness < _NEGLIGIBLE:
            break
        net.rates[steps], reach = learning_rate * closeness, steps
    return reach


@helper
def compete(net: Net, x: float, y: float, handicap: float) -> int:
    """Equation 12, with `handicap` for K / (1 + Σ wins)."""
    winner, least = 0, math.inf
    for node in range(len(net.ring)):
        score = math.sqrt(squared_distance(net.ring, node, x, y)) + handicap * net.wins[node]
        if score < least:
            winner, least = node, score
    return winner


@helper
def learn(net: Net, winner: int, reach: int, x: float, y: float) -> None:
    """Equation 13."""
    size = len(net.ring)
    for node in range(winner - reach, winner + reach + 1):
        j = unsigned(node + size if node < 0 else node - size if node >= size else node)
        rate = net.rates[unsigned(abs(node - winner))]
        net.ring[j, 0] += rate * (x - net.ring[j, 0])
        net.ring[j, 1] += rate * (y - net.ring[j, 1])


@kernel
def train(
    net: Net, cities: Floats, constants: tuple[float, float, float, float], rng: Rng, meter: Meter
) -> int:
    """Present the cities until each finds its winner on it, or the budget ends. Return how many were."""
    learning_rate, conscience, sharpness, growth = constants
    order = np.empty(len(cities), np.int32)
    for turn in range(len(cities)):
        order[turn] = turn
    shuffle(rng, order)
    presented, converged = 0, False
    while not converged:
        reach = set_rates(net, learning_rate, sharpness)
        spend(meter, _WORK_PER_POWER * (reach + 1))
        converged = True
        for city in order:
            x, y = cities[city, 0], cities[city, 1]
            winner = compete(net, x, y, conscience / (1 + presented))
            converged &= squared_distance(net.ring, winner, x, y) <= _TOLERANCE**2
            learn(net, winner, reach, x, y)
            net.wins[winner] += 1
            presented += 1
            if not spend(meter, _WORK_PER_CITY + len(cities) + 2 * reach):
                return presented
        sharpness *= growth
    return presented


def _run(job: Job, params: GuiltyParams) -> Found:
    cities = unit_square(job.graph)
    size = len(cities)
    net = Net(small_ring(cities, size, job.rng), np.zeros(size), np.zeros(size))
    constants = (params.learning_rate, params.conscience, params.sharpness, params.growth)
    presented = train(net, cities, constants, job.rng, job.meter)
    return Found(read_ring(net.ring, cities, job.meter), presented)


SOLVER = Solver(GuiltyParams, _run, effort=lambda n: 500 * n * (n + _WORK_PER_CITY), max_cities=5000)
