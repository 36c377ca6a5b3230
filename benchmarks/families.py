"""Generated families of models for the open solvers. `python -m benchmarks.families NAME FOLDER COUNT` writes
one.
"""

import argparse
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

Rng = np.random.Generator


def _terms(weights: Iterable[Any], names: Iterable[str]) -> str:
    return " ".join(f"{weight:+} {name}" for weight, name in zip(weights, names, strict=True))


def _lp(objective: str, rows: Iterable[str], binaries: Iterable[str]) -> str:
    body = "".join(f" c{k}: {row}\n" for k, row in enumerate(rows))
    return f"Minimize\n cost: {objective}\nSubject To\n{body}Binary\n {' '.join(binaries)}\nEnd\n"


def cover(rng: Rng, size: float) -> str:
    """Set covering."""
    names = [f"x{k}" for k in range(round(150 * size))]
    rows = (" + ".join(rng.choice(names, 12, replace=False)) + " >= 1" for _ in range(round(150 * size)))
    return _lp(_terms(rng.integers(1, 100, len(names)), names), rows, names)


def knapsack(rng: Rng, size: float) -> str:
    """Knapsacks of four dimensions."""
    names = [f"x{k}" for k in range(round(26 * size))]
    weights = rng.integers(10, 100, (4, len(names)))
    values = weights.mean(axis=0).astype(int) + rng.integers(0, 40, len(names))
    return _lp(
        _terms(-values, names), (f"{_terms(row, names)} <= {row.sum() // 2}" for row in weights), names
    )


def depots(rng: Rng, size: float) -> str:
    """Facility location with capacities."""
    sites, clients = round(16 * size), round(36 * size)
    places, homes = rng.random((sites, 2)), rng.random((clients, 2))
    demands, opened = rng.integers(5, 36, clients), [f"y{k}" for k in range(sites)]
    capacities = rng.integers(10, 160, sites)
    capacities = capacities * 3 * demands.sum() // capacities.sum()
    flows = [[f"x{site}_{client}" for client in range(clients)] for site in range(sites)]
    costs = (10 * demands * np.linalg.norm(places[:, None] - homes, axis=2)).round(1)
    rents = (rng.integers(100, 111, sites) * np.sqrt(capacities) + rng.integers(0, 91, sites)).round()
    rows = [" + ".join(column) + " = 1" for column in zip(*flows, strict=True)]
    rows += [
        f"{_terms(demands, row)} - {most} {y} <= 0"
        for row, most, y in zip(flows, capacities, opened, strict=True)
    ]
    return _lp(_terms([*rents, *costs.ravel()], [*opened, *itertools.chain(*flows)]), rows, opened)


def lots(rng: Rng, size: float) -> str:
    """Lot sizing of three products that share a machine. Its relaxation is weak without cutting planes."""
    demands, rows, costs, setups = rng.integers(20, 120, (3, round(14 * size))), [], [], []
    for product, period in np.ndindex(demands.shape):
        made, kept, setup = (f"{letter}{product}_{period}" for letter in "xsy")
        before = f" + s{product}_{period - 1}" * (period > 0)
        rows.append(f"{made}{before} - {kept} = {demands[product, period]}")
        rows.append(f"{made} - {demands[product, period:].sum()} {setup} <= 0")
        costs.append(_terms([rng.integers(1, 4), rng.integers(200, 600)], [kept, setup]))
        setups.append(setup)
    rows += [f"x0_{period} + x1_{period} + x2_{period} <= 700" for period in range(demands.shape[1])]
    return _lp(" ".join(costs), rows, setups)


def shop(rng: Rng, size: float) -> Any:
    """Job shops, for CP-SAT."""
    from ortools.sat.python import cp_model

    lengths, model = rng.integers(1, 100, (round(10 * size), round(9 * size))), cp_model.CpModel()
    jobs = [list(zip(rng.permutation(len(row)).tolist(), row, strict=True)) for row in lengths.tolist()]
    return job_shop(model, jobs)


def job_shop(model: Any, jobs: list[list[tuple[int, int]]]) -> Any:
    """Each job is a list of machines and durations."""
    horizon, machines = sum(length for job in jobs for _, length in job), dict[int, list[Any]]()
    end = model.new_int_var(0, horizon, "")
    for job in jobs:
        starts = [model.new_int_var(0, horizon, "") for _ in job]
        for (start, after), (machine, length) in zip(itertools.pairwise([*starts, end]), job, strict=True):
            model.add(start + length <= after)
            machines.setdefault(machine, []).append(model.new_fixed_size_interval_var(start, length, ""))
    for intervals in machines.values():
        model.add_no_overlap(intervals)
    model.minimize(end)
    return model


def assignment(rng: Rng, size: float) -> Any:
    """Generalised assignment, for CP-SAT."""
    from ortools.sat.python import cp_model

    model, shape = cp_model.CpModel(), (6, round(36 * size))
    loads, costs = rng.integers(5, 26, shape).tolist(), rng.integers(10, 51, shape).tolist()
    given = [[model.new_bool_var("") for _ in row] for row in loads]
    for column in zip(*given, strict=True):
        model.add_exactly_one(column)
    for row, own in zip(given, loads, strict=True):
        model.add(sum(load * it for load, it in zip(own, row, strict=True)) <= sum(own) * 8 // 50)
    model.minimize(
        sum(cost * it for cost, it in zip(itertools.chain(*costs), itertools.chain(*given), strict=True))
    )
    return model


def tardiness(rng: Rng, size: float) -> Any:
    """Weighted tardiness on one machine, for CP-SAT."""
    from ortools.sat.python import cp_model

    model, lengths = cp_model.CpModel(), rng.integers(1, 30, round(9 * size)).tolist()
    horizon, intervals, costs = sum(lengths), [], []
    for length in lengths:
        start, late = model.new_int_var(0, horizon, ""), model.new_int_var(0, 2 * horizon, "")
        intervals.append(model.new_fixed_size_interval_var(start, length, ""))
        model.add(late >= start + length - int(rng.integers(horizon // 5, 3 * horizon // 5)))
        costs.append(int(rng.integers(1, 10)) * late)
    model.add_no_overlap(intervals)
    model.minimize(sum(costs))
    return model


def routes(rng: Rng, size: float) -> str:
    """Vehicle routing with capacities, in VRPLIB's format."""
    count = round(100 * size)
    places = "".join(f"{k} {x} {y}\n" for k, (x, y) in enumerate(rng.integers(0, 1000, (count, 2)), 1))
    demands = "".join(f"{k} {int(k > 1) * it}\n" for k, it in enumerate(rng.integers(1, 20, count), 1))
    return (
        f"NAME : routes\nTYPE : CVRP\nDIMENSION : {count}\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 90\n"
        f"NODE_COORD_SECTION\n{places}DEMAND_SECTION\n{demands}DEPOT_SECTION\n1\n-1\nEOF\n"
    )


FAMILIES: dict[str, tuple[Callable[[Rng, float], Any], str]] = {
    **{family.__name__: (family, ".lp") for family in (cover, knapsack, depots, lots)},
    **{family.__name__: (family, ".pb") for family in (shop, assignment, tardiness)},
    "routes": (routes, ".vrp"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=FAMILIES)
    parser.add_argument("folder", type=Path)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument("--size", type=float, default=1.0)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    family, suffix = FAMILIES[options.name]
    for seed in range(options.first, options.first + options.count):
        model, path = (
            family(np.random.default_rng(seed), options.size),
            options.folder / f"{options.name}{seed}{suffix}",
        )
        path.write_text(model) if isinstance(model, str) else model.export_to_file(str(path))


if __name__ == "__main__":
    main()
