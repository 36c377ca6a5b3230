"""The engine's whole view of a solver."""

import abc
import enum
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from search._spec.study import Spec
from search._spec.types import Floats, Values
from search._targets.traces import Envelope
from solvers import InputError

PRINTED_A_COST = "although it printed a number"


class Status(enum.IntEnum):
    """How a run ended. `FailurePolicy` says what each status means for the study."""

    OPEN = 0
    """It has been requested, and has no result yet."""
    FINISHED = enum.auto()
    INVALID = enum.auto()
    """A built-in solver ended without a valid tour, or an open solver without a solution."""
    UNSOLVED = enum.auto()
    """It reached the study's cutoff."""
    CAPPED = enum.auto()
    """It was stopped at a cap below the cutoff, or behind its envelope. Its score has only a bound."""
    CRASHED = enum.auto()
    """It gave an error, or no usable number. This and the following statuses are failures."""
    REJECTED = enum.auto()
    """Its outputs did not pass the study's `valid`."""
    HUNG = enum.auto()
    """It was stopped at the study's `run_timeout`."""
    WRONG_ANSWER = enum.auto()
    BUILD_FAILED = enum.auto()


RULING_OUT = (Status.WRONG_ANSWER, Status.BUILD_FAILED)
"""One run with such a status bars its setting for good, so it is not tried again."""


class Request(NamedTuple):
    """A run that is wanted."""

    # Its row in the table of runs.
    row: int
    params: Values
    # The position of its instance.
    instance: int
    seed: int
    # Where it is to be stopped: at a time before the cutoff, or when its trace falls behind.
    cap: float | Envelope | None = None


class MachineFault(OSError):
    """A run could not be made through no fault of the solver, so it has no outcome."""


class Reading(NamedTuple):
    """Where in a program's output the cost stood."""

    line: str
    # The words that stand with the number. Lines of the same kind have the same label.
    label: str
    # Why the number may not be the cost.
    doubt: str = ""


class Outcome(NamedTuple):
    """The result of a run."""

    # None for an invalid tour, and for a failed or unfinished run. When tuning for speed, it is the time.
    cost: float | None
    seconds: float
    # Why the run failed, in a line, followed by the end of its stderr.
    error: str | None = None
    reading: Reading | None = None
    # In a timed study, the processor time or the solver's own count.
    time: float | None = None
    # The most telling line that a program wrote to stderr, if it did not fail.
    stderr: str = ""
    # What it gave beside its cost, by name.
    outputs: Values | None = None
    # How often the solver was started for it.
    calls: int = 1
    # How long its `setup` took, if this run had to make the build.
    build_seconds: float = 0.0
    # The status of a run that has an error.
    failure: Status = Status.CRASHED
    # Whether SIGTERM ended it, which a machine sends to all programs as it shuts down.
    terminated: bool = False
    # When its best cost improved, and to what.
    trace: Sequence[tuple[float, float]] = ()
    # The time of its trace at which it was stopped for falling behind. It then has no cost.
    stopped: float | None = None


@dataclass(frozen=True)
class Case:
    """An instance."""

    # As tables show it.
    name: str
    # What loads it again on resume, and what shows that it has not changed.
    source: str
    fingerprint: str
    # What the target's `run` takes. It is sent to each worker once.
    payload: Any = field(repr=False, compare=False)
    # How its file was read, in a line.
    note: str = ""
    # The position in `train` or `test` of the entry, such as a folder, that it comes from.
    family: int = 0
    # Its own arguments to a command.
    arguments: tuple[str, ...] = ()
    # Equal for instances that the solver cannot tell apart, even if their fingerprints differ.
    content: str = ""
    # The right answer, if it is known.
    answer: float | str | None = None
    # Numbers and labels that describe it.
    features: Values = field(default_factory=dict, compare=False)


class Reference(NamedTuple):
    """What turns an instance's costs into gaps."""

    cost: float
    source: str
    # The gap that an invalid tour scores. For the user's own solver, that is learnt from its runs.
    penalty: float | None


class Target(Protocol):
    """Travels to the workers by pickle."""

    def run(self, params: Values, payload: Any, seed: int, cap: Any = None) -> Outcome:
        """`cap` is the request's. When tuning for speed, it takes the place of the study's cutoff."""


class Finished(NamedTuple):
    """The results of consecutive rows of the table of runs, from `row` on."""

    row: int
    host: str
    outcomes: list[Outcome]


class Pool(Protocol):
    """Workers that make runs."""

    @property
    def workers(self) -> int:
        """How many runs can be made at a time."""

    def submit(self, requests: Sequence[Request]) -> None:
        """Start runs of one setting, whose rows follow each other."""

    def collect(self, wait: bool) -> list[Finished]:
        """Return what has finished. With `wait`, allow a moment for something to."""


