"""Nearest neighbour (Tunnell and Heath, 1989, section 2.2): go always to the nearest city not yet seen."""

import math

import numpy as np

from solvers._compile.arrays import Ints
from solvers._core.contract import Found, Job, Solver
from solvers._core.params import Params
from solvers._core.starts import nearest_tour
from solvers._problem.graph import Ends

_NEIGHBOURS = 10


class NearestParams(Params):
    """There are none: the seed picks the first city."""


def _cities_weighed(tour: Ints, neighbours: Ints) -> int:
    """Each step reads a list of neighbours up to its choice, and failing that all cities left."""
    chosen = neighbours[tour[:-1]] == tour[1:, np.newaxis]
    left = np.arange(len(tour) - 1, 0, -1)
    return int(np.where(chosen.any(axis=1), chosen.argmax(axis=1) + 1, chosen.shape[1] + left).sum())


def _run(job: Job, params: NearestParams) -> Found:
    graph = job.graph
    ends = graph.ends
    if graph.symmetric and ends.start < 0 <= ends.end:
        # Setting out from the fixed end spares a long last step to it.
        ends = Ends(ends.depot, ends.end, -1)
    neighbours = graph.neighbours(_NEIGHBOURS)
    tour = nearest_tour(graph.costs, neighbours, ends, job.rng)
    job.meter["spent"] += _cities_weighed(tour, neighbours)
    return Found(tour, len(graph.instance))


SOLVER = Solver(NearestParams, _run, effort=lambda n: math.inf, max_cities=100_000)
