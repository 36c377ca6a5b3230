"""The keys of a study file. docs/study-files.md explains them."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from search._spec.param import Param, parse_param
from search._spec.space import Space
from search._spec.types import Strict, Values, as_list
from solvers import InputError


def _as_words(value: object) -> object:
    items: Any = as_list(value)
    plain = (int, float, os.PathLike)
    return [str(item) if isinstance(item, plain) and not isinstance(item, bool) else item for item in items]


Words = Annotated[list[str], BeforeValidator(_as_words)]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value)]

_SOLVER_ONLY = ("effort", "time_limit", "open", "start", "end", "read")
_OWN_ONLY = ("run_timeout", "maximize", "files")
# Seeds are distinct for this many runs of one trial.
MAX_RUNS = 2**23


class Budget(Strict):
    """The search ends at the first limit that it reaches."""

    trials: int | None = Field(None, ge=1)
    runs: int | None = Field(None, ge=1, le=MAX_RUNS)
    timeout: float | None = Field(None, gt=0)


class Spec(Budget):
    name: str = Field(min_length=1, max_length=200)
    description: str = ""

    solver: str | None = None
    function: str | None = None
    command: list[str] | None = Field(None, min_length=1)

    params: dict[str, Annotated[Param, BeforeValidator(parse_param)]] = {}
    fixed: Values = {}
    forbidden: Words = []
    starts: list[Values] = []

    train: Words = []
    test: Words = []

    seed: int = Field(0, ge=0, lt=2**63)
    sampler: str = "gp"
    first_runs: int | None = Field(None, ge=1, le=MAX_RUNS)
    test_runs: int | None = Field(None, ge=2, le=MAX_RUNS)
    in_flight: int = Field(8, ge=1, le=100_000)
    deterministic: bool = False
    pareto: bool = False

    effort: float | None = Field(None, gt=0)
    time_limit: float | None = Field(None, gt=0)
    open: bool = False
    start: Text | None = None
    end: Text | None = None
    read: dict[str, Text] = {}

    penalty: float | None = Field(None, ge=-1e100, le=1e100)

    run_timeout: float | None = Field(None, gt=0, le=1e6)
    maximize: bool = False
    files: Words = []

    @field_validator("params", "fixed", "starts", mode="before")
    @classmethod
    def _join_dotted_names(cls, value: Any) -> Any:
        return [_flatten(item) for item in value] if isinstance(value, list) else _flatten(value)

    @field_validator("command", mode="before")
    @classmethod
    def _refuse_a_shell_line(cls, value: object) -> object:
        if isinstance(value, str):
            raise ValueError(
                'should be a list of arguments, such as ["./mine", "{instance}"]: no shell is used'
            )
        return None if value is None else _as_words(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.solver, self.function, self.command].count(None) != 2:
            raise ValueError("give exactly one of solver, function and command")
        for key in _OWN_ONLY if self.solver else _SOLVER_ONLY:
            if getattr(self, key) != Spec.model_fields[key].default:
                meant = "a function or command" if self.solver else "a built-in solver"
                raise ValueError(f"{key} applies only to {meant}. Remove it.")
        if not self.params:
            raise ValueError("there is nothing to tune. Add a [params] table.")
        self.space()
        return self

    @property
    def budget(self) -> Budget:
        return Budget(trials=self.trials, runs=self.runs, timeout=self.timeout)

    def space(self) -> Space:
        return Space(self.params, self.fixed, self.forbidden)

    def config(self, params: Values) -> dict[str, Any]:
        """Return the keys of best.json that say how to run a setting."""
        own = dict(params)
        effort = own.pop("effort", self.effort) if self.solver else None
        return {"solver": self.solver, "effort": effort, "time_limit": self.time_limit, "params": own}


class SpecError(InputError):
    """A mistake at `key`, a path of names from the top of the study."""

    def __init__(self, message: str, *key: str) -> None:
        super().__init__(message)
        self.key = key


def make_spec(data: Mapping[str, Any]) -> Spec:
    try:
        return Spec.model_validate(dict(data))
    except ValidationError as error:
        first = error.errors()[0]
    key = [str(part) for part in first["loc"]]
    problem = first["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", unable to")[0]
    subject = ".".join(key)
    if problem.startswith("should") and key:
        problem = f"{subject} = {first['input']!r} {problem}"
    elif key:
        problem = f"{subject}: {problem}"
    raise SpecError(problem if problem.endswith((".", "?")) else f"{problem}.", *key)


def _flatten(table: Any, prefix: str = "") -> Any:
    """TOML reads `acs.beta = ...` as a table in a table; here it is one name."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for name, value in table.items():
        nested = (
            isinstance(value, dict) and value and not value.keys() & {"low", "high", "choices", "default"}
        )
        flat |= _flatten(value, f"{prefix}{name}.") if nested else {f"{prefix}{name}": value}
    return flat
