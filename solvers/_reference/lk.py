"""Chained Lin-Kernighan search with Or-opt steps: the reference where no optimum is known.

`lk_search` looks for one improving chain of exchanges, and `lk_chain` repeats it between kicks.
"""

import math

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from solvers._compile.arrays import Floats, Ints
from solvers._core.contract import Found, Job, Solver
from solvers._core.params import Params
from solvers._core.starts import nearest_tour
from solvers._problem.costs import Computed, tour_cost
from solvers._problem.graph import Graph
from solvers._problem.instance import MAX_CITIES
from solvers._reference.lk_candidates import candidate_lists
from solvers._reference.lk_chain import Kicks, chained_search, new_state
from solvers._reference.lk_search import Rules

# Above this, the nearest-neighbour tour's quadratic scans would overrun a time limit.
_MAX_NEAREST_START = 30_000


class LkParams(Params):
    candidates: int = Field(10, ge=2, le=24, description="Cities that each city may be joined to")
    depth: int = Field(12, ge=1, le=50, description="Most steps in one chain of exchanges")
    breadth: int = Field(3, ge=1, le=8, description="First steps tried; later levels try fewer")
    or_depth: int = Field(1, ge=0, le=50, description="Levels of a chain that also try Or-opt steps")
    kick: int = Field(25, ge=1, le=1000, description="Steps of the random walk between a kick's cuts")
    temperature: float = Field(
        3.0, ge=0, le=100, description="Largest worsening kept at the start, in typical edges"
    )


def rules_for(graph: Graph, params: LkParams) -> Rules:
    """The breadth halves from level to level, down to 1."""
    depth, breadth, shifting = params.depth, params.breadth, min(params.or_depth, params.depth)
    if not graph.symmetric:  # Every step is a shift, which costs more and is more often barred.
        depth = shifting = math.ceil(depth / 3)
        breadth += 2
    widths = np.array([*(math.ceil(breadth / 2**level) for level in range(depth)), 0], np.int32)
    return Rules(*candidate_lists(graph, params.candidates), widths, shifting, graph.symmetric, graph.epsilon)


def _typical_edge(graph: Graph, prices: Floats) -> float:
    real = prices[(prices > 0) & (prices < graph.forbidden)]
    return float(np.median(real)) if len(real) else 0.0


def _first_tour(job: Job, candidates: Ints) -> Ints:
    graph = job.graph
    if job.initial is not None:
        return job.initial
    if len(graph.instance) <= _MAX_NEAREST_START:
        return nearest_tour(graph.costs, candidates, graph.ends, job.rng)
    assert isinstance(graph.costs, Computed)
    cities = KDTree(graph.costs.points, leafsize=2).indices
    pinned = [node for node in (graph.ends.end, graph.ends.depot, graph.ends.start) if node >= 0]
    return np.append(cities[~np.isin(cities, pinned)], pinned).astype(np.int32)


def _run(job: Job, params: LkParams) -> Found:
    graph = job.graph
    rules = rules_for(graph, params)
    first = _first_tour(job, rules.candidates)
    kicks = Kicks(params.kick, params.temperature * _typical_edge(graph, rules.prices), graph.ends.depot)
    state, stack = new_state(first.copy(), rules)
    best = np.empty_like(first)
    job.meter["best"] = length = tour_cost(graph.costs, first)
    heading, made = chained_search(graph.costs, state, rules, stack, kicks, best, job.rng, job.meter)
    best = best[::heading].copy()
    # Changes too small to tell from rounding are kept, and could add up to a longer tour.
    return Found(best if tour_cost(graph.costs, best) <= length else first, made)


SOLVER = Solver(LkParams, _run, effort=lambda n: 200_000 * n, max_cities=MAX_CITIES)
