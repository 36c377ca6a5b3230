"""The built-in solvers as targets: the one way by which routes enter a study."""

import math
import os
import shlex
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._targets.base import Adapter, Case, Outcome, Reference, Route, Target
from search._targets.traces import MOST_POINTS, Envelope, Trace
from solvers import InputError
from solvers._api import (
    DESCRIPTIONS,
    Instance,
    Runner,
    features_of,
    first_defaults,
    get_solver,
    graph_of,
    is_builtin,
    load_sources,
    parse_reading,
    reference_of,
    worst_gap,
)
from solvers._text import suggest

_MOST_CITIES_DRAWN = 10_000
# The least effort that is tried is the cutoff, halved so many times. Bisection then comes within 9%.
_DOUBLINGS, _BISECTIONS = 16, 3
_MOST_WARNINGS = 3
_ROUNDING = 1e-9
_compiled: set[str] = set()


@dataclass(frozen=True)
class SolverTarget:
    solver: str
    effort: float | None = None
    time_limit: float | None = None
    # Whether runs give their traces. Those are in seconds if there is a time limit, and else in work.
    traced: bool = False

    def runner(self, params: Values) -> Runner:
        """In a study of quality against time, `effort` is a parameter too."""
        own = {name: value for name, value in params.items() if name != "effort"}
        return Runner(self.solver, own, params.get("effort", self.effort), self.time_limit)

    def run(self, params: Values, payload: Instance, seed: int, cap: Envelope | None = None) -> Outcome:
        trace = Trace(False, cap or Envelope())

        def watcher(work: float, seconds: float, length: float) -> bool:
            trace.add(seconds if self.time_limit else work, length)
            return trace.stopped is not None

        try:
            self._compile_once(params)
            result = self.runner(params).run(payload, seed, watcher if self.traced else None)
        except (InputError, MemoryError) as error:
            return Outcome(None, 0.0, str(error) or "out of memory")
        outcome = Outcome(result.length, result.seconds, time=result.work)
        if trace.stopped is not None:
            return outcome._replace(cost=None, trace=trace.points, stopped=trace.stopped)
        if not self.traced or result.length is None:
            return outcome
        # The kernels' running sums are not exact, so the trace is made to end at the checked length.
        final = result.length * (1 + _ROUNDING)
        end = result.seconds if self.time_limit else result.work
        found = next((time for time, length in trace.points if length <= final), end)
        longer = [point for point in trace.points if point[1] > final]
        return outcome._replace(trace=[*longer[: MOST_POINTS - 1], (found, result.length)])

    def _compile_once(self, params: Values) -> None:
        """Let one worker of a machine compile while the others wait to load its work."""
        if self.solver not in _compiled:
            with FileLock(Path(tempfile.gettempdir()) / f"tourtune-{os.getuid()}-{self.solver}.lock"):
                self.runner({**params, "effort": 1}).run(load_sources("uniform:8:0")[0][1], 0)
            _compiled.add(self.solver)


@dataclass(frozen=True)
class GapTarget:
    """A run's time is the least work with which its seed reaches a length.

    Schedules follow the effort, so that is found by solving again: with doubling efforts, then by bisection.
    """

    solver: SolverTarget
    cutoff: float
    # The length to reach, for each instance's fingerprint.
    goals: dict[str, float]

    def run(self, params: Values, payload: Instance, seed: int, cap: float | None = None) -> Outcome:
        seconds, calls, limit = 0.0, 0, cap or self.cutoff

        def attempt(effort: float) -> Outcome:
            nonlocal seconds, calls
            outcome = self.solver.run({**params, "effort": effort}, payload, seed)
            seconds, calls = seconds + outcome.seconds, calls + 1
            reached = outcome.cost is not None and outcome.cost <= self.goals[payload.fingerprint]
            return outcome._replace(cost=outcome.time if reached else None)

        high = self.cutoff / 2**_DOUBLINGS
        # A solver that leaves half of its effort unused has ended by itself, and more would not help it.
        while (best := attempt(high)).cost is None and high < limit and (best.time or 0) > high / 2:
            high *= 2
        low = high / 2
        for _ in range(_BISECTIONS if best.cost is not None else 0):
            if (outcome := attempt(middle := math.sqrt(low * high))).cost is None:
                low = middle
            else:
                best, high = outcome, middle
        if best.cost is None or best.cost >= limit:
            return Outcome(None, seconds, best.error, time=min(limit, best.time or 0), calls=calls)
        return best._replace(seconds=seconds, calls=calls)


