"""The non-deterministic iterative improvement of Al-Maghrabi (thesis, 1996, section 3.2).

In one step each position of the tour proposes a move with a random partner: a 2-opt move in odd steps,
the move of one city in even ones. A proposal is priced

    Δ = change in length + longest edge * uniform(-noise, noise)

and a roulette wheel picks one of those with Δ < 0, in proportion to -Δ (equation 43).
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, progress, spend
from solvers._core.moves import (
    Tour,
    after,
    before,
    copy_nodes,
    exchange,
    exchange_change,
    flip,
    new_tour,
    two_opt_change,
)
from solvers._core.params import Params
from solvers._core.rng import Rng, below, two_below, unit
from solvers._core.starts import nearest_tour
from solvers._problem.costs import Costs, tour_cost

_STEPS_PER_CITY = 25  # As in the thesis's Table 2.
_WORK_PER_PROPOSAL = 3
_WORK_PER_STEP = 6
_WORK_PER_MOVE = 24
_WORK_PER_SHIFT = 0.25
_STEPS_PER_LEVEL = 64  # Steps between updates of the noise.


class NiiParams(Params):
    noise: float = Field(
        0.03, ge=0, le=1, description="Largest error added to a move's price, as a share of the longest edge"
    )
    fade: float = Field(1, gt=0, le=1, description="Share of the noise that is left when the budget ends")
    proposals: int = Field(0, ge=0, le=10**6, description="Moves that compete in a step (0: one a city)")
    candidates: int = Field(
        0, ge=0, le=100, description="Nearest cities that a move's partner is drawn from (0: all cities)"
    )


class Constants(NamedTuple):
    # In the units of the costs.
    noise: float
    fade: float
    proposals: int
    epsilon: float


@helper
def propose(tour: Tour, neighbours: Ints, position: int, reverse: bool, rng: Rng) -> tuple[int, int]:
    """Return the nodes (a, c) of a move that `change_of` prices."""
    a = tour.order[unsigned(position)]
    if neighbours.shape[1] == 0:
        other = below(rng, len(tour.order) - 1)
        return a, other + (other >= a)
    rank, behind = two_below(rng, neighbours.shape[1], 2)
    c = neighbours[unsigned(a), unsigned(rank)]
    if behind:  # The mirror image, which also joins the two neighbours.
        return before(tour, a), before(tour, c) if reverse else c
    return a, c


@helper
def change_of(costs: Costs, tour: Tour, a: int, c: int, reverse: bool) -> float:
    """The change from making c follow a, by a reversal or by moving c: infinite if that is no move."""
    b = after(tour, a)
    if c == a or c == b:  # noqa: SIM109
        return math.inf
    if reverse:
        d = after(tour, c)
        return math.inf if d == a else two_opt_change(costs, a, b, c, d)
    return exchange_change(costs, tour, a, before(tour, c), c)


@helper
def make_move(tour: Tour, a: int, c: int, reverse: bool) -> int:
    if reverse:
        return flip(tour, after(tour, a), c)
    return exchange(tour, a, before(tour, c), c)


@helper
def choose(
    costs: Costs, tour: Tour, neighbours: Ints, k: Constants, noise: float, reverse: bool, rng: Rng
) -> tuple[int, int, float]:
    """Steps 2 to 4: return the chosen move and its true change, which is infinite if there is none."""
    size = len(tour.order)
    first, second, chosen, wheel = 0, 0, math.inf, 0.0
    position = below(rng, size)
    for _ in range(k.proposals):
        position = position + 1 if position + 1 < size else 0
        a, c = propose(tour, neighbours, position, reverse, rng)
        change = change_of(costs, tour, a, c, reverse)
        if change >= noise:
            continue
        gain = noise * (2 * unit(rng) - 1) - change
        if gain > k.epsilon:
            # Taking over with its share of the wheel so far gives each move its share of the whole.
            wheel += gain
            if unit(rng) * wheel <= gain:
                first, second, chosen = a, c, change
    return first, second, chosen


@kernel
def improve(
    costs: Costs, tour: Tour, best: Ints, neighbours: Ints, k: Constants, rng: Rng, meter: Meter
) -> int:
    """Step until the budget ends, and leave the shortest tour met in `best`. Return the steps taken."""
    excess, saved = 0.0, False  # Length above the shortest tour, and whether `best` holds that tour.
    steps, noise, running = 0, k.noise, True
    while running:
        if steps % _STEPS_PER_LEVEL == 0:
            noise = k.noise * k.fade ** progress(meter)
        steps += 1
        reverse = steps % 2 == 1
        a, c, change = choose(costs, tour, neighbours, k, noise, reverse, rng)
        work = float(_WORK_PER_STEP + _WORK_PER_PROPOSAL * k.proposals)
        if change < math.inf:
            if change > 0 and not saved:
                copy_nodes(best, tour.order)
                saved = True
                work += len(best) / 16
            work += _WORK_PER_MOVE + _WORK_PER_SHIFT * make_move(tour, a, c, reverse)
            excess += change
            if excess < -k.epsilon:
                meter["best"] += excess
                excess, saved = 0.0, False
        running = spend(meter, work)
    if not saved:
        copy_nodes(best, tour.order)
    return steps


def run_nii(job: Job, params: NiiParams) -> Found:
    graph, start = job.graph, job.initial
    if start is None:
        start = nearest_tour(graph.costs, graph.neighbours(10), graph.ends, job.rng)
    neighbours = graph.neighbours(params.candidates) if params.candidates else np.empty((0, 0), np.int32)
    proposals = min(params.proposals or graph.size, graph.size)
    k = Constants(params.noise * graph.longest_edge, params.fade, proposals, graph.epsilon)
    best, job.meter["best"] = np.empty_like(start), tour_cost(graph.costs, start)
    steps = improve(graph.costs, new_tour(start.copy()), best, neighbours, k, job.rng, job.meter)
    # The running length gathers rounding errors, so it is not trusted with the last word.
    return Found(min(start, best, key=lambda tour: tour_cost(graph.costs, tour)), steps)


def _effort(size: int) -> float:
    step = _WORK_PER_STEP + _WORK_PER_MOVE + _WORK_PER_PROPOSAL * size
    return min(_STEPS_PER_CITY * size * step, 3e9)


SOLVER = Solver(NiiParams, run_nii, effort=_effort, max_cities=100_000)
