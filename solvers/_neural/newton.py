"""The coordinate Newton net of Sun and Fu, after section 2.4.2 of Al-Maghrabi's thesis (1996).

The constraint energy sums, over each city's and each position's line of outputs, Π (1 - v)² and
(v v')² for every pair. In one output it is P (1 - v)² + Q v², so Newton's step (equation 26) is

    Δv = P / (P + Q) - v

The largest step is taken, and among equal steps the one where the length grows least.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Floats, Ints
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.params import Params, addition
from solvers._core.rng import Rng, below, shuffle
from solvers._neural.distances import balancing
from solvers._neural.grid import read_tour
from solvers._neural.sheet import MAX_CITIES, Sheet, near, new_sheet, set_output, to_tour

_ROUNDING = 1e-9  # Steps that differ by a smaller share are equal.


class NewtonParams(Params):
    scope: Literal["city", "net"] = Field(
        "city", description="Choose each step among one city's neurons, or among all"
    )
    shift: float = addition(
        0, ge=0, le=2, description="Taken off every edge, in longest edges: shorter ones then attract"
    )
    start: float = Field(0, ge=0, le=MAX_CITIES, description="First outputs, in units of 1/n and at most 1")
    tolerance: float = Field(1e-3, ge=0, le=1, description="Largest step that counts as none")
    balance: bool = balancing()


class Line(NamedTuple):
    """What Newton's step needs to know of the outputs of one city or one position."""

    # How many are 1, and Π (1 - v) over the rest.
    ones: float
    product: float
    squares: float


@helper
def _summarise(outputs: Floats) -> Line:
    ones, product, squares = 0.0, 1.0, 0.0
    for output in outputs:
        squares += output * output
        if output == 1.0:
            ones += 1
        else:
            product *= 1 - output
    return Line(ones, product, squares)


@helper
def _others(line: Line, own: float) -> tuple[float, float]:
    """Return Π (1 - v)² and Σ v² over the line without one of its outputs."""
    squares = max(line.squares - own * own, 0.0)
    if own == 1.0:
        return (line.product**2 if line.ones == 1 else 0.0), squares
    return ((line.product / (1 - own)) ** 2 if line.ones == 0 else 0.0), squares


@helper
def _aim(sheet: Sheet, city: int, positions: Floats, targets: Floats) -> float:
    """Fill `targets` with the city's outputs after Newton's step. Return the largest step."""
    line, largest = _summarise(sheet.outputs[:, city]), 0.0
    for i in range(len(targets)):
        own = sheet.outputs[i, city]
        p_city, q_city = _others(line, own)
        p_position, q_position = _others(Line(positions[i, 0], positions[i, 1], positions[i, 2]), own)
        p = p_city + p_position
        targets[i] = p / (p + q_city + q_position)
        largest = max(largest, abs(targets[i] - own))
    return largest


@helper
def slope(sheet: Sheet, position: int, city: int) -> float:
    """Equation 27: Σ_y d_xy (v_y,i+1 + v_y,i-1 - v_y,i+1 v_y,i-1)."""
    n, total = len(sheet.outputs), near(sheet, position, city)
    if sheet.closed or 0 < position < n - 1:
        before, after = (position + n - 1) % n, (position + 1) % n
        for other in range(n):
            total -= sheet.distances[city, other] * sheet.outputs[before, other] * sheet.outputs[after, other]
    return total


@helper
def _choose(sheet: Sheet, cities: Ints, targets: Floats, least: float, rng: Rng) -> tuple[int, int, int]:
    """Among steps of `least` or more, return the position and city of lowest slope, and their number."""
    n = len(targets)
    first, position, chosen, lowest, candidates = below(rng, n), 0, 0, math.inf, 0
    for city in cities:
        for offset in range(first, first + n):
            i = offset if offset < n else offset - n
            if abs(targets[city, i] - sheet.outputs[i, city]) >= least:
                candidates += 1
                growth = slope(sheet, i, city)
                if growth < lowest:
                    position, chosen, lowest = i, city, growth
    return position, chosen, candidates


@helper
def _note(sheet: Sheet, position: int, positions: Floats) -> None:
    line = _summarise(sheet.outputs[position])
    positions[position, 0], positions[position, 1], positions[position, 2] = line


@kernel
def descend(sheet: Sheet, level: float, group: int, tolerance: float, rng: Rng, meter: Meter) -> int:
    """From outputs of `level`, step until no step is left or the budget ends. Return the steps.

    Each is chosen among the neurons of `group` cities.
    """
    n = len(sheet.outputs)
    cities, targets, positions = np.empty(n, np.int32), np.empty((n, n)), np.empty((n, 3))
    for i in range(n):
        cities[i] = i
        for city in range(n):
            set_output(sheet, i, city, level)
        _note(sheet, i, positions)
    steps, before = 0, -1
    while steps > before:
        before = steps
        shuffle(rng, cities)
        for first in range(0, n, group):
            rivals, largest, work = cities[first : first + group], 0.0, 3.0 * n * group
            for city in rivals:
                largest = max(largest, _aim(sheet, city, positions, targets[city]))
            if largest > tolerance:
                i, x, candidates = _choose(sheet, rivals, targets, largest * (1 - _ROUNDING), rng)
                work += set_output(sheet, i, x, targets[x, i]) + n * (1 + candidates / 2)
                _note(sheet, i, positions)
                steps += 1
            if not spend(meter, work):
                return steps
    return steps


def _run(job: Job, params: NewtonParams) -> Found:
    sheet = new_sheet(job.graph, params.balance, normalised=True, shift=params.shift)
    n = len(sheet.outputs)
    group = n if params.scope == "net" else 1
    steps = descend(sheet, min(params.start / n, 1.0), group, params.tolerance, job.rng, job.meter)
    return Found(to_tour(job.graph, read_tour(sheet.outputs)), steps)


SOLVER = Solver(NewtonParams, _run, effort=lambda n: 500.0 * n**3, max_cities=MAX_CITIES)
