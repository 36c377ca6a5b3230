"""Tabu search, after Kwaśnicka (section 5).

Each step makes the best 2-opt or 3-opt move that it finds, even a worsening one. A move may not add
an edge that one of the latest moves removed, unless it gives the shortest tour so far (aspiration).
A roulette wheel can pick the edges to remove: those longer than the mean, in proportion to their
length. At a local optimum, the best move of a single city is made instead, if it shortens the tour.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Flags, Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.moves import copy_nodes, new_tour
from solvers._core.params import Params, addition
from solvers._core.rng import Rng, unit
from solvers._metaheuristic.local_setup import MAX_CANDIDATES, MAX_CITIES, Start, first_tour, look_up_work
from solvers._metaheuristic.tabu_list import forbid, new_tabu_list
from solvers._metaheuristic.tabu_scan import Choice, Search, new_choice, scan_city, scan_edge
from solvers._metaheuristic.three_opt import Shape, make_move, node_at, wrapped
from solvers._problem.costs import Costs, cost
from solvers._problem.graph import Graph

# Work, in units of one cheap move priced.
_SPIN = 8.0
_SHIFT = 1 / 5


class TabuParams(Params):
    tabu_length: float = Field(
        0.2,
        ge=0,
        le=10**6,
        description="Moves for which a removed edge is tabu; under 1, a share of the cities",
    )
    opt: int = Field(2, ge=2, le=3, description="Most edges that a move replaces")
    aspiration: bool = Field(True, description="Allow a tabu move that gives the shortest tour so far")
    roulette: bool = Field(True, description="Draw the edges to remove from the long ones")
    insertion: bool = Field(True, description="At a local optimum, also try moving one city")
    candidates: int = addition(
        0, ge=0, le=MAX_CANDIDATES, description="Nearest cities that a new edge may go to (0: all)"
    )
    start: Start = Field("nearest", description="First tour: random, or by nearest neighbour")


class Rules(NamedTuple):
    aspiration: bool
    roulette: bool
    insertion: bool
    epsilon: float
    # What a missing edge weighs on the wheel. At its cost, it would leave room for no other.
    heaviest: float


class Wheel(NamedTuple):
    # For each slot: its edge's position, the weight up to and with it, and whether it has come up.
    positions: Ints
    totals: Floats
    drawn: Flags


@helper
def measure(costs: Costs, order: Ints, edges: Floats) -> float:
    """Fill in the cost from each position to the next, and return the tour's length."""
    length = 0.0
    for position in range(len(order)):
        edges[position] = cost(costs, order[position], order[unsigned(wrapped(position + 1, len(order)))])
        length += edges[position]
    return length


@helper
def build_wheel(wheel: Wheel, edges: Floats, heaviest: float) -> int:
    """Give each edge that is longer than the mean a slot, and return how many there are."""
    mean = total = 0.0
    for edge in edges:
        mean += min(edge, heaviest)
    mean /= len(edges)
    slots = 0
    for position in range(len(edges)):
        weight = min(edges[position], heaviest)
        total += weight * (weight > mean)
        wheel.positions[slots], wheel.totals[slots], wheel.drawn[slots] = position, total, False
        slots += weight > mean
    return slots


@helper
def spin(wheel: Wheel, slots: int, rng: Rng) -> int:
    target, slot = unit(rng) * wheel.totals[slots - 1], 0
    while slots > 1:
        half = slots >> 1
        slot += half * (wheel.totals[unsigned(slot + half - 1)] <= target)
        slots -= half
    return slot


