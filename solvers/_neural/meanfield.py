"""Mean-field annealing, after section 2.4.3 of Al-Maghrabi's thesis (1996).

Output v_xi is the probability that city x is at position i. One city at a time feels the field

    E_xi = d_max Σ_{y≠x} v_yi + Σ_y d_xy (v_y,i+1 + v_y,i-1)

and takes v_xi ∝ exp(-E_xi / T). At a fixed point the temperature falls.
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Floats
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, progress, spend
from solvers._core.rng import Rng, shuffle, unit
from solvers._neural.distances import balancing
from solvers._neural.grid import SATURATED
from solvers._neural.sheet import (
    LARGEST,
    MAX_CITIES,
    SMALLEST,
    CoolingParams,
    Sheet,
    full_sweep_work,
    near,
    new_sheet,
    read_largest,
    set_output,
    to_tour,
)


class MeanFieldParams(CoolingParams):
    penalty: float = Field(
        1.1, ge=0, le=LARGEST, description="Penalty for two cities at one position, in longest edges"
    )
    t_start: float = Field(0.5, ge=SMALLEST, le=LARGEST, description="First temperature, in longest edges")
    t_end: float = Field(0.005, ge=SMALLEST, le=LARGEST, description="Last temperature, in longest edges")
    cooling: float = Field(0.9, gt=0, lt=1, description="Factor from one temperature to the next")
    noise: float = Field(
        0.1, ge=0, le=1, description="Largest relative disturbance of an output at a new temperature"
    )
    tolerance: float = Field(1e-3, ge=0, le=1, description="Largest change of an output at a fixed point")
    sweeps: int = Field(100, ge=1, le=10**9, description="Most sweeps at one temperature")
    balance: bool = balancing()


class Annealing(NamedTuple):
    penalty: float
    t_start: float
    t_end: float
    cooling: float
    noise: float
    tolerance: float
    sweeps: int


@helper
def _boltzmann(sheet: Sheet, city: int, penalty: float, t: float, odds: Floats) -> None:
    """Fill `odds` with exp(-E/T) for each position, scaled so that the largest is 1."""
    lowest = math.inf
    for i in range(len(odds)):
        odds[i] = penalty * (sheet.by_position[i] - sheet.outputs[i, city]) + near(sheet, i, city)
        lowest = min(lowest, odds[i])
    for i in range(len(odds)):
        excess = (odds[i] - lowest) / t
        odds[i] = math.exp(-excess) if excess < 2 * SATURATED else 0.0


@helper
def _disturb(odds: Floats, noise: float, rng: Rng) -> None:
    for i in range(len(odds)):
        odds[i] *= 1 + noise * (1 - 2 * unit(rng))


@helper
def _place(sheet: Sheet, city: int, odds: Floats) -> tuple[float, float]:
    """Make the city's outputs proportional to `odds`. Return the largest change and the work."""
    total = change = work = 0.0
    for odd in odds:
        total += odd
    for i in range(len(odds)):
        output = odds[i] / total
        change = max(change, abs(output - sheet.outputs[i, city]))
        work += 1 + set_output(sheet, i, city, output)
    return change, work


@kernel
def anneal(sheet: Sheet, a: Annealing, rng: Rng, meter: Meter) -> int:
    """Cool from even outputs, faster if the budget would not last. Return the neuron updates made."""
    n = len(sheet.outputs)
    cities, odds = np.empty(n, np.int32), np.empty(n)
    for x in range(n):
        cities[x] = x
        for i in range(n):
            set_output(sheet, i, x, 1 / n)
    t, steps, sweeps = a.t_start, 0, 0
    while True:
        shuffle(rng, cities)
        largest = work = 0.0
        for city in cities:
            _boltzmann(sheet, int(city), a.penalty, t, odds)
            if sweeps == 0:
                _disturb(odds, a.noise, rng)
            change, cost = _place(sheet, int(city), odds)
            largest, work = max(largest, change), work + cost
        steps, sweeps = steps + n * n, sweeps + 1
        finished = largest <= a.tolerance or sweeps == a.sweeps
        if not spend(meter, work) or (finished and t <= a.t_end):
            return steps
        if finished:
            t, sweeps = max(t * a.cooling, a.t_end), 0
        t = min(t, a.t_start * (a.t_end / a.t_start) ** progress(meter))


def _run(job: Job, params: MeanFieldParams) -> Found:
    sheet = new_sheet(job.graph, params.balance, normalised=True)
    steps = anneal(sheet, Annealing(**params.model_dump(exclude={"balance"})), job.rng, job.meter)
    return Found(to_tour(job.graph, read_largest(sheet.outputs)), steps)


SOLVER = Solver(MeanFieldParams, _run, effort=lambda n: 5000 * full_sweep_work(n), max_cities=MAX_CITIES)
