"""Run a solver on an instance, and check what it returns."""

import math
import numbers
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from solvers._core.contract import Found, Job
from solvers._core.meter import Watcher, elapsed, ignoring_compilation, new_meter, watching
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
    """One run of a built-in solver.

    Attributes:
        seed: The run's seed.
        valid: Whether the run ended with a tour that uses no missing edge and keeps the fixed ends.
        length: The tour's length, or None if the run is invalid.
        tour: The cities' positions in the input, counted from 0, with each city once. It is None if the
            solver ended without a tour.
        steps: How many of its own steps the method took. Each solver's page says what a step is.
        work: The counted work, in the units of `effort`.
        seconds: The time that the run took, without compiling and loading.
    """

    seed: int
    valid: bool
    length: float | None
    tour: list[int] | None = field(repr=False)
    steps: int
    work: int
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

    def run(self, instance: Instance, seed: int, watcher: Watcher | None = None) -> Result:
        """A `watcher` sees the length of the best valid tour so far."""
        if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
            raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
        self.check(instance)
        graph, rng = graph_of(instance), new_rng(seed)
        effort = self._effort or (math.inf if self._time_limit else self._solver.effort(graph.size))
        meter = new_meter(effort, self._time_limit or math.inf)

        def in_lengths(work: float, seconds: float, cost: float) -> bool:
            assert watcher is not None
            length = cost - graph.offset
            return watcher(work, seconds, length if length < graph.forbidden else math.inf)

        with ignoring_compilation(meter), watching(meter, watcher and in_lengths):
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
    """Run a built-in solver once and return its `Result`. Bad input raises `InputError`.

    If something had to be guessed in reading a file, a `UserWarning` says what.

    Args:
        solver: A solver's name, such as `"lk"`, or a chain such as `"acs+tabu"`.
        instance: A built-in instance's name, a file, n x 2 or n x 3 coordinates, or an n x n matrix of costs.
        params: The solver's parameters. Those that you leave out have their defaults.
        seed: A whole number from 0 up. The same seed gives the same tour, unless `time_limit` ends the run.
        effort: The most counted work. Without this and `time_limit`, the solver has its default effort.
        time_limit: The most seconds.
        matrix: Whether `instance` holds costs instead of coordinates. Give it where the shape fits both.
        read: What `--read` would say about an ambiguous file, such as `{"decimal": "comma"}`.
        open: Whether to find a path instead of a round trip.
        start: The first city of a path: a name or id as a string, or a position as an integer.
        end: The last city of a path, given in the same way.

    Example:
        import solvers

        result = solvers.solve("lk", [[0, 0], [1, 3], [4, 1], [5, 5], [2, 6]])
        print(result.length, result.tour)
    """
    runner = Runner(solver, params, effort, time_limit)
    problem = _as_instance(instance, matrix, read)
    for doubt in problem.warnings:
        warnings.warn(doubt, stacklevel=2)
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
