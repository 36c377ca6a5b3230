"""Runs as the engine handles them: a trial's batch, and a table of several trials on the same pairs."""

from dataclasses import dataclass, field

import numpy as np

from search._spec.types import Flags, Floats, Ints
from search._state.records import Phase
from search._targets.base import TIMED_OUT


@dataclass(eq=False)
class Batch:
    number: int
    phase: Phase
    round: int
    trial: int
    start: int
    # NaN for an invalid, failed or unfinished run.
    costs: Floats
    seconds: Floats
    # Zero unless the study is timed.
    times: Floats
    # None until the run has finished.
    hosts: list[str | None]
    caps: list[float]
    errors: dict[int, str] = field(default_factory=dict)
    # How many other batches were open when it came to count.
    open_beside: int = 0

    def __len__(self) -> int:
        return len(self.hosts)

    def hung(self) -> list[bool]:
        return [TIMED_OUT in self.errors.get(offset, "").partition("\n")[0] for offset in range(len(self))]

    def lower_bounds(self, cutoff: float | None) -> dict[int, float]:
        """Return the caps of the runs that were cut short before the cutoff."""
        unfinished = (k for k, cap in enumerate(self.caps) if cap < (cutoff or 0) and np.isnan(self.costs[k]))
        return {k: self.caps[k] for k in unfinished if k not in self.errors}

    def missing(self) -> list[int]:
        return [offset for offset, host in enumerate(self.hosts) if host is None]


@dataclass(frozen=True)
class Table:
    """Some trials' runs on the same pairs: a row for each trial, a column for each pair."""

    costs: Floats
    seconds: Floats
    times: Floats
    instances: Ints
    scores: Floats
    sizes: Floats
    # Which runs were stopped at the run_timeout.
    hung: Flags

    @property
    def comparable(self) -> Floats:
        return self.scores / self.sizes
