"""The keys of a study file. docs/study-files.md explains them."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from search._spec.constraints import FAILURES, Constraint, parse_constraints
from search._spec.dependent import parse_param
from search._spec.fields import (
    Bytes,
    Entries,
    Pareto,
    Pattern,
    Place,
    References,
    Starts,
    Text,
    Words,
    as_path,
    flatten,
)
from search._spec.open_solvers import open_names
from search._spec.param import Param
from search._spec.rules import names_in, quoted
from search._spec.space import Space
from search._spec.types import Number, Strict, Values, as_list
from solvers import InputError
from solvers._text import suggest

_SOLVER_ONLY = ("effort", "open", "start", "end", "read", "gap")
_OWN_ONLY = (
    "run_timeout",
    "retries",
    "maximize",
    "files",
    "scratch",
    "references",
    "memory",
    "time",
    "expand_instances",
    "valid",
    "answer",
    "unsolved",
)
_COMMAND_ONLY = ("cost", "trace", "success", "outputs", "config", "setup", "irace_runner")
_TIME_ONLY = ("cutoff", "par", "gap", "unsolved")
_COST_ONLY = ("trace", "effort", "time_limit", "maximize", "penalty")
# As `time`, this stands for the value that a function returns.
RETURNED = "return"
# Seeds are distinct for this many runs of one trial.
MAX_RUNS = 2**23
# What marks a text as a condition, and as a regular expression.
_COMPARISON, _PATTERN = re.compile(r"[<>=!]=| [<>] |\)[<>]"), re.compile(r"[(\\]")


class Budget(Strict):
    """The search ends at the first limit that it reaches. `calls` and `timeout` are for the whole study."""

    trials: int | None = Field(None, ge=1)
    runs: int | None = Field(None, ge=1, le=MAX_RUNS)
    timeout: float | None = Field(None, gt=0)
    solver_time: float | None = Field(None, gt=0)
    calls: int | None = Field(None, ge=1, le=MAX_RUNS)


class Spec(Budget):
    name: str = Field(min_length=1, max_length=200)
    description: str = ""

    solver: str | None = None
    function: str | None = None
    command: Entries | None = Field(None, min_length=1)

    params: dict[str, Annotated[SerializeAsAny[Param], BeforeValidator(parse_param)]] = {}
    fixed: Values = {}
    forbidden: Words = []
    # A text is an earlier study, until the study is prepared.
    starts: Starts = []
    # Studies' folders and tables. What was given as a Python object has its name in angle brackets.
    earlier: Words = []

    train: Entries = []
    test: Entries = []

    seed: int = Field(0, ge=0, lt=2**63)
    sampler: str = "gp"
    # The arguments of a sampler that is named by its import path.
    sampler_options: dict[str, Any] = {}
    first_runs: int | None = Field(None, ge=1, le=MAX_RUNS)
    test_runs: int | None = Field(None, ge=2, le=MAX_RUNS)
    in_flight: int | None = Field(None, ge=1, le=100_000)
    asynchronous: bool | None = None
    deterministic: bool = False
    # The output that is minimised beside the score. `true` stands for the seconds.
    pareto: Pareto = False
    constraints: Words = []
    # A file, a function, "auto", or a table of each instance's own.
    features: Annotated[str | dict[str, Values] | None, BeforeValidator(as_path)] = None

    objective: Literal["cost", "time", "anytime"] = "cost"
    time: Pattern | None = None
    # If it is written as a whole number, so is every cap that the solver gets.
    cutoff: Number = None
    par: float = Field(10, ge=1, le=1e6)
    # Unless it is given, runs are cut short only when tuning for speed.
    capping: bool | None = None
    gap: float | None = Field(None, ge=0)

    effort: float | None = Field(None, gt=0)
    time_limit: float | None = Field(None, gt=0)
    open: bool = False
    start: Text | None = None
    end: Text | None = None
    read: dict[str, Text] = {}

    penalty: float | None = Field(None, ge=-1e100, le=1e100)

    run_timeout: float | None = Field(None, gt=0, le=1e6)
    retries: int = Field(0, ge=0, le=100)
    maximize: bool = False
    files: Words = []
    scratch: bool = False
    # Whether the command answers as irace's runners do: Inf rules a setting out, and a penalty is its own.
    irace_runner: bool = False
    # So many entries of `train` in a row belong together.
    block_size: int = Field(1, ge=1)
    expand_instances: bool = True
    references: References = None
    cost: Pattern | None = None
    trace: Pattern | None = None
    outputs: dict[str, Pattern] = {}
    valid: str | None = None
    answer: str | None = Field(None, min_length=1)
    answer_tolerance: float | None = Field(None, ge=0, lt=1)
    unsolved: str | None = Field(None, min_length=1)
    config: Place = None
    baseline: Place = None
    setup: Entries | None = Field(None, min_length=1)
    success: Annotated[list[Annotated[int, Field(ge=0, le=255, strict=True)]], BeforeValidator(as_list)] = [0]

    cpus: int = Field(1, ge=1, le=100_000)
    # In bytes.
    memory: Bytes = None

    @field_validator("params", "fixed", "starts", mode="before")
    @classmethod
    def _join_dotted_names(cls, value: Any) -> Any:
        return [flatten(item) for item in value] if isinstance(value, list) else flatten(value)

    @field_validator("command", "setup", mode="before")
    @classmethod
    def _refuse_a_shell_line(cls, value: object) -> object:
        if isinstance(value, str):
            raise ValueError(
                'should be a list of arguments, such as ["./mine", "{instance}"]: no shell is used'
            )
        return value

    @field_validator("constraints")
    @classmethod
    def _parse_constraints(cls, texts: list[str]) -> list[str]:
        parse_constraints(texts)
        return texts

    @field_validator("outputs", "fixed", mode="before")
    @classmethod
    def _refuse_a_misplaced_key(cls, table: Any, info: ValidationInfo) -> Any:
        """In TOML, a key that is written below a table belongs to that table."""
        for name, value in table.items() if isinstance(table, dict) else ():
            if info.field_name == "fixed":
                misplaced = isinstance(value, list)
            elif not isinstance(value, str) or not _PATTERN.search(value):
                misplaced = True
            else:
                is_condition = name in ("constraints", "valid") and bool(_COMPARISON.search(value))
                misplaced = name == "cost" or is_condition
            if misplaced and name in cls.model_fields:
                advice = f"{name} is a key of the study. Move it above [{info.field_name}]."
                raise SpecError(advice, str(info.field_name), name)
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.solver, self.function, self.command].count(None) != 2:
            raise ValueError("give exactly one of solver, function and command")
        if self.solver:
            self._refuse(_OWN_ONLY, "applies only to a function or command")
        else:
            shared = ("read",) if self.open_solver else ()
            self._refuse(
                (key for key in _SOLVER_ONLY if key not in shared), "applies only to a built-in solver"
            )
        if not self.open_solver:
            self._refuse(["baseline"], f"applies only to the open solvers ({', '.join(open_names())})")
        if not self.command:
            self._refuse(_COMMAND_ONLY, "applies only to a command")
        self._check_objective()
        self._check_outputs()
        if self.features and self.pareto:
            raise ValueError(
                "features does not go with pareto: a rule needs one aim. Use a constraint for the other"
            )
        if not self.success:
            raise ValueError("success needs at least one exit status, such as [0]")
        if self.memory is not None and not 1e6 <= self.memory < 2**60:
            raise ValueError(f'memory is {self.memory:,} bytes. Give a size with its unit, such as "2GB"')
        self.space()
        return self

    def _refuse(self, keys: Iterable[str], reason: str) -> None:
        for key in keys:
            if getattr(self, key) != Spec.model_fields[key].default:
                raise ValueError(f"{key} {reason}. Remove it.")

    def _check_objective(self) -> None:
        if self.time == RETURNED and not (self.function and self.objective == "time"):
            raise ValueError(f'time = "{RETURNED}" is only for a function with objective = "time"')
        if self.objective != "time":
            self._check_trace()
            return self._refuse(_TIME_ONLY, 'applies only with objective = "time"')
        self._refuse(_COST_ONLY, 'does not go with objective = "time"')
        if self.pareto is True:
            raise ValueError(
                'pareto = true does not go with objective = "time". Name an output, or remove it'
            )
        if self.unsolved and self.par == 1:
            raise ValueError(
                "unsolved needs a par above 1, to rank unfinished runs between 1 and par cutoffs"
            )
        if not self.answer:
            self._refuse(["references"], 'goes with objective = "time" only to check an `answer`')
        if self.cutoff is None or not 0 < self.cutoff <= 1e100:
            unit = "counted work" if self.solver else "the solver's own measure" if self.time else "seconds"
            raise ValueError(
                f'objective = "time" needs a cutoff above 0: the most that a run may take, in {unit}'
            )
        if self.solver and self.gap is None:
            raise ValueError('objective = "time" needs the gap that a run must reach, such as gap = 0.05')
        return None

    def _check_trace(self) -> None:
        if self.trace and re.compile(self.trace).groups not in (1, 2):
            raise ValueError(
                r"trace needs a group for the cost, after any for the time: 'time (\S+) best (\S+)'"
            )
        if self.objective != "anytime":
            if self.command and not self.trace:
                self._refuse(["time_limit"], "is the span of a `trace`, and the study has none")
            return
        if self.command and not self.trace:
            raise ValueError(r"""objective = "anytime" needs a trace, such as trace = 'best (\S+)'""")
        if not self.span and not self.open_solver:
            limit = "effort or the time_limit" if self.solver else "time_limit"
            raise ValueError(f'objective = "anytime" needs the {limit} over which the best cost is averaged')

    def _check_outputs(self) -> None:
        """Only a run can show which outputs a function has."""
        if not self.answer:
            self._refuse(["answer_tolerance"], "needs `answer`")
        has_cost = self.objective != "time" or self.cost
        known = [*self.outputs, "seconds", *["cost"] * bool(has_cost), *["time"] * self.timed]
        for key, expression in self.expressions():
            for name in names_in(expression):
                if name not in known and not self.function:
                    fix = "Give the key `cost` its pattern." if name == "cost" else suggest(name, known)
                    fix += " Text needs quotes." * (key == "valid")
                    raise SpecError(f"{key}: there is no output {name!r}. {fix}", key)

    def expressions(self) -> Iterator[tuple[str, str]]:
        """Yield each expression of a run's outputs that the study goes by, after its key."""
        if self.valid is not None:
            yield "valid", self.valid
        for key in ("answer", "unsolved"):
            if name := getattr(self, key):
                yield key, quoted(name)
        if self.second_aim:
            yield "pareto", self.second_aim
        yield from (("constraints", it.expression) for it in self.limits if it.expression != FAILURES)

    @property
    def open_solver(self) -> bool:
        return self.function in open_names()

    @property
    def label(self) -> str:
        """What its solver is called."""
        return self.solver or self.function or shlex.join(map(str, self.command or ()))

    @property
    def limits(self) -> list[Constraint]:
        return parse_constraints(self.constraints)

    @property
    def second_aim(self) -> str | None:
        """With `pareto`, the expression that is minimised beside the score."""
        if isinstance(self.pareto, str):
            return quoted(self.pareto) if self.pareto in self.outputs else self.pareto
        return "seconds" if self.pareto else None

    @property
    def references_are_answers(self) -> bool:
        return self.references is not None and (self.objective == "time" or self.answer == "cost")

    @property
    def default_gives_answers(self) -> bool:
        return bool(self.answer) and not self.references_are_answers

    @property
    def waits(self) -> bool:
        """Whether the seconds that a run takes enter the study's decisions."""
        named = {name for _, expression in self.expressions() for name in names_in(expression)}
        return "seconds" in named - self.outputs.keys()

    @property
    def budget(self) -> Budget:
        return Budget(**{key: getattr(self, key) for key in Budget.model_fields})

    @property
    def span(self) -> float | None:
        """How long a run is, in the unit of its trace."""
        return self.time_limit or self.effort

    @property
    def trace_unit(self) -> str:
        return "work" if self.solver and not self.time_limit else "time"

    @property
    def wants_capping(self) -> bool:
        return not self.pareto and (self.objective == "time" if self.capping is None else self.capping)

    @property
    def wants_traces(self) -> bool:
        """Whether a solver that can give a trace is asked for it. That slows a built-in one a little."""
        is_needed = self.capping or self.objective == "anytime"
        return self.objective != "time" and bool(is_needed or (self.time_limit and not self.solver))

    @property
    def timed(self) -> bool:
        """Whether each run's time is measured, as the objective or for the budget."""
        return bool(self.objective == "time" or self.time or self.solver_time)

    @property
    def on_processor_time(self) -> bool:
        return self.timed and not self.time and not self.solver

    @property
    def noise_free(self) -> bool:
        """Whether a run need never be repeated. One that goes by our clock must, even if `deterministic`."""
        by_our_clock = self.objective == "time" and self.on_processor_time
        return self.deterministic and not (by_our_clock or self.waits or self.time_limit)

    def space(self) -> Space:
        return Space(self.params, self.fixed, self.forbidden)

    def how_to_run(self, params: Values) -> dict[str, Any]:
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
        raise _explained(error) from None


def make_param(name: str, entry: Mapping[str, Any]) -> Param:
    try:
        return parse_param(entry)
    except ValidationError as error:
        raise _explained(error, name) from None


def _explained(error: ValidationError, *within: str) -> SpecError:
    first = error.errors()[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), SpecError):
        return cause
    key = [str(part) for part in (*within, *first["loc"])]
    problem = first["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", unable to")[0]
    subject = ".".join(key)
    if problem.startswith("should") and key:
        problem = f"{subject} = {first['input']!r} {problem}"
    elif key:
        problem = f"{subject}: {problem}"
    return SpecError(problem if problem.endswith((".", "?")) else f"{problem}.", *key)
