"""Tunnell and Heath's Tables 5.1 to 5.4."""

import functools
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from search._papers.rows import Row, RowInstance
from search._papers.sources import Paper, builtin
from solvers._api import from_coordinates


def rows(paper: Paper) -> Iterator[Row]:
    """Yield a row for each published length, and for each published average of gaps."""
    for number, table in paper.data["tables"].items():
        read = _lengths if "lengths" in table["rows"][0] else _average
        for entry in table["rows"]:
            method, _, variant = entry["label"].partition(", ")
            best_of = entry.get("best_of", 1)
            for case, own in read(paper, table, entry):
                yield Row(
                    table=number,
                    method=method,
                    case=": ".join(filter(None, [variant or "plain", case])),
                    solver=entry.get("solver"),
                    settings=[entry.get("params", {})],
                    runs=best_of * paper.data["repeats"] if best_of > 1 else 1,
                    best_of=best_of,
                    **own,
                )


_Parts = Iterator[tuple[str, dict[str, Any]]]


def _lengths(paper: Paper, table: dict[str, Any], entry: dict[str, Any]) -> _Parts:
    kind = "exact" if entry.get("params", {}).get("checks", "none") == "none" else "checks"
    tolerance = paper.tolerance("best_of" if "best_of" in entry else kind)
    for name, length in entry["lengths"].items():
        instances = [_instance(paper, table, name)]
        yield name, {"figure": "length", "published": length, "tolerance": tolerance, "instances": instances}


def _average(paper: Paper, table: dict[str, Any], entry: dict[str, Any]) -> _Parts:
    """Where the average is illegible, both sides are averaged over the instances that can be read."""
    names = table["reference"] if "average" in entry else entry["gaps"]
    own = {
        "figure": "gap",
        "published": entry.get("average", fmean(entry["gaps"].values())),
        "tolerance": paper.tolerance("average_best_of" if "best_of" in entry else "average"),
        "instances": [_instance(paper, table, name) for name in names],
    }
    yield "" if len(names) == len(table["reference"]) else f"{len(names)} instances", own


def _instance(paper: Paper, table: dict[str, Any], name: str) -> RowInstance:
    if name.startswith("large"):
        return RowInstance(builtin(name.replace("large", "tunnell")), table["reference"][name])
    return _unrounded(paper.tsplib_instance(name))


@functools.cache
def _unrounded(problem: RowInstance) -> RowInstance:
    """The paper does not round distances, but measures gaps against the rounded optima all the same."""
    if problem.instance is None:
        return problem
    unrounded = from_coordinates(problem.instance.points[:, :2], name=problem.instance.name)
    return problem._replace(instance=unrounded)
