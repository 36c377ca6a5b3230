"""The analogue net of Kwaśnicka (2002), section 6: Hopfield and Tank's motion on the energy

    E = (λ₁ h₁ + λ₂ h₂ + λ₃ h₃ + J) / 2

where h₁ counts a city at two positions, h₂ two cities at one position, h₃ = (Σ v - n)², and J is
twice the length. Self-adjusting multipliers follow dλ/dt = h.
"""

from typing import Literal

from pydantic import Field

from solvers._core.contract import Found, Job, Solver
from solvers._neural.distances import balancing
from solvers._neural.euler import Energy, EulerParams, Motion, relax, start
from solvers._neural.grid import read_tour
from solvers._neural.sheet import (
    LARGEST,
    MAX_CITIES,
    SMALLEST,
    full_sweep_work,
    new_sheet,
    read_largest,
    to_tour,
)


class AnalogueParams(EulerParams):
    lambda1: float = Field(1, ge=0, le=LARGEST, description="Penalty for a city at two positions")
    lambda2: float = Field(1, ge=0, le=LARGEST, description="Penalty for two cities at one position")
    lambda3: float = Field(1, ge=0, le=LARGEST, description="Penalty for a total output other than n")
    tau: float = Field(0.06, ge=SMALLEST, le=LARGEST, description="Time in which a potential decays")
    dt: float = Field(0.00075, ge=SMALLEST, le=LARGEST, description="Time step, at most tau")
    inverse_slope: float = Field(0.03, ge=SMALLEST, le=LARGEST, description="Width of a neuron's response")
    adjust: bool = Field(False, description="Raise each lambda while its constraint is broken")
    readout: Literal["half", "largest"] = Field(
        "largest", description="A city is where its output is above 1/2, or where it is largest"
    )
    balance: bool = balancing()


def _run(job: Job, params: AnalogueParams) -> Found:
    sheet = new_sheet(job.graph, params.balance)
    energy = Energy(params.lambda1, params.lambda2, params.lambda3, D=1.0)
    motion = Motion(params.dt, max(params.tau, params.dt), params.inverse_slope, adjust=params.adjust)
    steps = relax(sheet, start(sheet, motion.u0, job.rng), energy, motion, job.rng, job.meter)
    read = read_tour if params.readout == "half" else read_largest
    return Found(to_tour(job.graph, read(sheet.outputs)), steps)


SOLVER = Solver(AnalogueParams, _run, effort=lambda n: 5000 * full_sweep_work(n), max_cities=MAX_CITIES)
