"""What the runs so far show to be amiss: why they failed, and what those that did not fail printed."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from search._state.records import Results
from search._targets.base import Reading, Status
from search._targets.reading import is_complaint

Example = TypeVar("Example")


@dataclass
class Group(Generic[Example]):
    count: int
    # The example is the first in the order of issue, however the runs finished.
    place: tuple[int, int]
    example: Example


class Tally(Generic[Example]):
    """Counts things by their kind, and keeps an example of each."""

    def __init__(self) -> None:
        self._groups: dict[Hashable, Group[Example]] = {}

    def add(self, kind: Hashable, place: tuple[int, int], example: Example, count: int = 1) -> None:
        group = self._groups.setdefault(kind, Group(0, place, example))
        group.count += count
        if place < group.place:
            group.place, group.example = place, example

    def commonest(self) -> list[Group[Example]]:
        return sorted(self._groups.values(), key=lambda group: (-group.count, group.place))

    def total(self) -> int:
        return sum(group.count for group in self._groups.values())


class Symptoms:
    """Tallies of errors, of the lines that costs were read from, and of stderr."""

    def __init__(self) -> None:
        self.failures = Tally[str]()
        self.default_failures = Tally[str]()
        self.lines = Tally[Reading]()
        self.doubts = Tally[Reading]()
        # For each trial, what its runs wrote to stderr without failing.
        self.stderr: defaultdict[int | None, Tally[str]] = defaultdict(Tally)

    def add(self, runs: Results, trial: int | None) -> None:
        """A variant's runs have no `trial`."""
        for line in runs.stderr:
            self.stderr[trial].add(is_complaint(line), (runs.batch, runs.offset), line)
        for offset, error in runs.errors.items():
            if runs.failures[offset] == Status.HUNG.name.lower():  # What it printed last explains nothing.
                error = error.partition("\n")[0]
            for tally in (self.failures, self.default_failures) if trial == 0 else (self.failures,):
                tally.add(error.partition("\n")[0], (runs.batch, runs.offset + offset), error)
        for order, (reading, count) in enumerate(runs.readings):
            self.lines.add(reading.label, (runs.batch, runs.offset + order), reading, count)
            if reading.doubt:
                self.doubts.add(None, (runs.batch, runs.offset + order), reading, count)
