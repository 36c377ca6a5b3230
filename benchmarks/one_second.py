"""Mean gap after one second on one core, beside other libraries: pip install '.[benchmark]'."""

import argparse
import importlib.util
import multiprocessing
import random
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table, tuned_params
from solvers._optima import reference_of
from solvers._problem.graph import graph_of
from solvers._problem.instance import Instance
from solvers._problem.load import load_instance
from solvers._solve import Runner

_SECONDS = 1


def _fast_tsp(matrix: Any, seed: int) -> list[int]:
    import fast_tsp

    return fast_tsp.find_tour(matrix, _SECONDS)


def _ortools(matrix: Any, seed: int) -> list[int]:
    """Guided local search, as the routing guide recommends."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    manager = pywrapcp.RoutingIndexManager(len(matrix), 1, 0)
    model = pywrapcp.RoutingModel(manager)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(matrix))
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.seconds = _SECONDS
    solution = model.SolveWithParameters(settings)
    tour, index = [], model.Start(0)
    while not model.IsEnd(index):
        tour.append(manager.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return tour


def _python_tsp(matrix: Any, seed: int) -> list[int]:
    from python_tsp.heuristics import solve_tsp_simulated_annealing

    random.seed(seed)
    return solve_tsp_simulated_annealing(np.array(matrix), max_processing_time=_SECONDS)[0]


_PEERS: dict[str, Callable[[Any, int], list[int]]] = {
    "fast_tsp": _fast_tsp,
    "ortools": _ortools,
    "python_tsp": _python_tsp,
}


def _timed(peer: str, matrix: Any, seed: int) -> tuple[list[int], float]:
    importlib.import_module(peer)
    started = time.perf_counter()
    return _PEERS[peer](matrix, seed), time.perf_counter() - started


def _cell(instance: Instance, runs: list[tuple[Any, float]]) -> str:
    reference = reference_of(instance).length or 0.0
    gap = statistics.fmean(instance.length(tour) for tour, _ in runs) / reference - 1
    seconds = statistics.fmean(seconds for _, seconds in runs)
    return f"{abs(gap):.2%}" + (f" (took {seconds:.1f} s)" if seconds > 1.15 * _SECONDS else "")


def _rows(instances: list[Instance], seeds: range) -> Iterator[list[str]]:
    for title, solver, params in (
        ("`sa`, default", "sa", {}),
        ("`sa`, tuned", "sa", tuned_params("sa")),
        ("`lk`", "lk", {}),
    ):
        runner = Runner(solver, params, time_limit=_SECONDS)
        results = ([runner.run(instance, seed) for seed in seeds] for instance in instances)
        yield [
            title,
            *(
                _cell(i, [(r.tour, r.seconds) for r in runs])
                for i, runs in zip(instances, results, strict=True)
            ),
        ]
    for peer in _PEERS:
        row = [peer.replace("_", "-")]
        # A process of its own, so that no library's threads or imports disturb the next.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            for instance in instances if importlib.util.find_spec(peer) else ():
                graph = graph_of(instance)
                matrix = np.rint(graph.matrix).astype(int).tolist()
                runs = [process.submit(_timed, peer, matrix, seed).result() for seed in seeds[:3]]
                row.append(
                    _cell(instance, [(graph.to_cities(np.array(tour)), seconds) for tour, seconds in runs])
                )
        yield row + ["not installed"] * (1 + len(instances) - len(row))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsplib", type=Path, help="a folder with kroA100.tsp and pr1002.tsp")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    instances = [load_instance(options.tsplib / f"{name}.tsp") for name in ("kroA100", "pr1002")]
    instances.append(load_instance("europe45").as_path())
    print_table(["Solver", "kroA100", "pr1002", "europe45, open"], _rows(instances, range(options.seeds)))


if __name__ == "__main__":
    main()
