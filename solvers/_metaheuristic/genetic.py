"""The genetic algorithm of Kwaśnicka (2002, section 2).

A chromosome lists the cities in order. Its fitness is Fit = F_max - F (equation 2), where F is its
length and F_max the longest in the population. Parents are drawn by roulette, with Goldberg's linear
scaling, which gives the best of them Fmultiple times the slice of an average one:

    slice = max(0, 1 + (Fmultiple - 1) (Fit - mean Fit) / (max Fit - mean Fit))

Each pair may undergo cycle crossover, and then each child asexual crossover, inversion and mutation.
The paper does not say which tours survive. By default, a parent outlives a child that is longer.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.moves import copy_nodes
from solvers._core.params import Params, addition
from solvers._core.rng import Rng, below, unit
from solvers._core.starts import nearest_tour, random_tour
from solvers._metaheuristic.genetic_operators import (
    asexual_crossover,
    asexual_cuts,
    cycle_crossover,
    inversion_cuts,
    invert,
)
from solvers._problem.costs import Costs, cycle_cost, tour_cost
from solvers._problem.graph import Ends, Graph

_SEEDING_NEIGHBOURS = 10
# Work to draw a parent, and to set up an operator. Copying, searching and measuring come on top.
_CHILD_WORK, _OPERATOR_WORK = 15, 8


class GeneticParams(Params):
    p_cx: float = Field(0.6, ge=0, le=1, description="Chance of cycle crossover, for each pair")
    p_ax: float = Field(0.3, ge=0, le=1, description="Chance that a child has a segment moved elsewhere")
    p_mut: float = Field(0.15, ge=0, le=1, description="Chance that a child has two adjacent cities swapped")
    p_inv: float = Field(0.6, ge=0, le=1, description="Chance that a child has a segment reversed")
    population: int = Field(100, ge=2, le=2000, description="Tours in a generation")
    Fmultiple: float = Field(
        3, ge=1, le=1000, description="The best tour's slice of the wheel over the average's"
    )
    start: Literal["random", "nearest"] = Field("random", description="How the first tours are made")
    survival: Literal["shorter", "child"] = Field(
        "shorter", description="Which lives on: the shorter of a child and its parent, or always the child"
    )
    elitism: bool = addition(False, description="Put the best tour so far in every generation")
    candidates: int = addition(
        0, ge=0, le=100, description="Nearest cities to which a cut may join a city; 0 for random cuts"
    )


class Breeding(NamedTuple):
    p_cx: float
    p_ax: float
    p_mut: float
    p_inv: float
    multiple: float
    keep_shorter: bool
    elitism: bool
    guided: bool
    neighbours: Ints
    # The positions in a tour that hold genes. The others hold a path's depot and fixed ends.
    low: int
    high: int


@helper
def fill_wheel(wheel: Floats, lengths: Floats, multiple: float) -> None:
    """Set `wheel` to the running sum of the scaled fitnesses."""
    shortest = longest = lengths[0]
    for length in lengths:
        shortest, longest = min(shortest, length), max(longest, length)
    mean = 0.0
    for length in lengths:
        mean += longest - length
    mean /= len(lengths)
    lead, total = longest - shortest - mean, 0.0
    for index, length in enumerate(lengths):
        total += max(0.0, 1 + (multiple - 1) * ((longest - length - mean) / lead)) if lead > 0 else 1.0
        wheel[index] = total


@helper
def spin(wheel: Floats, rng: Rng) -> int:
    """Draw an index in proportion to its slice, by bisection."""
    point, low, count = unit(rng) * wheel[len(wheel) - 1], 0, len(wheel)
    while count > 1:
        half = count >> 1
        low += half * (wheel[unsigned(low + half - 1)] <= point)
        count -= half
    return low


@helper
def _cross(first: Ints, second: Ints, how: Breeding, spare: Ints, rng: Rng) -> int:
    """Apply cycle crossover by chance. Return the work done, which is 0 if nothing changed."""
    if unit(rng) >= how.p_cx:
        return 0
    gene = how.low + below(rng, how.high - how.low)
    if first[gene] == second[gene]:
        return 0
    return _OPERATOR_WORK + len(first) // 4 + cycle_crossover(first, second, gene, spare)


@helper
def _vary(genes: Ints, how: Breeding, spare: Ints, rng: Rng) -> int:
    """Apply each one-parent operator by chance. Return the work done, which is 0 if none was applied."""
    work, cutting = 0, _OPERATOR_WORK + (len(genes) // 8 if how.guided else 0)
    if unit(rng) < how.p_ax:
        low, high, target = asexual_cuts(genes, how.neighbours, how.guided, rng)
        work += cutting + _OPERATOR_WORK + asexual_crossover(genes, low, high, target, spare) // 8
    if unit(rng) < how.p_inv:
        low, high = inversion_cuts(genes, how.neighbours, how.guided, rng)
        work += cutting + invert(genes, low, high) // 6
    if unit(rng) < how.p_mut and len(genes) > 1:
        low = below(rng, len(genes) - 1)
        work += _OPERATOR_WORK + invert(genes, low, low + 2)
    return work


@kernel
def populate(
    tours: Ints, costs: Costs, neighbours: Ints, ends: Ends, nearest: bool, rng: Rng, meter: Meter
) -> int:
    """Fill `tours` with first tours, or as many of them as the budget allows. Return their number."""
    count, n = tours.shape
    for index in range(count):
        tour = nearest_tour(costs, neighbours, ends, rng) if nearest else random_tour(n, ends, rng)
        copy_nodes(tours[index], tour)
        if not spend(meter, 4 * _CHILD_WORK + n * (6 + n // 100 if nearest else 2)):
            return index + 1
    return count


@kernel
def evolve(
    costs: Costs, parents: Ints, how: Breeding, best: Ints, least: float, rng: Rng, meter: Meter
) -> int:
    """Breed until the budget ends, and return the number of children.

    A tour that costs less than `least` is copied to `best`.
    """
    size, n = parents.shape
    children, spare = np.empty((size, n), np.int32), np.empty(n, np.int32)
    lengths, new_lengths, wheel = np.empty(size), np.empty(size), np.empty(size)
    pair = np.empty(2, np.int64)
    for index in range(size):
        lengths[index] = cycle_cost(costs, parents[index])
        if lengths[index] < least:
            meter["best"] = least = lengths[index]
            copy_nodes(best, parents[index])
    born, running = 0, spend(meter, size * n // 2)
    while running:
        fill_wheel(wheel, lengths, how.multiple)
        for first in range(0, size, 2):
            end = min(first + 2, size)
            for child in range(first, end):
                pair[child - first] = parent = spin(wheel, rng)
                copy_nodes(children[child], parents[parent])
                new_lengths[child] = lengths[parent]
            crossed = _cross(children[first], children[end - 1], how, spare, rng)
            work = crossed
            for child in range(first, end):
                varied = _vary(children[child, how.low : how.high], how, spare, rng)
                work += _CHILD_WORK + n // 16 + varied
                if crossed or varied:
                    new_lengths[child] = cycle_cost(costs, children[child])
                    work += n // 2
                parent = pair[child - first]
                if how.keep_shorter and new_lengths[child] > lengths[parent]:
                    copy_nodes(children[child], parents[parent])
                    new_lengths[child] = lengths[parent]
                    work += n // 16
                if new_lengths[child] < least:
                    meter["best"] = least = new_lengths[child]
                    copy_nodes(best, children[child])
            born += end - first
            running = spend(meter, work)
            if not running:
                break
        if how.elitism:
            copy_nodes(children[0], best)
            new_lengths[0] = least
        parents, children, lengths, new_lengths = children, parents, new_lengths, lengths
    return born


def _pinned(graph: Graph, tour: Ints) -> Ints:
    """Return a tour as a chromosome: depot and start in front, end last."""
    depot, start, end = graph.ends
    cities = graph.to_cities(tour)
    nodes = np.concatenate(([depot, start], cities[(cities != start) & (cities != end)], [end]))
    return nodes[nodes >= 0].astype(np.int32)


def _run(job: Job, params: GeneticParams) -> Found:
    graph, (depot, start, end) = job.graph, job.graph.ends
    tours = np.empty((params.population, graph.size), np.int32)
    if job.initial is None:
        neighbours, nearest = graph.neighbours(_SEEDING_NEIGHBOURS), params.start == "nearest"
        tours = tours[: populate(tours, graph.costs, neighbours, graph.ends, nearest, job.rng, job.meter)]
    else:
        tours[:] = _pinned(graph, job.initial)
    how = Breeding(
        p_cx=params.p_cx,
        p_ax=params.p_ax,
        p_mut=params.p_mut,
        p_inv=params.p_inv,
        multiple=params.Fmultiple,
        keep_shorter=params.survival == "shorter",
        elitism=params.elitism,
        guided=params.candidates > 0,
        neighbours=graph.neighbours(params.candidates or _SEEDING_NEIGHBOURS),
        low=(depot >= 0) + (start >= 0),
        high=graph.size - (end >= 0),
    )
    best = np.empty(graph.size, np.int32)
    born = evolve(graph.costs, tours, how, best, math.inf, job.rng, job.meter)
    if job.initial is not None and tour_cost(graph.costs, job.initial) < tour_cost(graph.costs, best):
        best = job.initial  # It breaks a fixed end, and with that end put right it has more missing edges.
    return Found(best, born)


# About 2,000 generations at the default setting.
SOLVER = Solver(GeneticParams, _run, effort=lambda n: 200_000 * (25 + 0.8 * n), max_cities=10_000)
