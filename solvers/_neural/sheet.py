"""A sheet of graded neurons, one for each (position, city), with the sums that their inputs need.

The n⁴ weights of such a net are a few constants and the distances, so n² numbers hold it all.
A closed tour wraps round. An open path does not, and a fixed end has no neurons: it stands
beside the first or last position, where the net feels it as a constant.
"""

from typing import Any, NamedTuple

import numpy as np
from pydantic import model_validator

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper
from solvers._core.params import Params
from solvers._neural.distances import unit_distances
from solvers._problem.graph import Graph

MAX_CITIES = 300
# The bounds of a weight or scale, far inside those at which a product of several would overflow.
SMALLEST, LARGEST = 1e-12, 1e12
# The work of one call of exp.
RESPONSE_WORK = 3.0


class Sheet(NamedTuple):
    distances: Floats
    # [position, city]
    outputs: Floats
    # [position + 1, city]: Σ_y d_xy v_yi. The first and last rows are what lies beyond each end.
    reach: Floats
    by_city: Floats
    by_position: Floats
    closed: bool


class Weights(NamedTuple):
    """What a neuron's input gains (`bias`), and loses for each unit of output of the rest."""

    bias: float
    same_city: float
    same_position: float
    # These two count the neuron's own output as well.
    lines: float
    total: float
    distance: float


class CoolingParams(Params):
    @model_validator(mode="after")
    def _refuse_heating(self: Any) -> Any:
        if (last := self.t_end) > (first := self.t_start):
            raise ValueError(f"t_end = {last:g} is above t_start = {first:g}. Lower it, or raise t_start")
        return self


def free_cities(graph: Graph) -> Ints:
    """Return the cities that have neurons: all but the depot and the fixed ends."""
    free = np.ones(graph.size, np.bool_)
    free[[node for node in graph.ends if node >= 0]] = False
    return np.flatnonzero(free).astype(np.int32)


def new_sheet(graph: Graph, balance: bool = False, *, normalised: bool = False, shift: float = 0.0) -> Sheet:
    """Return a sheet whose outputs are all 0.

    If `normalised`, the longest edge is always 1. Then `shift` is taken off every edge.
    """
    cities, distances = free_cities(graph), unit_distances(graph, balance)
    if normalised:
        distances = distances / (distances[graph.matrix < graph.forbidden].max() or 1.0)
    if shift:
        distances = distances - shift * (1 - np.eye(graph.size))
    n = len(cities)
    reach = np.zeros((n + 2, n))
    for row, fixed in ((0, graph.ends.start), (-1, graph.ends.end)):
        if fixed >= 0:
            reach[row] = distances[fixed, cities]
        elif balance and graph.ends.depot >= 0:  # A free end has one edge only, and must lose as much as any.
            reach[row] = distances[-1, cities] - distances[-1, cities].mean()
    among = np.ascontiguousarray(distances[np.ix_(cities, cities)])
    return Sheet(among, np.zeros((n, n)), reach, np.zeros(n), np.zeros(n), graph.ends.depot < 0)


def to_tour(graph: Graph, order: Ints | None) -> Ints | None:
    """Turn the sheet's city for each position into a tour of the graph's nodes."""
    if order is None:
        return None
    depot, start, end = graph.ends
    tour = np.concatenate(([start], free_cities(graph)[order], [end, depot]))
    return tour[tour >= 0].astype(np.int32)


def read_largest(outputs: Floats) -> Ints | None:
    """Put each city where its output is largest. A tie, or two cities at one position, is no tour."""
    largest = outputs == outputs.max(axis=0)
    if (largest.sum(axis=0) != 1).any() or (largest.sum(axis=1) != 1).any():
        return None
    return largest.argmax(axis=1).astype(np.int32)


def full_sweep_work(n: int) -> float:
    """Return the work of updating every neuron once, if every output changes."""
    return n * n * (1 + RESPONSE_WORK + n / 8)


@helper
def _spread(sheet: Sheet, row: int, city: int, change: float) -> None:
    for other in range(len(sheet.outputs)):
        sheet.reach[unsigned(row), unsigned(other)] += (
            change * sheet.distances[unsigned(city), unsigned(other)]
        )


@helper
def set_output(sheet: Sheet, position: int, city: int, output: float) -> float:
    """Set one output and bring the sums up to date. Return the work of the neuron's whole update."""
    n, i, x = len(sheet.outputs), unsigned(position), unsigned(city)
    change = output - sheet.outputs[i, x]
    if change == 0.0:
        return 1.0
    sheet.outputs[i, x] = output
    sheet.by_city[x] += change
    sheet.by_position[i] += change
    _spread(sheet, position + 1, city, change)
    if sheet.closed and (position == 0 or position == n - 1):
        _spread(sheet, n + 1 if position == 0 else 0, city, change)
    return 1 + RESPONSE_WORK + n / 8


@helper
def near(sheet: Sheet, position: int, city: int) -> float:
    """Σ_y d_xy (v_y,i+1 + v_y,i-1)."""
    return (
        sheet.reach[unsigned(position), unsigned(city)] + sheet.reach[unsigned(position + 2), unsigned(city)]
    )


@helper
def drive(sheet: Sheet, w: Weights, total: float, position: int, city: int) -> float:
    """Return -∂E/∂v for one neuron. `total` is the sum of all outputs."""
    i, x = unsigned(position), unsigned(city)
    own, of_city, of_position = sheet.outputs[i, x], sheet.by_city[x], sheet.by_position[i]
    rivals = w.same_city * (of_city - own) + w.same_position * (of_position - own)
    length = w.distance * near(sheet, position, city)
    return w.bias - rivals - w.lines * (of_city + of_position) - length - w.total * total
