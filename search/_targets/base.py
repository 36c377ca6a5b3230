"""The engine's whole view of a solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from search._spec.param import Values


class Outcome(NamedTuple):
    # None for an invalid tour, and for a failed run.
    cost: float | None
    seconds: float
    # Why the run failed, with the end of its stderr.
    error: str | None = None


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


class Yardstick(NamedTuple):
    """What turns an instance's costs into gaps."""

    reference: float
    source: str
    # The gap that an invalid tour scores.
    penalty: float


class Target(Protocol):
    """Travels to the workers by pickle."""

    def run(self, params: Values, payload: Any, seed: int) -> Outcome: ...


class Subject(Protocol):
    """Prepares a target in the driver. Bad input raises `InputError`."""

    def defaults(self) -> Values:
        """Return the solver's own defaults, as far as they are known."""

    def whole_numbers(self) -> set[str]:
        """Return the parameters that take only whole numbers."""

    def check(self, params: Values) -> None:
        """Refuse a setting that the solver does not accept."""

    def cases(self, source: str) -> list[Case]:
        """Load the instances that an entry of `train` or `test` stands for."""

    def from_command_line(self, word: str) -> str:
        """Turn an instance given relative to the current folder into an entry of `train` or `test`."""

    def yardstick(self, case: Case) -> Yardstick | None: ...

    def target(self, cases: Sequence[Case]) -> Target: ...
