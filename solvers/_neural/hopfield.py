"""The Hopfield-type net of Mańdziuk (Demonstratio Mathematica 29, 1996).

Neuron (x, i) says that city x is at position i. One neuron at a time takes the input (equation 8)

    u = -A Σ_{j≠i} v_xj - B Σ_{y≠x} v_yi - C (Σ v - (n + σ)) - D Σ_y d_xy (v_y,i+1 + v_y,i-1)

and gives the output v = (1 + tanh αu) / 2. The sums are kept up to date as outputs change, so
the usual update, which changes nothing, takes constant time.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, spend
from solvers._core.params import Params, addition
from solvers._core.rng import Rng, fill_below_falling, fill_two_below, unit
from solvers._neural.distances import balancing, unit_distances
from solvers._neural.grid import SATURATED, read_tour, read_winners, response
from solvers._neural.sheet import MAX_CITIES, Sheet, set_output

_SWEEPS = 5  # Internal iterations, of n² updates each, to an external one.
_MAX_ITERATIONS = 1000
_NOISE = 0.03  # The paper's β.


def fading() -> Any:
    return addition(
        0, ge=0, le=0.5, description="Share by which D falls after each iteration that ends without a tour"
    )


class HopfieldParams(Params):
    A: float = Field(100, ge=0, description="Penalty for a city at two positions")
    B: float = Field(100, ge=0, description="Penalty for two cities at one position")
    C: float = Field(90, ge=0, description="Penalty for a total output other than n + sigma")
    D: float = Field(100, ge=0, description="Weight of the tour's length")
    sigma: float = Field(1, description="Surplus of total output that the net aims at")
    alpha: float = Field(50, gt=0, description="Gain of a neuron's response")
    order: Literal["part", "full"] = Field("part", description="Shuffled sweeps, or independent draws")
    start: Literal["a", "b", "c", "d"] = Field(
        "a", description="First outputs: near 0, any, near 1, near 1/n"
    )
    patience: int = Field(
        3, ge=1, le=10**9, description="External iterations of steady energy that end a run"
    )
    tolerance: float = Field(1e-6, ge=0, description="Largest change in energy that counts as steady")
    balance: bool = balancing()
    fade: float = fading()


class Constants(NamedTuple):
    A: float
    B: float
    C: float
    D: float
    sigma: float
    alpha: float
    fade: float = 0.0


@kernel
def new_net(distances: Floats, low: float, width: float, rng: Rng) -> Sheet:
    """Return a closed sheet whose outputs are drawn from [low, low + width)."""
    n = len(distances)
    net = Sheet(distances, np.zeros((n, n)), np.zeros((n + 2, n)), np.zeros(n), np.zeros(n), True)
    for position in range(n):
        for city in range(n):
            set_output(net, position, city, low + width * unit(rng))
    return net


@helper
def _next_to_change(net: Sheet, k: Constants, surplus: float, order: Ints, first: int) -> tuple[int, float]:
    """Return the next turn whose neuron may change, and its input. Without one, the turn is beyond the last.

    This loop stores nothing and finds all cells with one product, so all that it needs stays in registers.
    """
    n, outputs, reach = np.uint64(len(net.outputs)), net.outputs.flat, net.reach.flat
    for turn in range(first, len(order)):
        neuron = unsigned(order[np.uint64(turn)])
        i, x = np.uint64(neuron >> unsigned(16)), np.uint64(neuron & unsigned(0xFFFF))
        cell = i * n + x
        old, length = outputs[cell], reach[cell] + reach[cell + n + n]
        u = -k.A * (net.by_city[x] - old) - k.B * (net.by_position[i] - old) - k.D * length - k.C * surplus
        # One branch serves the neurons that stay off and those that stay on, so it is seldom mispredicted.
        if (abs(k.alpha * u) <= SATURATED) | (old != (u > 0)):
            return turn, u
    return len(order), 0.0


@helper
def _sweep(net: Sheet, k: Constants, surplus: float, order: Ints) -> float:
    """Apply equations 8 and 1 to neurons in turn. `surplus` is Σ v - (n + σ); return its new value."""
    turn, u = _next_to_change(net, k, surplus, order, 0)
    while turn < len(order):
        position, city, new = order[turn] >> 16, order[turn] & 0xFFFF, response(k.alpha * u)
        surplus += new - net.outputs[unsigned(position), unsigned(city)]
        set_output(net, position, city, new)
        turn, u = _next_to_change(net, k, surplus, order, turn + 1)
    return surplus


@helper
def energy(net: Sheet, k: Constants, surplus: float) -> float:
    """Equation 5."""
    squares = rows = columns = length = 0.0
    for i in range(len(net.outputs)):
        rows += net.by_city[i] ** 2
        columns += net.by_position[i] ** 2
        for x in range(len(net.outputs)):
            output = net.outputs[i, x]
            if output > 0:
                squares += output * output
                length += output * (net.reach[i, x] + net.reach[i + 2, x])
    return (k.A * (rows - squares) + k.B * (columns - squares) + k.C * surplus**2 + k.D * length) / 2


@helper
def _shuffle(rng: Rng, neurons: Ints, order: Ints) -> None:
    """Shuffle `neurons` from the back, and put them into `order` as they are drawn."""
    fill_below_falling(rng, order)
    for turn in range(len(order)):
        pick, last = unsigned(order[turn]), unsigned(len(order) - 1 - turn)
        neuron = neurons[pick]
        neurons[pick], neurons[last], order[turn] = neurons[last], neuron, neuron


@kernel
def settle(
    net: Sheet, k: Constants, shuffled: bool, patience: int, tolerance: float, rng: Rng, meter: Meter
) -> int:
    """Run external iterations until the energy is steady or the budget ends. Return the updates made."""
    n = len(net.outputs)
    neurons, order, tour = np.empty(n * n, np.int32), np.empty(n * n, np.int32), np.empty(n, np.int32)
    for neuron in range(n * n):
        neurons[neuron] = (neuron // n) << 16 | neuron % n
    surplus = -(n + k.sigma)
    for total in net.by_position:
        surplus += total
    before = energy(net, k, surplus)
    updates = steady = 0
    while steady < patience:
        for _ in range(_SWEEPS):
            if shuffled:
                _shuffle(rng, neurons, order)
            else:
                fill_two_below(rng, order, n)
            surplus = _sweep(net, k, surplus, order)
            updates += n * n
            if not spend(meter, n * n):
                return updates
        after = energy(net, k, surplus)
        steady = steady + 1 if abs(after - before) <= tolerance else 0
        before = after
        if k.fade and not read_winners(net.outputs, tour):
            steady = 0
            k = Constants(k.A, k.B, k.C, k.D * (1 - k.fade), k.sigma, k.alpha, k.fade)
            before = energy(net, k, surplus)
    return updates


def _run(job: Job, params: HopfieldParams) -> Found:
    n = job.graph.size
    starts = {"a": (0.0, _NOISE), "b": (0.0, 1.0), "c": (1 - _NOISE, _NOISE), "d": (1 / n, _NOISE)}
    net = new_net(unit_distances(job.graph, params.balance), *starts[params.start], job.rng)
    constants = Constants(params.A, params.B, params.C, params.D, params.sigma, params.alpha, params.fade)
    shuffled = params.order == "part"
    updates = settle(net, constants, shuffled, params.patience, params.tolerance, job.rng, job.meter)
    return Found(read_tour(net.outputs), updates)


SOLVER = Solver(HopfieldParams, _run, lambda n: _MAX_ITERATIONS * _SWEEPS * n * n, MAX_CITIES)
