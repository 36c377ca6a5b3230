"""The tour that annealing and tabu search start from, and the candidates that they look at."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from solvers._compile.arrays import Floats, Ints
from solvers._compile.jit import kernel
from solvers._core.contract import Job
from solvers._core.starts import nearest_tour, random_tour
from solvers._problem.costs import Computed, Costs, cost
from solvers._problem.graph import Graph

Start: TypeAlias = Literal["random", "nearest"]

MAX_CANDIDATES = 100
MAX_CITIES = 100_000
# An edge this many times dearer than its city's last candidate probably leaves a cluster. No
# candidate could take its place, so its replacement may go to any city.
FAR = 2.0


class Candidates(NamedTuple):
    # For each node, the nodes cheapest to go to, in order, and what each costs.
    nodes: Ints
    prices: Floats


def first_tour(job: Job, start: Start) -> Ints:
    graph = job.graph
    if job.initial is not None:
        return job.initial
    if start == "nearest":
        job.meter["spent"] += 10 * graph.size
        return nearest_tour(graph.costs, graph.neighbours(10), graph.ends, job.rng)
    job.meter["spent"] += graph.size
    return random_tour(graph.size, graph.ends, job.rng)


def candidates_of(graph: Graph, count: int) -> Candidates:
    nodes = graph.neighbours(count)
    return Candidates(nodes, edge_costs(graph.costs, np.arange(graph.size, dtype=np.int32), nodes))


def look_up_work(graph: Graph) -> float:
    """What pricing a move counts for: more where distances are computed than where they are stored."""
    return 2.0 if isinstance(graph.costs, Computed) else 1.0


def tour_edges(costs: Costs, order: Ints) -> Floats:
    """Return the cost from each position to the next."""
    return edge_costs(costs, order, np.roll(order, -1).reshape(-1, 1)).ravel()


@kernel
def edge_costs(costs: Costs, sources: Ints, targets: Ints) -> Floats:
    """Return the cost from each source to each target in its row."""
    prices = np.empty(targets.shape)
    for row in range(len(sources)):
        for column in range(targets.shape[1]):
            prices[row, column] = cost(costs, sources[row], targets[row, column])
    return prices
