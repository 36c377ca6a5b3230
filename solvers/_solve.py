"""Run a solver on an instance, and check what it returns."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from solvers._core.contract import Found, Job
from solvers._core.meter import elapsed, ignoring_compilation, new_meter
from solvers._core.rng import new_rng
from solvers._errors import InputError
from solvers._problem.graph import graph_of
from solvers._problem.instance import Instance, as_numbers, from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._reference.held_karp import held_karp
from solvers._registry import get_solver, require_kinds

_SMALLEST_GRAPH = 4


@dataclass(frozen=True)
class Result:
    """One run. An invalid one has no length, and a tour only if the solver ended with one."""

    seed: int
    valid: bool
    length: float | None
    # 0-based positions in file order, each city once.
    tour: list[int] | None = field(repr=False)
    steps: int
    # Counted work, in the units of `effort`.
    work: int
    # Without compiling and loading.
    seconds: float


class Runner:
    """A solver with checked parameters and a budget, ready for any number of runs."""

    def __init__(
        self,
        solver: str,
        params: Mapping[str, object] | None = None,
        effort: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        for name, limit in (("effort", effort), ("time_limit", time_limit)):
            if limit is not None and not (isinstance(limit, numbers.Real) and 0 < limit < math.inf):
                raise InputError(f"{name} must be a positive number, not {limit!r}.")
        self.name = solver
        self._solver = get_solver(solver)
        self.params = self._solver.params.parse(params or {}, solver)
        self._effort, self._time_limit = effort, time_limit

    def check(self, instance: Instance) -> None:
        """Refuse an instance that the solver cannot do."""
        require_kinds(self.name, instance.kinds, instance.name)
        if len(instance) > self._solver.max_cities:
            raise InputError(
                f"{self.name} takes at most {self._solver.max_cities:,} cities, and {instance.name} has "
                f"{len(instance):,}: it would need too much memory or time. Try lk or sa."
            )

    def run(self, instance: Instance, seed: int) -> Result:
        if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
            raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
        self.check(instance)
        graph, rng = graph_of(instance), new_rng(seed)
        effort = self._effort or (math.inf if self._time_limit else self._solver.effort(graph.size))
        meter = new_meter(effort, self._time_limit or math.inf)
        with ignoring_compilation(meter):
            if graph.size >= _SMALLEST_GRAPH:
                found = self._solver.run(Job(graph, rng, meter), self.params)
            else:
                found = Found(held_karp(graph.verbatim.matrix), 0)
        seconds = elapsed(meter)
        tour = None if found.tour is None else graph.to_cities(found.tour)
        length = math.inf if tour is None else instance.valid_length(tour)
        return Result(
            seed=int(seed),
            valid=length < math.inf,
            length=length if length < math.inf else None,
            tour=None if tour is None else tour.tolist(),
            steps=int(found.steps),
            work=int(meter["spent"]),
            seconds=seconds,
        )


def solve(
    solver: str,
    instance: str | os.PathLike[str] | ArrayLike,
    *,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    effort: float | None = None,
    time_limit: float | None = None,
    matrix: bool | None = None,
    read: Mapping[str, str] | None = None,
    open: bool = False,
    start: str | int | None = None,
    end: str | int | None = None,
) -> Result:
    """Run a built-in solver once. Bad input raises `InputError`.

    `instance` is an instance's name, a path, n x 2 or n x 3 coordinates, or an n x n matrix of
    costs; `matrix` says which, where the shape fits both. `read` holds what `--read` would say
    about a file. `start` and `end` fix the ends of an open path: a string is a city's name or id,
    and an integer its 0-based position.
    """
    runner = Runner(solver, params, effort, time_limit)
    problem = _as_instance(instance, matrix, read)
    if open or start is not None or end is not None:
        problem = problem.as_path(start, end)
    return runner.run(problem, seed)


def _as_instance(given: Any, matrix: bool | None, read: Mapping[str, str] | None) -> Instance:
    if isinstance(given, Instance):
        return given
    if isinstance(given, str | os.PathLike):
        form = {} if matrix is None else {"as": "matrix" if matrix else "points"}
        return load_instance(given, {**form, **(read or {})})
    if read:
        raise InputError("read applies only to a file. Leave it out.")
    if matrix is None:
        given = as_numbers(given, "The instance")
        shape = given.shape
        if shape in ((2, 2), (3, 3)):
            raise InputError(f"Shape {shape} fits both points and costs. Pass matrix=True or matrix=False.")
        matrix = len(shape) == 2 and shape[0] == shape[1]
    return from_matrix(given) if matrix else from_coordinates(given)
