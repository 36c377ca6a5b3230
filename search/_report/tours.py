"""Tours of the default and the winner. The journal keeps only lengths, so some runs are made again.

A study with `calls` has none to spare for that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from search._formatting.verdict import score_text
from search._spec.types import Floats
from search._state.runs import Runs
from search._state.study import StudyState
from search._targets.base import Route
from search._targets.kinds import adapter_class, new_adapter
from solvers import InputError

_MOST_INSTANCES = 3
_MOST_SECONDS = 1.0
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


@dataclass
class Tours:
    drawings: dict[str, list[Drawing]] = field(default_factory=dict)
    # Why instances are missing.
    notes: list[str] = field(default_factory=list)


def draw_tours(state: StudyState, result: dict[str, Any]) -> Tours | None:
    if not adapter_class(state.spec).has_routes or state.round.budget.calls:
        return None
    tours, left, held = Tours(), _MOST_SECONDS, dict.fromkeys([*state.header.test, *state.header.train])
    tested = {entry["name"] for entry in result["test"]["instances"]}
    shown = [position for position in held if state.header.instances[position].name in tested]
    for place in np.unique(np.linspace(0, len(shown) - 1, _MOST_INSTANCES).round().astype(int)):
        position, runs = shown[place], _median_runs(state, result, shown[place])
        name = state.header.instances[position].name
        seconds = sum(float(run.seconds) for run in runs.values())
        if seconds > left:
            tours.notes.append(f"{name} is not drawn: its runs would take {seconds:.2g} s to make again.")
            continue
        try:
            tours.drawings[name] = list(_drawings(state, position, runs))
            left -= seconds
        except InputError as error:
            tours.notes.append(f"{name} is not drawn. {error}")
    return tours


def _median_runs(state: StudyState, result: dict[str, Any], instance: int) -> dict[int, Runs]:
    """Return the median reported run on an instance, of the default and of the winner."""
    runs, tested = dict[int, Runs](), result["test"]["held_out"] != "nothing"
    for trial in (0, result["trial"]):
        batches = state.batches_of("test", trial) if tested else [it for it in state.evidence if not it.trial]
        own = state.scored([[row for batch in batches for row in batch.rows]])[0]
        own = own[own.instance == instance]
        runs[trial] = own[np.argsort(own.score, kind="stable")[(len(own) - 1) // 2]]
    return runs


def _drawings(state: StudyState, position: int, runs: dict[int, Runs]) -> Iterator[Drawing]:
    info, adapter = state.header.instances[position], new_adapter(state.spec, Path(state.header.base))
    case = adapter.load(info.entry)[0]
    if case.fingerprint != info.fingerprint:
        raise InputError(f"{info.source} has changed since the study.")
    for trial, run in runs.items():
        again = adapter.route(state.trials[trial].params, case, int(run.seed))
        yield _draw(state, position, again, float(run.cost), "tuned" if trial else "default")


def _draw(state: StudyState, position: int, again: Route, cost: float, side: str) -> Drawing:
    pixels = _fitted(again.places)
    caption, route = "no valid tour", ""
    if again.length is not None and again.tour is not None:
        gap = score_text(state, state.objective.gap(again.length, position))
        caption = f"length {again.length:.6g}, gap {gap}"
        route = "M" + " ".join(f"{x} {y}" for x, y in (pixels[city] for city in again.tour))
        route += "z" if again.closed else ""
    same = math.isnan(cost) if again.length is None else math.isclose(again.length, cost)
    caption += "" if same else " (a new run, which differs from the study's)"
    cities = "".join(f"M{x} {y}h0" for x, y in pixels) if len(pixels) <= _MOST_DOTS else ""
    named = len(pixels) <= _MOST_LABELS
    labels = [(x, y, label) for (x, y), label in zip(pixels, again.labels, strict=True) if named]
    return Drawing(side, caption, route, cities, labels)


def _fitted(plane: Floats) -> list[list[int]]:
    """Centre the cities in the drawing, north up, keeping their proportions."""
    centred = plane - (plane.min(axis=0) + plane.max(axis=0)) / 2
    scaled = centred / (np.ptp(plane, axis=0).max() or 1.0) * [_SIDE, -_SIDE] + _SIDE / 2
    return scaled.round().astype(int).tolist()
