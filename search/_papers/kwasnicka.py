"""Kwaśnicka's Tables 1 to 3: sizes, removed edges and grids."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from search._papers.rows import BestRun, Row, RowInstance, percent_over
from search._papers.sources import Paper, builtin, with_optimum
from solvers._api import Instance, from_coordinates, from_matrix


def rows(paper: Paper) -> Iterator[Row]:
    """Yield a row for each method and case. A published gap is over that case's shortest tour."""
    for number, table in paper.data["tables"].items():
        for name, method in paper.data["methods"].items():
            for entry in table["rows"]:
                if entry["method"] in method["printed"]:
                    yield _row(paper, number, name, entry)


def _row(paper: Paper, number: str, name: str, entry: dict[str, Any]) -> Row:
    table, method = paper.data["tables"][number], paper.data["methods"][name]
    cities, removed = entry.get("cities") or table["cities"], entry.get("removed", 0)
    size = "removed" if removed else "cities"
    shortest = min(other["best"] for other in table["rows"] if other[size] == entry[size])
    grid, no_tour = table.get("grids", False), entry.get("valid") == 0
    if grid:
        instances = [with_optimum(_grid(math.isqrt(cities)))]
    else:
        seeds, reference = range(1, paper.data["stand_ins"] + 1), BestRun(**paper.data["reference"])
        instances = [RowInstance(_random_cities(cities, removed, seed), reference) for seed in seeds]
    kind = "grid" if grid else "stand_in"
    return Row(
        table=number,
        method=name,
        case=f"{removed} edges removed" if removed else f"{cities} cities",
        figure="gap",
        published=None if no_tour else percent_over(entry["mean"], shortest),
        published_valid=entry.get("valid"),
        tolerance=paper.tolerance("no_tour" if no_tour else kind),
        stand_in=not grid,
        solver=method["solver"],
        settings=[method.get("params", {}) | table.get("params", {}).get(method["solver"], {})],
        instances=instances,
        runs=paper.count(table["runs"]),
        too_slow=cities > method["quick_cities"] and not paper.full,
    )


@functools.cache
def _grid(side: int) -> Instance:
    """The paper's grids have whole coordinates in a square of 100, so their spacing may be uneven."""
    lines = [100 * k // (side + 1) for k in range(1, side + 1)]
    return from_coordinates(list(itertools.product(lines, lines)), name=f"rounded grid of {side} x {side}")


@functools.cache
def _random_cities(cities: int, removed: int, seed: int) -> Instance:
    whole = builtin(f"uniform:{cities}:{seed}")
    if not removed:
        return whole
    edges = pdist(whole.points)
    # NumPy keeps raw streams the same in every version.
    edges[np.argsort(np.random.PCG64([removed, seed]).random_raw(len(edges)))[: removed // 2]] = math.inf
    return from_matrix(squareform(edges), name=f"{whole.name} less {removed} edges")
