"""The length that an instance's gaps are measured against."""

import csv
import functools
import math
from importlib import resources
from typing import Literal, NamedTuple

from solvers._problem.builtin import grid
from solvers._problem.graph import graph_of
from solvers._problem.instance import Instance
from solvers._reference.held_karp import MAX_NODES, held_karp
from solvers._registry import get_solver
from solvers._solve import Runner


class Reference(NamedTuple):
    # None if no valid tour is known.
    length: float | None
    source: Literal["proven", "published", "lk"]


DESCRIPTIONS = {"proven": "proven optimum", "published": "published optimum", "lk": "best tour of lk"}


def reference_of(instance: Instance, most_effort: float = math.inf) -> Reference:
    """Return the optimum where it is known or quick to prove, else the best tour of `lk`."""
    if known := _listed().get(instance.fingerprint) or _grid_optimum(instance):
        return known
    graph = graph_of(instance)
    if graph.size <= MAX_NODES:
        length = instance.valid_length(graph.to_cities(held_karp(graph.verbatim.matrix)))
        return Reference(length if length < math.inf else None, "proven")
    return Reference(
        Runner("lk", effort=min(full_effort(instance), most_effort)).run(instance, 0).length, "lk"
    )


def full_effort(instance: Instance) -> float:
    """Return the effort that `lk` has for a reference tour, unless it is held to less."""
    return get_solver("lk").effort(graph_of(instance).size)


def worst_gap(instance: Instance, reference: float) -> float:
    """Return a round gap that no valid tour reaches: each city has one longest edge to leave by."""
    return math.floor(10 * (graph_of(instance).verbatim.longest_tour / reference - 1) + 1.01) / 10


@functools.cache
def _listed() -> dict[str, Reference]:
    """Optima by the fingerprint of the numbers: a file's name does not identify its problem."""
    text = resources.files("solvers._problem").joinpath("data/optima.csv").read_text(encoding="utf-8")
    rows = csv.DictReader(text.splitlines())
    return {
        row["fingerprint"]: Reference(float(row["length"]), "proven" if row["proven"] else "published")
        for row in rows
    }


def _grid_optimum(instance: Instance) -> Reference | None:
    """Unit steps change colour on a chessboard, so a tour of an odd grid needs one diagonal."""
    side = math.isqrt(len(instance))
    if side < 2 or not instance.name.startswith("grid:") or instance.fingerprint != grid(side).fingerprint:
        return None
    return Reference(len(instance) + (side % 2) * (math.sqrt(2) - 1), "proven")
