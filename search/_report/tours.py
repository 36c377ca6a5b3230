"""Tours of the default and the winner. The journal keeps only lengths, so some runs are made again."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from search._console.wording import score_text
from search._engine.scores import Floats
from search._store.ledger import Ledger
from solvers._errors import InputError

if TYPE_CHECKING:
    from solvers._problem.instance import Instance

_MOST_INSTANCES = 3
_MOST_SECONDS = 1.0
_MOST_CITIES = 10_000
_MOST_DOTS = 1000
_MOST_LABELS = 50
# The side of a drawing, as the template has it.
_SIDE = 1000


class Drawing(NamedTuple):
    side: str
    caption: str
    # SVG paths.
    route: str
    cities: str
    labels: list[tuple[int, int, str]]


class _Run(NamedTuple):
    side: str
    trial: int
    seed: int
    cost: float
    seconds: float


@dataclass
class Tours:
    drawings: dict[str, list[Drawing]] = field(default_factory=dict)
    # Why instances are missing.
    notes: list[str] = field(default_factory=list)


def draw_tours(ledger: Ledger, result: dict[str, Any]) -> Tours:
    tours, left, held = Tours(), _MOST_SECONDS, ledger.header.test
    for place in np.unique(np.linspace(0, len(held) - 1, _MOST_INSTANCES).round().astype(int)):
        position, runs = held[place], _median_runs(ledger, result["trial"], held[place])
        name, seconds = ledger.header.instances[position].name, sum(run.seconds for run in runs)
        if seconds > left:
            tours.notes.append(f"{name} is not drawn: its runs would take {seconds:.2g} s to make again.")
            continue
        try:
            instance = _load(ledger, position)
            tours.drawings[name] = [_draw(ledger, position, instance, run) for run in runs]
            left -= seconds
        except InputError as error:
            tours.notes.append(f"{name} is not drawn. {error}")
    return tours


def _median_runs(ledger: Ledger, winner: int, instance: int) -> list[_Run]:
    runs = []
    for trial, side in {winner: "tuned", 0: "default"}.items():
        depth = ledger.depth("test", trial)
        table = ledger.table("test", [trial], depth)
        columns = np.flatnonzero(table.instances == instance)
        column = int(columns[np.argsort(table.scores[0, columns], kind="stable")[(len(columns) - 1) // 2]])
        (seed,) = ledger.pairs("test").seeds(column, 1)
        runs.append(_Run(side, trial, seed, table.costs[0, column], table.seconds[0, column]))
    return runs[::-1]


def _load(ledger: Ledger, position: int) -> "Instance":
    from search._targets.builtin import SolverSubject

    info = ledger.header.instances[position]
    case = SolverSubject(ledger.spec, Path(ledger.header.base)).cases(info.source)[0]
    if case.fingerprint != info.fingerprint:
        raise InputError(f"{info.source} has changed since the study.")
    if case.payload.coordinates is None:
        raise InputError("It is a matrix without coordinates.")
    if len(case.payload) > _MOST_CITIES:
        raise InputError(f"It has more than {_MOST_CITIES:,} cities.")
    return case.payload


def _draw(ledger: Ledger, position: int, instance: "Instance", run: _Run) -> Drawing:
    from search._targets.builtin import SolverTarget
    from solvers._problem.graph import graph_of

    spec = ledger.spec
    assert spec.solver is not None
    assert ledger.yardsticks is not None
    runner = SolverTarget(spec.solver, spec.effort, spec.time_limit).runner(ledger.trials[run.trial].params)
    again = runner.run(instance, run.seed)
    pixels = _fitted(graph_of(instance).plane[: len(instance), :2])
    caption, route = "no valid tour", ""
    if again.length is not None and again.tour is not None:
        gap = score_text(ledger, again.length / ledger.yardsticks[position].reference - 1)
        caption = f"length {again.length:.6g}, gap {gap}"
        route = "M" + " ".join(f"{x} {y}" for x, y in (pixels[city] for city in again.tour))
        route += "" if instance.open else "z"
    same = math.isnan(run.cost) if again.length is None else math.isclose(again.length, run.cost)
    caption += "" if same else " (a new run, which differs from the study's)"
    cities = "".join(f"M{x} {y}h0" for x, y in pixels) if len(instance) <= _MOST_DOTS else ""
    named = len(instance) <= _MOST_LABELS
    labels = [(x, y, label) for (x, y), label in zip(pixels, instance.labels, strict=True) if named]
    return Drawing(run.side, caption, route, cities, labels)


def _fitted(plane: Floats) -> list[list[int]]:
    """Centre the cities in the drawing, north up, keeping their proportions."""
    centred = plane - (plane.min(axis=0) + plane.max(axis=0)) / 2
    scaled = centred / (np.ptp(plane, axis=0).max() or 1.0) * [_SIDE, -_SIDE] + _SIDE / 2
    return scaled.round().astype(int).tolist()
