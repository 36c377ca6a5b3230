"""Mańdziuk's net with outputs of 0 or 1, which his paper (1996) leaves as future work.

It is `hopfield` at infinite gain: a neuron is on exactly if its input (equation 8) is positive.
"""

from typing import Literal

from pydantic import Field

from solvers._core.contract import Found, Job, Solver
from solvers._core.params import Params
from solvers._neural.distances import balancing, unit_distances
from solvers._neural.grid import read_tour
from solvers._neural.hopfield import SOLVER as GRADED
from solvers._neural.hopfield import Constants, fading, new_net, settle
from solvers._neural.sheet import LARGEST, SMALLEST

_GAIN = 1e200
# Taken off sigma, so that an input of exactly 0 turns a neuron off instead of half on.
_TIE_BREAK = 2.0**-30


class BinaryParams(Params):
    A: float = Field(100, ge=0, le=LARGEST, description="Penalty for a city at two positions")
    B: float = Field(100, ge=0, le=LARGEST, description="Penalty for two cities at one position")
    C: float = Field(90, ge=SMALLEST, le=LARGEST, description="Penalty for a total other than n + sigma")
    D: float = Field(100, ge=0, le=LARGEST, description="Weight of the tour's length")
    sigma: float = Field(1, ge=-1e5, le=1e5, description="Surplus of active neurons that the net aims at")
    order: Literal["part", "full"] = Field("part", description="Shuffled sweeps, or independent draws")
    start: Literal["off", "on"] = Field("off", description="First state of every neuron")
    patience: int = Field(
        3, ge=1, le=10**9, description="External iterations of steady energy that end a run"
    )
    balance: bool = balancing()
    fade: float = fading()


def _run(job: Job, params: BinaryParams) -> Found:
    net = new_net(unit_distances(job.graph, params.balance), float(params.start == "on"), 0.0, job.rng)
    constants = Constants(
        params.A, params.B, params.C, params.D, params.sigma - _TIE_BREAK, _GAIN, params.fade
    )
    # The running sums of distances drift by rounding, so a steady energy is not quite constant.
    tolerance = 1e-8 * params.D
    updates = settle(net, constants, params.order == "part", params.patience, tolerance, job.rng, job.meter)
    return Found(read_tour(net.outputs), updates)


SOLVER = Solver(BinaryParams, _run, GRADED.effort, GRADED.max_cities)
