"""The enhanced convex-elastic net of Al-Maghrabi (thesis, 1996, chapter 3): `cen`, then `nii`."""

from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import portion
from solvers._metaheuristic.nii import SOLVER as NII
from solvers._metaheuristic.nii import NiiParams, run_nii
from solvers._neural.cen import SOLVER as CEN
from solvers._neural.cen import CenParams, run_cen

# The net ends by itself. One that is slow to do so must leave this much of the budget to `nii`.
_RESERVE = 0.25


class EcenParams(NiiParams, CenParams):
    """The parameters of both phases, under their own names."""


def _run(job: Job, params: EcenParams) -> Found:
    with portion(job.meter, 1 - _RESERVE):
        band = run_cen(job, params)
    with portion(job.meter, 1.0):  # So that the noise fades over this phase alone.
        improved = run_nii(Job(job.graph, job.rng, job.meter, band.tour), params)
    return Found(improved.tour, band.steps + improved.steps)


def _effort(size: int) -> float:
    """What the net usually needs at the thesis's constants, and the budget of `nii`."""
    return 5 * size * (size + 10) + NII.effort(size)


SOLVER = Solver(EcenParams, _run, effort=_effort, max_cities=CEN.max_cities)