class Route(NamedTuple):
    """A run's tour, to draw."""

    # Each city's place on a plane.
    places: Floats
    labels: Sequence[str]
    closed: bool
    tour: list[int] | None
    length: float | None


class Adapter(abc.ABC):
    """Prepares one kind of target in the driver. Bad input raises `InputError`."""

    needs_instances = False
    has_routes = False
    runs_users_code = False
    # Whether a run can be cut short, at a cap or by its trace.
    can_stop = True
    # Text from outside the study file, such as that of its `config`, which must not change while the study
    # goes on.
    config_text = ""
    # By how much two right answers may differ, whatever their size.
    answer_slack = 0.0
    # Whether a gain is always given in shares of each instance's cost.
    in_shares = False
    # How often it has started the solver itself.
    calls = 0

    def __init__(self, spec: Spec, base: Path) -> None:
        self.spec, self.base = spec, base

    def defaults(self) -> Values:
        """Return the solver's own defaults, as far as they are known."""
        return {}

    def versions(self) -> dict[str, str]:
        """Return the solver's version under its name, if that is known."""
        return {}

    def additions(self) -> list[str]:
        """Return the parameters that are not part of the method as it was published."""
        return []

    def whole_numbers(self) -> set[str]:
        """Return the parameters that take only whole numbers."""
        return set()

    def check(self, params: Values) -> None:  # noqa: B027
        """Refuse a setting that the solver is known not to accept."""

    @abc.abstractmethod
    def cases(self, source: str) -> list[Case]:
        """Load the instances that a name, file, folder or glob stands for."""

    def load(self, entry: str | Sequence[str]) -> list[Case]:
        """Load an entry of `train` or `test`, which may be a list: an instance and its arguments."""
        if not isinstance(entry, str):
            raise InputError(f"Only your own solver's instances can have arguments, as in {entry}.")
        return self.cases(entry)

    def is_same(self, case: Case, source: str, fingerprint: str) -> bool:
        """Say whether an instance is the one that had this source and fingerprint, even if it has moved."""
        return case.fingerprint == fingerprint

    @abc.abstractmethod
    def from_command_line(self, word: str) -> str:
        """Turn an instance given relative to the current folder into an entry of `train` or `test`."""

    def completed(self, train: Sequence[Case], workers: int) -> Iterable[str]:
        """Fill in what a new study leaves to the solver and its instances, and yield notes for the user."""
        return ()

    def reference(self, case: Case) -> Reference | None:
        return None

    @abc.abstractmethod
    def target(self, cases: Sequence[Case], references: Sequence[Reference] = ()) -> Target:
        """Only a target that must reach a gap needs the `references`."""

    def warnings(self, cases: Sequence[Case]) -> list[str]:
        """Say what may be wrong with the study, as far as that shows before any run."""
        return []

    def describe(self, params: Values, case: Case, seed: int) -> str:
        """Return a run as the user would start it."""
        setting = ", ".join(f"{name}={value!r}" for name, value in params.items())
        return f"{self.spec.solver or self.spec.function}({case.name!r}, {seed}, {setting})"

    def flags(self, params: Values) -> str | None:
        """Return a setting as {all-flags} passes it, if the study has that."""
        return None

    def options_file(self, result: dict[str, Any], case: Case) -> tuple[str, str] | None:
        """Return the name and the text of a file that gives the solver the winner, if it reads such files."""
        return None

    def route(self, params: Values, case: Case, seed: int) -> Route:
        """With `has_routes`, make a run again for its tour."""
        raise NotImplementedError

    @staticmethod
    def most_calls(spec: Spec) -> int:
        """Return how often a run may start the solver, in a study with `calls`."""
        return 1 + spec.retries

    @staticmethod
    def usage(spec: Spec, source: str, folder: Path, python: str) -> str | None:
        """Return the line that runs the winner in a study's `folder` on an instance, if we know one."""
        return None


def without_copies(cases: Iterable[Case]) -> dict[str, Case]:
    """Keep the first instance with each fingerprint. Its note names the copies."""
    unique: dict[str, Case] = {}
    for case in cases:
        first = unique.setdefault(case.fingerprint, case)
        if (first.source, first.arguments) != (case.source, case.arguments):
            note = f"{first.note} {case.source} is the same problem as {first.source}, and is left out."
            unique[case.fingerprint] = replace(first, note=note.strip())
    return unique


def with_distinct_names(cases: Sequence[Case]) -> list[Case]:
    counts = Counter(case.name for case in cases)
    return [case if counts[case.name] == 1 else replace(case, name=case.source) for case in cases]
