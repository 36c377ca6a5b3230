"""The elastic net of Durbin and Willshaw (Nature 326, 1987), from section 2.3.1 of Al-Maghrabi (1996).

All nodes y of a ring move at once, drawn by the cities x and by their neighbours (equation 9):

    Δy_j = α Σ_i w_ij (x_i - y_j) + β K (y_j+1 + y_j-1 - 2 y_j),    w_ij ∝ exp(-|x_i - y_j|² / 2K²)

Each city's weights add up to 1. The range K falls geometrically as the budget is used.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Floats, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, progress, spend
from solvers._core.params import Params
from solvers._neural.ring import displaced, read_ring, small_ring, squared_distance, unit_square

# A weight below exp(-_CUTOFF) times the city's largest counts as 0.
_CUTOFF = 14.0
_WORK_PER_PAIR = 0.75
_WORK_PER_WEIGHT = 3
_WORK_PER_NODE = 3


class ElasticParams(Params):
    alpha: float = Field(0.2, gt=0, le=1000, description="Force towards the cities")
    beta: float = Field(2, ge=0, le=1000, description="Force towards a node's two neighbours")
    k_start: float = Field(0.2, ge=1e-6, le=10, description="First range of a city, in the unit square")
    k_end: float = Field(0.01, ge=1e-6, le=10, description="Range of a city when the budget ends")
    nodes: float = Field(2.5, ge=1, le=10, description="Nodes of the ring for each city")


class Net(NamedTuple):
    ring: Floats
    # For each node: Σ_i w_ij (x_i - y_j) along the two axes, then Σ_i w_ij.
    pulls: Floats
    # Working space for one city.
    weights: Floats


@helper
def add_pull(net: Net, x: float, y: float, k: float) -> int:
    """Share one city's pull among the nodes. Return how many are in its range."""
    ring, pulls, weights = net
    least = math.inf
    for node in range(len(ring)):
        weights[node] = squared_distance(ring, node, x, y)
        least = min(least, weights[node])
    # Measured from the nearest node, the weights cannot all underflow.
    total, reached, steepness = 0.0, 0, 0.5 / (k * k)
    for node in range(len(ring)):
        exponent = (weights[node] - least) * steepness
        weights[node] = math.exp(-exponent) if exponent < _CUTOFF else 0.0
        total += weights[node]
    scale = 1 / total
    for node in range(len(ring)):
        j = unsigned(node)
        if weights[j] > 0:
            share = weights[j] * scale
            pulls[j, 0] += share * (x - ring[j, 0])
            pulls[j, 1] += share * (y - ring[j, 1])
            pulls[j, 2] += share
            reached += 1
    return reached


@helper
def move_nodes(net: Net, alpha: float, tension: float) -> None:
    """Apply the pulls and the ring's tension, and clear the pulls."""
    ring, pulls, _ = net
    for node in range(len(ring)):
        for axis in range(2):
            pull, weight = alpha * pulls[node, axis], alpha * pulls[node, 2]
            pulls[node, axis] = displaced(ring, node, axis, pull, weight, tension)
    for node in range(len(ring)):
        ring[node, 0], ring[node, 1] = pulls[node, 0], pulls[node, 1]
        pulls[node, 0] = pulls[node, 1] = pulls[node, 2] = 0.0


@kernel
def anneal(
    net: Net, cities: Floats, alpha: float, beta: float, k_start: float, k_end: float, meter: Meter
) -> int:
    """Iterate until the budget ends. Return the iterations finished."""
    nodes, iterations = len(net.ring), 0
    while True:
        k = k_start * (k_end / k_start) ** progress(meter)
        for city in range(len(cities)):
            reached = add_pull(net, cities[city, 0], cities[city, 1], k)
            if not spend(meter, _WORK_PER_PAIR * nodes + _WORK_PER_WEIGHT * reached):
                return iterations
        move_nodes(net, alpha, beta * k)
        spend(meter, _WORK_PER_NODE * nodes)
        iterations += 1


def _run(job: Job, params: ElasticParams) -> Found:
    cities = unit_square(job.graph)
    nodes = round(params.nodes * len(cities))
    net = Net(small_ring(cities, nodes, job.rng), np.zeros((nodes, 3)), np.empty(nodes))
    iterations = anneal(net, cities, params.alpha, params.beta, params.k_start, params.k_end, job.meter)
    return Found(read_ring(net.ring, cities, job.meter), iterations)


SOLVER = Solver(ElasticParams, _run, effort=lambda n: min(25_000 * n * n, 1e10), max_cities=2000)
