"""The built-in solvers as targets."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from search._spec.param import Values
from search._spec.study import Spec, SpecError
from search._targets.base import Case, Outcome, Yardstick
from solvers._errors import InputError, suggest
from solvers._problem.builtin import is_builtin
from solvers._problem.instance import Instance
from solvers._problem.load import load_sources
from solvers._problem.reading import parse_reading
from solvers._reference.optima import DESCRIPTIONS, reference_of, worst_gap
from solvers._registry import get_solver
from solvers._solve import Runner

_compiled: set[str] = set()


@dataclass(frozen=True)
class SolverTarget:
    solver: str
    effort: float | None = None
    time_limit: float | None = None

    def runner(self, params: Values) -> Runner:
        """In a study of quality against time, `effort` is a parameter too."""
        own = {name: value for name, value in params.items() if name != "effort"}
        return Runner(self.solver, own, params.get("effort", self.effort), self.time_limit)

    def run(self, params: Values, payload: Instance, seed: int) -> Outcome:
        try:
            self._compile_once(params)
            result = self.runner(params).run(payload, seed)
        except (InputError, MemoryError) as error:
            return Outcome(None, 0.0, str(error) or "out of memory")
        return Outcome(result.length, result.seconds)

    def _compile_once(self, params: Values) -> None:
        """Let one worker of a machine compile while the others wait to load its work."""
        if self.solver not in _compiled:
            with FileLock(Path(tempfile.gettempdir()) / f"tourtune-{os.getuid()}-{self.solver}.lock"):
                self.runner({**params, "effort": 1}).run(load_sources("uniform:8:0")[0][1], 0)
            _compiled.add(self.solver)


class SolverSubject:
    def __init__(self, spec: Spec, base: Path) -> None:
        assert spec.solver is not None
        self._spec, self._base = spec, base
        self._target = SolverTarget(spec.solver, spec.effort, spec.time_limit)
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

    def defaults(self) -> Values:
        effort = {"effort": self._spec.effort} if self._spec.effort else {}
        return {name: field.default for name, field in self._fields.items()} | effort

    def whole_numbers(self) -> set[str]:
        return {"effort", *(name for name, field in self._fields.items() if field.annotation is int)}

    def check(self, params: Values) -> None:
        self._target.runner(params)

    def cases(self, source: str) -> list[Case]:
        spec = self._spec
        runner = self._target.runner({})
        cases = []
        for origin, instance in load_sources(source, self._base, spec.read):
            if spec.open or spec.start is not None or spec.end is not None:
                instance = instance.as_path(spec.start, spec.end)
            runner.check(instance)
            cases.append(Case(instance.name, origin, instance.fingerprint, instance, instance.note))
        return cases

    def from_command_line(self, word: str) -> str:
        same_folder = self._base == Path.cwd()
        return word if same_folder or is_builtin(word) or word.startswith("~") else str(Path.cwd() / word)

    def yardstick(self, case: Case) -> Yardstick:
        yardstick = yardstick_of(case.payload)
        return yardstick._replace(penalty=max(yardstick.penalty, self._spec.penalty or 0.0))

    def target(self, cases: Sequence[Case]) -> SolverTarget:
        return self._target


def yardstick_of(instance: Instance) -> Yardstick:
    length, source = reference_of(instance)
    if not length:
        found = "no valid tour was found" if length is None else "the shortest tour has length 0"
        raise InputError(f"Gaps cannot be measured on {instance.name}: {found}. Leave it out.")
    return Yardstick(length, DESCRIPTIONS[source], worst_gap(instance, length))