@helper
def choose(
    costs: Costs,
    search: Search,
    rules: Rules,
    wheel: Wheel,
    slots: int,
    choice: Choice,
    rng: Rng,
    meter: Meter,
) -> None:
    """Find the next move: from every edge, or from as many spins as the wheel has slots.

    The first edge drawn that allows a shorter tour ends the spinning.
    """
    size = len(search.tour.order)
    choice["rise"] = np.inf
    for attempt in range(slots or size):
        position = attempt
        if slots > 0:
            slot = spin(wheel, slots, rng)
            spend(meter, _SPIN)
            if wheel.drawn[slot]:
                continue
            position, wheel.drawn[slot] = wheel.positions[slot], True
        for end in range(2 if search.tabu.symmetric else 1):
            if not scan_edge(costs, search, choice, wrapped(position + end, size), 1 - 2 * end, meter):
                return
        if slots > 0 and choice["rise"] < -rules.epsilon:
            return
    if rules.insertion and choice["rise"] >= -rules.epsilon:
        for position in range(size):
            if not scan_city(costs, search, choice, position, rules.epsilon, meter):
                return


@helper
def take(search: Search, choice: Choice) -> int:
    """Make the chosen move, and make the edges that it removes tabu. Return the nodes shifted."""
    tour, origin, step = search.tour, choice["origin"], choice["step"]
    shape = Shape(choice["first"], choice["second"], choice["turned"])
    for edge in range(3 if shape.second > 0 else 2):
        at = (0, shape.first, shape.first + shape.second)[edge]
        a, b = node_at(tour, origin, step, at), node_at(tour, origin, step, at + 1)
        forbid(search.tabu, choice["number"], edge, a, b)
    return make_move(tour, origin, step, shape)


@kernel
def tabu_search(
    costs: Costs,
    search: Search,
    rules: Rules,
    wheel: Wheel,
    edges: Floats,
    best: Ints,
    choice: Choice,
    rng: Rng,
    meter: Meter,
) -> None:
    """Search until the budget ends, and leave the shortest tour in `best`."""
    order, least, shifted = search.tour.order, np.inf, 0
    while True:
        length = measure(costs, order, edges)
        if length < least - rules.epsilon:
            meter["best"] = least = length
            copy_nodes(best, order)
        slots = build_wheel(wheel, edges, rules.heaviest) if rules.roulette else 0
        if not spend(meter, len(order) * (search.look_up_work + rules.roulette) / 2 + _SHIFT * shifted):
            return
        choice["aspiration"] = least - length - rules.epsilon if rules.aspiration else -np.inf
        choose(costs, search, rules, wheel, slots, choice, rng, meter)
        # If every move is tabu, the step passes without one, and the oldest edges come free.
        shifted = take(search, choice) if choice["rise"] < np.inf else 0
        choice["number"] += 1


def list_length(tabu_length: float, cities: int) -> int:
    return max(1, round(tabu_length * cities)) if 0 < tabu_length < 1 else round(tabu_length)


def new_search(graph: Graph, order: Ints, params: TabuParams) -> Search:
    return Search(
        tour=new_tour(order),
        tabu=new_tabu_list(graph.size, list_length(params.tabu_length, len(graph.instance)), graph.symmetric),
        candidates=graph.neighbours(params.candidates) if params.candidates else np.zeros((0, 0), np.int32),
        everyone=np.arange(graph.size, dtype=np.int32),
        ranked=params.candidates > 0,
        three_opt=params.opt == 3 or not graph.symmetric,
        look_up_work=look_up_work(graph),
    )


def new_wheel(size: int) -> Wheel:
    return Wheel(np.zeros(size, np.int32), np.zeros(size), np.zeros(size, np.bool_))


def _run(job: Job, params: TabuParams) -> Found:
    graph, best, choice = job.graph, first_tour(job, params.start), new_choice()
    search, wheel = new_search(graph, best.copy(), params), new_wheel(graph.size)
    rules = Rules(params.aspiration, params.roulette, params.insertion, graph.epsilon, 2 * graph.longest_edge)
    tabu_search(graph.costs, search, rules, wheel, np.empty(graph.size), best, choice, job.rng, job.meter)
    return Found(best, choice["number"])


def _effort(size: int) -> float:
    """About a thousand steps at local optima, but no more than some seconds."""
    return min(2000.0 * size * size + 1e6, 2e9)


SOLVER = Solver(TabuParams, _run, _effort, MAX_CITIES)
