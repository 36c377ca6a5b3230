"""A proven shortest tour: by dynamic programming for small graphs, and integer programming for the rest."""

import math

from solvers._compile.arrays import Ints
from solvers._core.contract import Found, Job, Solver
from solvers._core.meter import new_meter
from solvers._core.params import Params
from solvers._errors import InputError
from solvers._reference.held_karp import MAX_NODES, held_karp
from solvers._reference.highs import Unfinished
from solvers._reference.lk import SOLVER as LK
from solvers._reference.programme import Proof, real_length

MAX_CITIES = 150
# HiGHS's set-up alone costs more than a small effort, so up to here only a time limit ends a proof.
_ALWAYS_AFFORDED = 50
# A tour this many times shorter than the one that set the scale is proven again at its own scale.
_RESCALE = 4


class ExactParams(Params):
    """It has none."""


def _prove(job: Job) -> tuple[Ints, int]:
    """Return a tour than which no valid one is shorter, and the number of programmes solved."""
    graph, heuristic = job.graph.verbatim, new_meter(LK.effort(job.graph.size) / 2)
    tour = LK.run(Job(job.graph, job.rng, heuristic), LK.params()).tour
    assert tour is not None
    job.meter["spent"] += heuristic["spent"]
    steps = 0
    while True:
        proof = Proof(graph, tour, job.meter)
        shorter = proof.shorter_tour()
        steps += proof.solved
        if shorter is None:
            return tour, steps
        tour = shorter
        if _RESCALE * real_length(graph, tour) >= proof.ceiling:
            return tour, steps


def _run(job: Job, _: ExactParams) -> Found:
    graph, effort = job.graph.verbatim, job.meter["effort"]
    if graph.size <= MAX_NODES:
        tour, steps = held_karp(graph.matrix), 0
        job.meter["spent"] += graph.size**2 * 2**graph.size / 8
    else:
        if len(graph.instance) <= _ALWAYS_AFFORDED:
            job.meter["effort"] = math.inf
        try:
            tour, steps = _prove(job)
        except Unfinished as reason:
            raise InputError(
                f"exact: the proof for {graph.instance.name} did not finish {reason}. "
                "Allow more time or effort, or use lk for a good tour without a proof."
            ) from None
        finally:
            job.meter["effort"] = effort
    return Found(tour if real_length(graph, tour) < math.inf else None, steps)


SOLVER = Solver(ExactParams, _run, effort=lambda _: math.inf, max_cities=MAX_CITIES)
