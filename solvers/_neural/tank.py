"""The net of Hopfield and Tank, as section 2.2 of Al-Maghrabi's thesis (1996) gives it:

    du/dt = -u/τ - A Σ_{j≠i} v_xj - B Σ_{y≠x} v_yi - C (Σ v - (n + σ)) - D Σ_y d_xy (v_y,i+1 + v_y,i-1)

Szu's constraint (equation 7) puts C (Σ_j v_xj - 1) + C (Σ_y v_yi - 1) in place of the term in C.
"""

from typing import Literal

from pydantic import Field

from solvers._core.contract import Found, Job, Solver
from solvers._neural.distances import balancing
from solvers._neural.euler import Energy, EulerParams, Motion, relax, start
from solvers._neural.grid import read_tour
from solvers._neural.sheet import LARGEST, MAX_CITIES, SMALLEST, full_sweep_work, new_sheet, to_tour


class TankParams(EulerParams):
    A: float = Field(500, ge=0, le=LARGEST, description="Penalty for a city at two positions")
    B: float = Field(500, ge=0, le=LARGEST, description="Penalty for two cities at one position")
    C: float = Field(200, ge=0, le=LARGEST, description="Penalty for breaking the constraint")
    D: float = Field(500, ge=0, le=LARGEST, description="Weight of the tour's length")
    constraint: Literal["total", "szu"] = Field(
        "total", description="Outputs sum to n + sigma in all, or to 1 for each city and position"
    )
    sigma: float = Field(
        5, ge=-LARGEST, le=LARGEST, description="Surplus of output that the total constraint aims at"
    )
    u0: float = Field(0.02, ge=SMALLEST, le=LARGEST, description="Width of a neuron's response")
    tau: float = Field(1e-4, ge=SMALLEST, le=LARGEST, description="Time in which a potential decays")
    dt: float = Field(1e-5, ge=SMALLEST, le=LARGEST, description="Time step, at most tau")
    order: Literal["random", "simultaneous"] = Field(
        "random", description="One neuron at a time, or all at once"
    )
    balance: bool = balancing()


def _run(job: Job, params: TankParams) -> Found:
    sheet = new_sheet(job.graph, params.balance)
    energy = Energy(params.A, params.B, params.C, params.D, params.sigma, szu=params.constraint == "szu")
    motion = Motion(
        params.dt, max(params.tau, params.dt), params.u0, simultaneous=params.order == "simultaneous"
    )
    steps = relax(sheet, start(sheet, motion.u0, job.rng), energy, motion, job.rng, job.meter)
    return Found(to_tour(job.graph, read_tour(sheet.outputs)), steps)


SOLVER = Solver(TankParams, _run, effort=lambda n: 5000 * full_sweep_work(n), max_cities=MAX_CITIES)
