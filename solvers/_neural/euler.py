"""The equation of motion of an analogue Hopfield net, by Euler steps:

    u ← u + Δt (-u/τ - ∂E/∂v),    v = (1 + tanh(u/u₀)) / 2

The energy E is Hopfield and Tank's, or has Szu's third term.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import model_validator

from solvers._compile.arrays import Floats, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.meter import Meter, spend
from solvers._core.params import Params
from solvers._core.rng import Rng, two_below, unit
from solvers._neural.grid import response
from solvers._neural.sheet import Sheet, Weights, drive, set_output

_NOISE = 0.1  # A first potential is off that of the output 1/n by at most this many u₀.
_AT_REST = 1e-3  # How far an output at rest may be from the one that its input leads to.


class Energy(NamedTuple):
    A: float
    B: float
    C: float
    D: float
    sigma: float = 0.0
    szu: bool = False


class Motion(NamedTuple):
    dt: float
    tau: float
    u0: float
    simultaneous: bool = False
    # Whether A, B and C are Lagrange multipliers, which rise while their constraints are broken.
    adjust: bool = False


class EulerParams(Params):
    @model_validator(mode="after")
    def _check_step(self: Any) -> Any:
        """A longer step would overshoot the decay of a potential, and soon overflow.

        Where only the step is set, the solvers lengthen tau to match.
        """
        if (dt := self.dt) > (tau := self.tau) and "tau" in self.model_fields_set:
            raise ValueError(f"dt = {dt:g} is longer than tau = {tau:g}. Make it a small fraction of tau")
        return self


@helper
def weights(e: Energy, n: int) -> Weights:
    if e.szu:
        return Weights(2 * e.C, e.A, e.B, e.C, 0.0, e.D)
    return Weights(e.C * (n + e.sigma), e.A, e.B, 0.0, e.C, e.D)


@helper
def _total(sheet: Sheet) -> float:
    total = 0.0
    for output in sheet.by_position:
        total += output
    return total


@kernel
def start(sheet: Sheet, u0: float, rng: Rng) -> Floats:
    """Set every output close to 1/n, and return the potentials."""
    n = len(sheet.outputs)
    potentials = np.empty((n, n))
    level = -0.5 * math.log(max(n - 1, 1))
    for i in range(n):
        for x in range(n):
            potentials[i, x] = u0 * (level + _NOISE * (2 * unit(rng) - 1))
            set_output(sheet, i, x, response(potentials[i, x] / u0))
    return potentials


@helper
def _sweep_at_random(sheet: Sheet, potentials: Floats, w: Weights, m: Motion, rng: Rng) -> float:
    n, total, work = len(potentials), _total(sheet), 0.0
    keep, gain = 1 - m.dt / m.tau, 1 / m.u0
    for _ in range(n * n):
        position, city = two_below(rng, n, n)
        i, x = unsigned(position), unsigned(city)
        potentials[i, x] = keep * potentials[i, x] + m.dt * drive(sheet, w, total, position, city)
        output = response(gain * potentials[i, x])
        total += output - sheet.outputs[i, x]
        work += 1 + set_output(sheet, position, city, output)
    return work


@helper
def _sweep_at_once(sheet: Sheet, potentials: Floats, w: Weights, m: Motion) -> float:
    n, total, work = len(potentials), _total(sheet), 0.0
    keep, gain = 1 - m.dt / m.tau, 1 / m.u0
    for i in range(n):
        for x in range(n):
            potentials[i, x] = keep * potentials[i, x] + m.dt * drive(sheet, w, total, i, x)
    for i in range(n):
        for x in range(n):
            work += set_output(sheet, i, x, response(gain * potentials[i, x]))
    return work


@helper
def _adjusted(sheet: Sheet, e: Energy, dt: float) -> Energy:
    """One step of dλ/dt = h for each constraint h = 0: equations 10 to 12 of Kwaśnicka."""
    n = len(sheet.outputs)
    squares = cities = positions = 0.0
    for i in range(n):
        cities += sheet.by_city[i] ** 2
        positions += sheet.by_position[i] ** 2
        for x in range(n):
            squares += sheet.outputs[i, x] ** 2
    h1, h2, h3 = cities - squares, positions - squares, (_total(sheet) - n) ** 2
    return Energy(e.A + dt * h1, e.B + dt * h2, e.C + dt * h3, e.D, e.sigma, e.szu)


@helper
def _at_rest(sheet: Sheet, w: Weights, m: Motion) -> bool:
    """Compare each output with where it is heading: a short step would make any change look small."""
    n, total = len(sheet.outputs), _total(sheet)
    for i in range(n):
        for x in range(n):
            if abs(response(m.tau / m.u0 * drive(sheet, w, total, i, x)) - sheet.outputs[i, x]) > _AT_REST:
                return False
    return True


@kernel
def relax(sheet: Sheet, potentials: Floats, e: Energy, m: Motion, rng: Rng, meter: Meter) -> int:
    """Make sweeps of n² steps until the net is at rest or the budget ends. Return the steps made."""
    n, steps = len(potentials), 0
    while True:
        w = weights(e, n)
        if m.simultaneous:
            work = _sweep_at_once(sheet, potentials, w, m)
        else:
            work = _sweep_at_random(sheet, potentials, w, m, rng)
        steps += n * n
        if m.adjust:
            e = _adjusted(sheet, e, m.dt)
            work += n * n / 2
        # Multipliers go on rising while the total is wrong, and will wake a net that is at rest.
        waking = m.adjust and abs(_total(sheet) - n) > 0.5
        if not spend(meter, work) or (not waking and _at_rest(sheet, w, m)):
            return steps
