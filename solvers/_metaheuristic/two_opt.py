"""Plain 2-opt (Croes, 1958): replace two edges by two shorter ones, until no pair of edges allows that."""

import numpy as np
from pydantic import Field

from solvers._compile.jit import kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.moves import Tour, after, flip, new_tour, two_opt_change
from solvers._core.params import Params
from solvers._metaheuristic.local_setup import Start, first_tour
from solvers._problem.costs import Costs, tour_cost


class TwoOptParams(Params):
    start: Start = Field("random", description="First tour: random, or by nearest neighbour")


@kernel
def descend(costs: Costs, tour: Tour, epsilon: float, meter: Meter) -> int:
    """Each position's edge in turn is exchanged with the one that gains most. Return the moves made."""
    size, moves, position, idle, going = len(tour.order), 0, 0, 0, True
    while going and idle < size:
        a = tour.order[position]
        b, least, best = after(tour, a), -epsilon, -1
        for c in tour.order:
            change = two_opt_change(costs, a, b, c, after(tour, c))
            if change < least and c != a:
                least, best = change, c
        meter["best"] += least if best >= 0 else 0.0
        going = spend(meter, size + (flip(tour, b, best) / 8 if best >= 0 else 0))
        moves, position, idle = moves + (best >= 0), (position + 1) % size, 0 if best >= 0 else idle + 1
    return moves


def _run(job: Job, params: TwoOptParams) -> Found:
    order = first_tour(job, params.start)
    job.meter["best"] = tour_cost(job.graph.costs, order)
    return Found(order, descend(job.graph.costs, new_tour(order), job.graph.epsilon, job.meter))


SOLVER = Solver(TwoOptParams, _run, effort=lambda n: np.inf, max_cities=20_000)
