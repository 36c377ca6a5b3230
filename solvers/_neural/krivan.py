"""The temperature-annealed net of Křivan and Budínská. One neuron at a time takes the input

    u = θ - Σ_{j≠i} v_xj - Σ_{y≠x} v_yi - w Σ_y d_xy (v_y,i+1 + v_y,i-1)

and gives the output v = 1 / (1 + exp(-u/T)). The temperature T falls after each sweep.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from solvers._compile.arrays import Ints
from solvers._compile.jit import helper, kernel
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import Meter, progress, spend
from solvers._core.rng import Rng, shuffle
from solvers._neural.distances import balancing
from solvers._neural.grid import read_tour, response
from solvers._neural.sheet import (
    LARGEST,
    MAX_CITIES,
    SMALLEST,
    CoolingParams,
    Sheet,
    Weights,
    drive,
    full_sweep_work,
    new_sheet,
    set_output,
    to_tour,
)


class KrivanParams(CoolingParams):
    schedule: Literal["exponential", "linear"] = Field("exponential", description="How the temperature falls")
    t_start: float = Field(50, ge=SMALLEST, le=LARGEST, description="First temperature")
    t_end: float = Field(1e-6, ge=SMALLEST, le=LARGEST, description="Last temperature")
    sweeps: int = Field(
        100_000, ge=1, le=10**12, description="Sweeps from t_start to t_end, if the budget allows as many"
    )
    weight: float = Field(1, ge=0, le=LARGEST, description="Weight of the length, with the longest edge as 1")
    threshold: float = Field(1, ge=0, le=LARGEST, description="Input of a neuron that nothing inhibits")
    order: Literal["fixed", "shuffled"] = Field(
        "fixed", description="Sweep city by city, or in a new random order each time"
    )
    balance: bool = balancing()


class Schedule(NamedTuple):
    first: float
    last: float
    sweeps: int
    linear: bool


@helper
def temperature(schedule: Schedule, share: float) -> float:
    """Return the temperature when that share of the run is over."""
    if schedule.linear:
        return (1 - share) * schedule.first + share * schedule.last
    return schedule.first * (schedule.last / schedule.first) ** share


@helper
def _sweep(sheet: Sheet, w: Weights, t: float, neurons: Ints) -> float:
    gain, work = 0.5 / t, 0.0
    for neuron in neurons:
        position, city = neuron & 0xFFFF, neuron >> 16
        work += set_output(sheet, position, city, response(gain * drive(sheet, w, 0.0, position, city)))
    return work


@kernel
def anneal(sheet: Sheet, w: Weights, schedule: Schedule, shuffled: bool, rng: Rng, meter: Meter) -> int:
    """Cool over the schedule's sweeps or the budget, whichever is shorter. Return the updates made."""
    n = len(sheet.outputs)
    neurons = np.empty(n * n, np.int32)
    for neuron in range(n * n):
        neurons[neuron] = (neuron // n) << 16 | neuron % n
    for done in range(schedule.sweeps):
        if shuffled:
            shuffle(rng, neurons)
        share = max(done / max(schedule.sweeps - 1, 1), progress(meter))
        work = _sweep(sheet, w, temperature(schedule, share), neurons)
        if not spend(meter, work + shuffled * n * n):
            return (done + 1) * n * n
    return schedule.sweeps * n * n


def _run(job: Job, params: KrivanParams) -> Found:
    sheet = new_sheet(job.graph, params.balance, normalised=True)
    weights = Weights(
        params.threshold, same_city=1.0, same_position=1.0, lines=0.0, total=0.0, distance=params.weight
    )
    schedule = Schedule(params.t_start, params.t_end, params.sweeps, linear=params.schedule == "linear")
    steps = anneal(sheet, weights, schedule, params.order == "shuffled", job.rng, job.meter)
    return Found(to_tour(job.graph, read_tour(sheet.outputs)), steps)


SOLVER = Solver(KrivanParams, _run, effort=lambda n: 2000 * full_sweep_work(n), max_cities=MAX_CITIES)
