"""The table of runs, which has a row for each run that was ever requested."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from search._spec.study import Spec
from search._spec.types import Flags, Floats, Ints
from search._state.records import Phase
from search._targets.base import Outcome, Status
from search._targets.checks import all_outputs
from search._targets.traces import Envelope

NO_TRIAL = -1
# Beyond this ratio of instances' sizes, the largest would drown the rest in a plain mean.
_UNEQUAL_SIZES = 4.0


@dataclass(eq=False, slots=True)
class Batch:
    """Runs of one setting that are requested together, and that come to count together."""

    number: int
    phase: Phase
    round: int
    # In a phase of variants, the number of a variant.
    trial: int
    # How many runs that had in this phase before.
    start: int
    rows: range
    # How many of them have no result yet.
    missing: int
    # How often the solver was started for the others.
    calls: int = 0
    # For each run, if they are capped by their traces.
    envelopes: Sequence[Envelope] = ()

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True)
class Runs:
    """Runs as columns. It is indexed like an array, and an index applies to every column.

    Settings that are compared have a table with two axes: one for the settings, and one for the pairs of
    instance and seed that they all met.
    """

    # NO_TRIAL for a variant's run.
    trial: Ints
    # The position in `StudyState.settings`, which is the same for equal params.
    setting: Ints
    instance: Ints
    seed: Ints
    status: Ints
    # NaN for a run that has only the cutoff. For a run that fell behind its envelope, when it was stopped.
    cap: Floats
    # NaN unless the run has finished.
    cost: Floats
    seconds: Floats
    # Zero unless the study is timed.
    time: Floats
    # These hold objects, or None: two texts, a dict of the solver's own outputs, and a list of points.
    host: np.ndarray
    error: np.ndarray
    outputs: np.ndarray
    trace: np.ndarray

    @classmethod
    def blank(cls, count: int) -> Self:
        """Return a table of open runs, to be filled in."""
        fillings = (0, 0, 0, 0, Status.OPEN, np.nan, np.nan, 0.0, 0.0, None, None, None, None)
        return cls(*(np.full(count, filling) for filling in fillings))

    def doubled(self) -> Self:
        """Return a table with as many blank rows again."""
        more = vars(self.blank(len(self)))
        return type(self)(*(np.concatenate((it, more[name])) for name, it in vars(self).items()))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(column[index] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.status)

    @property
    def finished(self) -> Flags:
        return self.status == Status.FINISHED

    @property
    def capped(self) -> Flags:
        return self.status == Status.CAPPED

    @property
    def failed(self) -> Flags:
        """Which runs ended in an error. An invalid tour and a run that reached its limit did not."""
        return self.status >= Status.CRASHED

    @property
    def hung(self) -> Flags:
        return self.status == Status.HUNG

    def named(self, spec: Spec) -> np.ndarray:
        """Return a dict of each run's outputs, as conditions see them. A failed or capped run has none."""
        columns = self.failed | self.capped, self.cost, self.seconds, self.time, self.outputs
        for_speed, found = spec.objective == "time", []
        for empty, cost, seconds, time, outputs in zip(*(it.ravel().tolist() for it in columns), strict=True):
            outcome = Outcome(None if math.isnan(cost) else cost, seconds, time=time, outputs=outputs)
            found.append({} if empty else all_outputs(outcome, for_speed))
        return np.array(found, object).reshape(self.status.shape)


@dataclass(frozen=True)
class ScoredRuns(Runs):
    """Runs with their scores, in which a run without a result has its penalty."""

    score: Floats
    # The scale of each run's instance, and how much the instance counts in a choice.
    size: Floats
    weight: Floats

    @property
    def pairs(self) -> int:
        return int(self.status.shape[-1])


def are_unequal(sizes: Floats) -> bool:
    """Say whether scores must be taken as shares of their instances' sizes before they are averaged."""
    return bool(sizes.max() > _UNEQUAL_SIZES * sizes.min())