class BuiltinAdapter(Adapter):
    needs_instances = has_routes = True

    def __init__(self, spec: Spec, base: Path) -> None:
        assert spec.solver is not None
        super().__init__(spec, base)
        self._target = SolverTarget(spec.solver, spec.effort, spec.time_limit, spec.wants_traces)
        try:
            self._fields = get_solver(spec.solver).params.model_fields
        except InputError as error:
            raise SpecError(str(error), "solver") from None
        try:
            parse_reading(spec.read)
        except InputError as error:
            raise SpecError(str(error), "read") from None
        for table, names in (("params", spec.params), ("fixed", spec.fixed)):
            for name in names:
                if name == "effort" and not (spec.pareto and table == "params"):
                    problem = "effort goes at the top of the file; it can be tuned only with pareto = true."
                    raise SpecError(problem, table, name)
                if name != "effort" and name not in self._fields:
                    problem = f"{spec.solver} has no parameter {name!r}. {suggest(name, self._fields)}"
                    raise SpecError(problem, table, name)

    @staticmethod
    def most_calls(spec: Spec) -> int:
        return 1 if spec.gap is None else 1 + _DOUBLINGS + _BISECTIONS

    def defaults(self) -> Values:
        effort = {"effort": self.spec.effort} if self.spec.effort else {}
        return {name: field.default for name, field in self._fields.items()} | effort

    def additions(self) -> list[str]:
        return get_solver(self._target.solver).params.additions()

    def whole_numbers(self) -> set[str]:
        return {"effort", *(name for name, field in self._fields.items() if field.annotation is int)}

    def check(self, params: Values) -> None:
        self._target.runner(params)

    def cases(self, source: str) -> list[Case]:
        cases, runner = load_routes(source, self.base, vars(self.spec)), self._target.runner({})
        for case in cases:
            runner.check(case.payload)
        if self.spec.features == "auto":
            return [replace(case, features=features_of(case.payload)) for case in cases]
        return cases

    def warnings(self, cases: Sequence[Case]) -> list[str]:
        return reading_warnings(cases)

    def from_command_line(self, word: str) -> str:
        same_folder = self.base == Path.cwd()
        return word if same_folder or is_builtin(word) or word.startswith("~") else str(Path.cwd() / word)

    def reference(self, case: Case) -> Reference:
        reference = reference_for(case.payload)
        return reference._replace(penalty=max(reference.penalty or 0.0, self.spec.penalty or 0.0))

    def target(self, cases: Sequence[Case], references: Sequence[Reference] = ()) -> Target:
        if self.spec.gap is None or not references:
            return self._target
        factor = (1 + self.spec.gap) * (1 + _ROUNDING)  # Sums in another order may round differently.
        goals = {case.fingerprint: factor * best.cost for case, best in zip(cases, references, strict=True)}
        return GapTarget(self._target, self.spec.cutoff, goals)

    def route(self, params: Values, case: Case, seed: int) -> Route:
        instance: Instance = case.payload
        if instance.coordinates is None:
            raise InputError("It is a matrix without coordinates.")
        if len(instance) > _MOST_CITIES_DRAWN:
            raise InputError(f"It has more than {_MOST_CITIES_DRAWN:,} cities.")
        result = self._target.runner(params).run(instance, seed)
        places = graph_of(instance).plane[: len(instance), :2]
        return Route(places, instance.labels, not instance.open, result.tour, result.length)

    @staticmethod
    def usage(spec: Spec, source: str, folder: Path, python: str) -> str:
        ends = [f"--{end}={city}" for end in ("start", "end") if (city := getattr(spec, end)) is not None]
        path = ["--open"] * spec.open + ends
        words = [str(spec.solver), source, "--config", str(folder / "best.json"), *path]
        return f"{python} -m solvers {shlex.join(words)}"


def load_routes(source: str, base: Path, keys: Mapping[str, Any]) -> list[Case]:
    """`keys` has a study's `read`, `open`, `start` and `end`."""
    cases = []
    for origin, instance in load_sources(source, base, keys["read"]):
        if keys["open"] or keys["start"] is not None or keys["end"] is not None:
            instance = instance.as_path(keys["start"], keys["end"])
        cases.append(Case(instance.name, origin, instance.fingerprint, instance, instance.note))
    return cases


def implied_in_version_1(solver: str) -> Values:
    """Return the defaults that settings stored in the first format rely on, where today's differ."""
    return first_defaults(solver)


def reading_warnings(cases: Sequence[Case]) -> list[str]:
    """A folder's files are usually alike, so the first few speak for the rest."""
    warnings = [warning for case in cases for warning in case.payload.warnings]
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"{more:,} more warnings on how files were read are left out."]
    return warnings


def reference_for(instance: Instance) -> Reference:
    length, source = reference_of(instance)
    if not length:
        found = "no valid tour was found" if length is None else "the shortest tour has length 0"
        raise InputError(f"Gaps cannot be measured on {instance.name}: {found}. Leave it out.")
    return Reference(length, DESCRIPTIONS[source], worst_gap(instance, length))
