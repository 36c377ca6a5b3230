"""Simulated annealing, after Kwaśnicka and after Křivan and Budínská.

A random move that lengthens the tour by Δ is accepted with probability exp(-Δ / T). With s the share
of the budget that is spent, and r the ratio of the last temperature to the first,

    geometric      T ← cooling · T after each level of tries (Kwaśnicka, equations 15 to 17)
    exponential    T = T0 r^s                                 (Křivan and Budínská)
    linear         T = T0 (1 - (1 - r) s)
"""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solvers._compile.arrays import Floats, Ints
from solvers._core.contract import Found, Job, Solver
from solvers._core.moves import new_tour
from solvers._core.params import Params, addition
from solvers._metaheuristic.annealing_near import anneal_near
from solvers._metaheuristic.annealing_state import SCHEDULES, Plan, new_state
from solvers._metaheuristic.annealing_uniform import Route, anneal_uniform
from solvers._metaheuristic.local_setup import (
    MAX_CANDIDATES,
    MAX_CITIES,
    Start,
    candidates_of,
    first_tour,
    look_up_work,
    tour_edges,
)
from solvers._problem.costs import tour_cost
from solvers._problem.graph import MATRIX_LIMIT, Graph

_SPACING_NEIGHBOURS = 5
_NEVER = 2**62


class AnnealingParams(Params):
    schedule: Literal["geometric", "exponential", "linear"] = Field(
        "geometric", description="Cool by levels, or along a curve that ends with the budget"
    )
    temperature: float = Field(1, ge=1e-9, le=1e9, description="First temperature, as a multiple of scale")
    scale: Literal["tour", "spacing"] = addition(
        "tour", description="Unit of temperature: first tour's length / n^1.5, or cost to near cities"
    )
    final_ratio: float = Field(1e-6, gt=0, le=1, description="Last temperature, as a share of the first")
    cooling: float = Field(0.99, gt=0, lt=1, description="Geometric: factor from one level to the next")
    tries: float = Field(100, gt=0, le=1e9, description="Geometric: proposed moves a city that end a level")
    changes: float = Field(10, gt=0, le=1e9, description="Geometric: accepted moves a city that end a level")
    insertion: float = addition(
        0, ge=0, le=1, description="Of the other moves, the share of segment insertions; the rest are 2-opt"
    )
    candidates: int = addition(
        0, ge=0, le=MAX_CANDIDATES, description="Nearest cities that a new edge may go to (0: all)"
    )
    swap: float = Field(0, ge=0, le=1, description="Share of moves that swap two cities; needs candidates=0")
    start: Start = Field("random", description="First tour: random, or by nearest neighbour")

    @model_validator(mode="after")
    def _refuse_guided_swaps(self) -> Self:
        if self.swap and self.candidates:
            raise ValueError("swaps are drawn from the whole tour. Set candidates=0, or swap=0")
        return self


def _real(graph: Graph, prices: Floats) -> Floats:
    """Leave out missing edges, and the free ones of duplicates and the depot."""
    return prices[(prices > 0) & (prices < graph.forbidden)]


def tour_scale(graph: Graph, order: Ints) -> float:
    """Equation 15, L / n^1.5, written as the mean edge / √n."""
    edges = _real(graph, tour_edges(graph.costs, order))
    return (math.fsum(edges) / len(edges) if len(edges) else graph.longest_edge) / math.sqrt(
        len(graph.instance)
    )


def spacing_scale(graph: Graph) -> float:
    """The mean cost from a city to its nearest few. The dearest twentieth may be outliers, and is cut."""
    prices = np.sort(_real(graph, candidates_of(graph, _SPACING_NEIGHBOURS).prices[: len(graph.instance)]))
    kept = prices[: math.ceil(0.95 * len(prices))]
    return math.fsum(kept) / len(kept) if len(kept) else graph.longest_edge / math.sqrt(len(graph.instance))


def new_plan(graph: Graph, order: Ints, params: AnnealingParams) -> Plan:
    scale = tour_scale(graph, order) if params.scale == "tour" else spacing_scale(graph)
    tries, changes = (
        math.ceil(limit * len(graph.instance)) if params.schedule == "geometric" else _NEVER
        for limit in (params.tries, params.changes)
    )
    return Plan(
        schedule=SCHEDULES.index(params.schedule),
        first_temperature=params.temperature * (scale or 1.0),
        final_ratio=params.final_ratio,
        cooling=params.cooling,
        tries=tries,
        changes=changes,
        insertion=params.insertion if graph.symmetric else 1.0,
        swap=params.swap,
        symmetric=graph.symmetric,
        epsilon=graph.epsilon,
        look_up_work=look_up_work(graph),
    )


def _run(job: Job, params: AnnealingParams) -> Found:
    graph, costs, first = job.graph, job.graph.costs, first_tour(job, params.start)
    plan = new_plan(graph, first, params)
    best, state = first.copy(), new_state(plan.first_temperature)
    job.meter["best"] = length = tour_cost(costs, first)
    if params.candidates:
        near, order = candidates_of(graph, params.candidates), first.copy()
        job.meter["spent"] += near.nodes.size
        anneal_near(costs, near, new_tour(order), best, plan, state, job.rng, job.meter)
    else:
        order = np.append(first, first[0])
        anneal_uniform(costs, Route(order, tour_edges(costs, first)), best, plan, state, job.rng, job.meter)
    if state["unsaved"]:
        best = order[: graph.size]
    # The kernels know the length only as a running sum, which rounding can mislead.
    return Found(best if tour_cost(costs, best) <= length else first, state["steps"])


def _effort(size: int) -> float:
    """About 400 levels of the default schedule."""
    return 400 * 100 * size * (2.05 if size > MATRIX_LIMIT else 1.08)


SOLVER = Solver(AnnealingParams, _run, _effort, MAX_CITIES)
