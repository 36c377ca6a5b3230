"""The space-filling curve heuristic of Platzman and Bartholdi, as in Table 3 of Al-Maghrabi (1996).

Cities are visited in the order in which Sierpiński's closed curve passes them. The curve fills a
right isosceles triangle from one sharp corner to the other by filling its two halves in turn, and
two such triangles make the square.
"""

import math

import numpy as np
from numpy.typing import NDArray

from solvers._compile.arrays import Floats, Ints
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.params import Params
from solvers._problem.graph import Graph
from solvers._problem.metrics import distances

_HALVINGS = 62


class CurveParams(Params):
    """There are none."""


@helper
def _position(x: float, y: float) -> int:
    """How far along the curve a point of the unit square lies. Each bit says in which half."""
    # In its triangle's own frame, the curve enters at (1, 0) and leaves at (0, 1).
    position, u, v = (0, x, y) if x + y <= 1 else (1, 1 - x, 1 - y)
    for _ in range(_HALVINGS):
        if u >= v:
            position, u, v = 2 * position, u - v, 1 - u - v
        else:
            position, u, v = 2 * position + 1, 1 - u - v, v - u
    return position


@kernel
def positions(square: Floats, meter: Meter) -> NDArray[np.int64]:
    result = np.empty(len(square), np.int64)
    for city in range(len(square)):
        result[city] = _position(square[city, 0], square[city, 1])
    spend(meter, len(square) * _HALVINGS)
    return result


def _steps(graph: Graph, cities: Ints) -> Floats:
    """The cost of reaching each city from the one before it, round the cycle."""
    instance, previous = graph.instance, np.roll(cities, 1)
    if instance.weights is not None:
        return instance.weights[previous, cities]
    return distances(
        instance.points, int(instance.metric), previous.astype(np.int64), cities.astype(np.int64)
    )


def _path_from(cycle: Ints, start: int, end: int) -> Ints:
    """Follow the cycle from `start`. Just before `end`, jump to the far side and come back to it."""
    path = np.roll(cycle, -int(np.argmax(cycle == start)))
    turn = len(path) if end < 0 else int(np.argmax(path == end))
    return np.concatenate((path[:turn], path[turn:][::-1]))


def _open(graph: Graph, cycle: Ints) -> Ints:
    """Cut the cycle into a path: at its longest edge, or in the cheaper way that keeps the fixed ends."""
    _, start, end = graph.ends
    if start < 0 and end < 0:
        return np.roll(cycle, -int(np.argmax(_steps(graph, cycle))))
    if start < 0:
        paths = [_path_from(way, end, -1)[::-1] for way in (cycle, cycle[::-1])]
    else:
        paths = [_path_from(way, start, end) for way in (cycle, cycle[::-1])]
    return min(paths, key=lambda path: float(_steps(graph, path)[1:].sum()))


def _run(job: Job, params: CurveParams) -> Found:
    graph = job.graph
    shifted = graph.plane - graph.plane.min(axis=0)
    along = positions(shifted / (shifted.max() or 1.0), job.meter)
    tour = np.argsort(along, kind="stable").astype(np.int32)
    if graph.instance.open:
        tour = np.append(_open(graph, tour), np.int32(graph.ends.depot))
    return Found(tour, len(graph.instance))


SOLVER = Solver(CurveParams, _run, effort=lambda n: math.inf, max_cities=1_000_000)
