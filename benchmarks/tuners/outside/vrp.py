"""PyVRP on routes with capacities and time windows. Every setting may evaluate the same number of moves."""

import functools
import warnings
from typing import Any

import numpy as np
import pyvrp
from pyvrp import search

from benchmarks.tuners.outside import choice, number

_CLIENTS, _MOVES = 50, 150_000
# What an iteration costs beside its moves.
_MOVES_AN_ITERATION = 1000
_OPERATORS = ("Relocate2", "Swap11", "Swap21", "Swap22", "SwapTails")

PARAMS = {
    "num_neighbours": number(3, 50, 50, True),
    "weight_wait_time": number(0.0, 0.2, 2.0),
    "symmetric_proximity": choice(True, False),
    "min_perturbations": number(1, 1, 15),
    "more_perturbations": number(0, 24, 40),
    "history_length": number(1, 300, 1000, True),
    "exhaustive_on_best": choice(True, False),
    "solutions_between_updates": number(1, 500, 1000, True),
    "penalty_increase": number(1.0, 1.5, 4.0),
    "penalty_decrease": number(0.1, 0.9, 1.0),
    "target_feasible": number(0.05, 0.65, 0.95),
    "max_penalty": number(10.0, 100_000.0, 100_000.0, True),
    **{name: choice(True, False) for name in _OPERATORS},
}


def solve(instance: int, seed: int, **params: Any) -> float:
    """Return the length of the routes. Without a feasible solution, each client gets a vehicle."""

    def some(*names: str) -> dict[str, Any]:
        return {name: params[name] for name in names}

    data, rng = _data(instance), pyvrp.RandomNumberGenerator(seed=seed % 2**31)
    near = search.NeighbourhoodParams(**some("weight_wait_time", "num_neighbours", "symmetric_proximity"))
    fewest = params["min_perturbations"]
    kicks = search.PerturbationManager(
        search.PerturbationParams(fewest, fewest + params["more_perturbations"])
    )
    local = search.LocalSearch(data, rng, search.compute_neighbours(data, near), kicks)
    for name in ("Relocate1", *filter(params.get, _OPERATORS)):
        local.add_operator(getattr(search, name)(data))
    moves = 0

    def counted(*arguments: Any, **options: Any) -> Any:
        nonlocal moves
        solution = local(*arguments, **options)
        moves += _MOVES_AN_ITERATION + local.statistics.num_moves
        return solution

    rates = some("solutions_between_updates", "penalty_increase", "penalty_decrease", "target_feasible")
    fines = pyvrp.PenaltyParams(**rates, **some("max_penalty"))
    penalties = pyvrp.PenaltyManager(fines.midpoint_penalties(data), fines)
    first = counted(pyvrp.Solution.make_random(data, rng), penalties.max_cost_evaluator(), exhaustive=True)
    accepting = pyvrp.IteratedLocalSearchParams(**some("history_length", "exhaustive_on_best"))
    algorithm = pyvrp.IteratedLocalSearch(data, penalties, counted, first, accepting)
    with warnings.catch_warnings(action="ignore"):
        best = algorithm.run(lambda cost: moves >= _MOVES, collect_stats=False).best
    return best.distance() if best.is_feasible() else 2 * int(data.distance_matrix(0)[0].sum())


@functools.cache
def _data(instance: int) -> Any:
    rng = np.random.default_rng(instance)
    places = np.vstack(([500, 500], rng.integers(0, 1000, (_CLIENTS, 2))))
    distances = np.linalg.norm(places[:, None] - places, axis=2).round().astype(int)
    clients = [
        pyvrp.Client(k, [int(rng.integers(1, 20))], service_duration=50, tw_early=start, tw_late=start + 1200)
        for k, start in enumerate(rng.integers(0, 3000, _CLIENTS).tolist(), start=1)
    ]
    locations = [pyvrp.Location(x, y) for x, y in places.tolist()]
    fleet = [pyvrp.VehicleType(15, [80])]
    return pyvrp.ProblemData(locations, clients, [pyvrp.Depot(0)], fleet, [distances], [distances])
