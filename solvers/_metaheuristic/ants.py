"""The ant colony of Kwaśnicka (2002, section 4), which is Dorigo's ant-cycle Ant System.

An ant at city i goes to an unvisited city j with a probability in proportion to τ_ij^α (1/d_ij)^β
(equations 4 and 5). When all ants have a tour, of length L_k, the trails become (equations 6 and 7)

    τ_ij ← (1 - γ) τ_ij + Σ Q / L_k, summed over the ants k that walked the edge.

The colony rule is that of Dorigo and Gambardella (1997). An ant takes the heaviest edge with
probability q0, and wears what it walks: τ ← (1 - ξ) τ + ξ τ_0, where τ_0 = Q / (n L) for the length L
of a nearest-neighbour tour. After a round only the best tour so far gains: τ ← (1 - γ) τ + γ Q / L_best.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Ints
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.moves import Tour, copy_nodes
from solvers._core.params import Params, addition
from solvers._core.rng import Rng
from solvers._core.starts import nearest_tour
from solvers._metaheuristic.ant_descent import Descent, descend, new_descent
from solvers._metaheuristic.ant_trails import NEAR, Trails, lay, new_trails, refresh, rescale
from solvers._metaheuristic.ant_walk import Ant, new_ant, walk
from solvers._problem.costs import cycle_cost, tour_cost

# A nearest-neighbour tour of n random cities in the paper's 100 x 100 square is about this times √n long.
_PAPER_LENGTH = 95.0
# At γ = 1 this much of a trail is left, so that an ant with no fresh trail ahead goes by distance.
_LEAST_KEPT = 1e-30


class AntParams(Params):
    alpha: float = Field(1, ge=0, le=1000, description="Exponent of the trail")
    beta: float = Field(6, ge=0, le=1000, description="Exponent of 1 / distance")
    gamma: float = Field(0.5, gt=0, le=1, description="Share of a trail that evaporates in a round")
    ants: int = Field(32, ge=1, le=100_000, description="Tours in a round")
    Q: float = Field(100, ge=1e-12, le=1e12, description="An ant lays Q / length on its edges (cycle rule)")
    trail: float = Field(0.1, ge=1e-12, le=1e12, description="First trail on every edge (cycle rule)")
    rule: Literal["cycle", "colony"] = addition(
        "cycle", description="All ants lay trail, or only the best tour"
    )
    q0: float = addition(0.9, ge=0, le=1, description="Chance of taking the heaviest edge (colony rule)")
    xi: float = addition(0.1, ge=0, le=1, description="Share of a trail that an ant wears off (colony rule)")
    candidates: int = addition(
        0, ge=0, le=500, description="Nearest cities that an ant chooses among; 0 for all"
    )
    local_search: bool = addition(False, description="Shorten each ant's tour by 2-opt and Or-opt moves")
    greedy: bool = addition(False, description="Always take the heaviest edge (cycle rule)")


class Rule(NamedTuple):
    colony: bool
    ants: int
    gamma: float
    q0: float
    xi: float
    local_search: bool
    # τ_0, and the Q / L that a tour earns if it is as long as `usual`.
    first_trail: float
    usual_reward: float
    usual: float
    # What every tour's cost holds beyond its length.
    offset: float


def new_rule(job: Job, params: AntParams) -> Rule:
    """Measure lengths against a nearest-neighbour tour, so that the instance's units do not matter."""
    graph, colony = job.graph, params.rule == "colony"
    tour = nearest_tour(graph.matrix, graph.neighbours(NEAR), graph.ends, job.rng)
    edges = graph.matrix[tour, np.roll(tour, -1)]
    usual_reward = params.Q / (_PAPER_LENGTH * math.sqrt(graph.size))
    return Rule(
        colony=colony,
        ants=params.ants,
        gamma=params.gamma,
        q0=params.q0 if colony else float(params.greedy),
        xi=params.xi,
        local_search=params.local_search,
        first_trail=usual_reward / graph.size if colony else params.trail,
        usual_reward=usual_reward,
        usual=math.fsum(edges[edges < graph.forbidden].tolist()) or graph.forbidden,
        offset=graph.offset,
    )


@kernel
def reward(rule: Rule, cost: float) -> float:
    """Equation 6, kept finite and positive whatever the tour's length."""
    return rule.usual_reward / min(max((cost - rule.offset) / rule.usual, 1e-12), 1e12)


@helper
def _evaporated(rule: Rule, scale: float) -> float:
    """Equation 7's first term: old trails fade because new ones are laid at a larger scale."""
    return scale if rule.colony else scale / max(1 - rule.gamma, _LEAST_KEPT)


@kernel
def forage(
    trails: Trails,
    scale: float,
    ant: Ant,
    search: Descent,
    rule: Rule,
    best: Ints,
    least: float,
    rng: Rng,
    meter: Meter,
) -> int:
    """Run rounds until the budget ends, and return the number of tours.

    `trails` holds τ times `scale`. A tour that costs less than `least` is copied to `best`.
    """
    tours = 0
    while True:
        scale = _evaporated(rule, scale)
        for _ in range(rule.ants):
            work = walk(trails, ant, rule.q0, rng)
            if rule.colony:
                lay(trails, ant.tour, 1 - rule.xi, rule.xi * rule.first_trail * scale)
                scale /= refresh(trails, meter)
            if rule.local_search:
                descend(search, Tour(ant.tour, ant.place), meter)
            cost = cycle_cost(ant.matrix, ant.tour)
            tours += 1
            if cost < least:
                least = cost
                copy_nodes(best, ant.tour)
            meter["best"] = least  # Within the branch above, this makes the whole kernel 9% slower.
            if not spend(meter, work):
                return tours
            if not rule.colony:
                lay(trails, ant.tour, 1.0, reward(rule, cost) * scale)
        if rule.colony:
            lay(trails, best, 1 - rule.gamma, rule.gamma * reward(rule, least) * scale)
        scale /= refresh(trails, meter)


def _run(job: Job, params: AntParams) -> Found:
    graph, rule = job.graph, new_rule(job, params)
    trail = np.full((graph.size, graph.size), rule.first_trail)
    best, least = np.empty(graph.size, np.int32), math.inf
    if job.initial is not None:
        best, least = job.initial, tour_cost(graph.matrix, job.initial)
        laid = reward(rule, least) * (1 if rule.colony else rule.ants)
        for step in (-1, 1) if graph.symmetric else (-1,):
            trail[best, np.roll(best, step)] += laid
    peak = float(trail.max())
    trails = new_trails(graph, trail, params.alpha, params.beta, params.candidates, params.ants)
    rescale(trails, peak, job.meter)
    ant, search = new_ant(graph, params.candidates), new_descent(graph)
    return Found(best, forage(trails, 1 / peak, ant, search, rule, best, least, job.rng, job.meter))


def _effort(size: int) -> float:
    """About 50 rounds of 32 ants at the default setting."""
    return 50 * 32 * size * (10 + size / 80)


SOLVER = Solver(AntParams, _run, effort=_effort, max_cities=2500)
