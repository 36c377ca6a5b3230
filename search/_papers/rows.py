"""A published figure, and the runs that should reproduce it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from search._spec.types import Values
from solvers._api import Instance

Figure = Literal["length", "gap"]
Verdict = Literal["matches", "differs", "not comparable", "no solver", "needs --full", "needs --tsplib"]


@dataclass(frozen=True)
class Tolerance:
    """How far a reproduced figure may lie from the published one, to either side."""

    reason: str
    # In the figure's own unit, and as a share of it. The wider of the two holds.
    absolute: float = 0.0
    relative: float = 0.0
    # In points of the valid rate.
    valid: float | None = None

    def around(self, published: float) -> float:
        """Return the greatest distance from a published figure that still counts as a match."""
        return max(self.absolute, self.relative * abs(published))


class BestRun(NamedTuple):
    """A reference that is measured: the shortest of a solver's runs at its defaults, times a factor."""

    solver: str
    runs: int = 1
    factor: float = 1.0

    def describe(self) -> str:
        best = f"best of {self.runs} runs" if self.runs > 1 else "best tour"
        return f"{best} of {self.solver}" + (f" + {self.factor - 1:.1%}" if self.factor != 1 else "")


class RowInstance(NamedTuple):
    """An instance that a row is run on, with the length that its gaps are measured against."""

    # None for a TSPLIB file that is not at hand.
    instance: Instance | None
    # The optimum, or what takes its place. A row that compares lengths needs none.
    reference: float | BestRun | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """One figure of a published table, with the solver, the settings and the instances that reproduce it."""

    table: str
    method: str
    case: str
    # Gaps and valid rates are in percent.
    figure: Figure
    published: float | None
    published_valid: float | None = None
    tolerance: Tolerance
    stand_in: bool = False
    comparable: bool = True
    # None for a method that has no counterpart here.
    solver: str | None
    # Each setting gets `runs` seeds of its own on each problem, and all runs are pooled.
    settings: Sequence[Values]
    instances: Sequence[RowInstance]
    runs: int = 1
    # So many runs in a row count as one, the shortest.
    best_of: int = 1
    effort: float | None = None
    # Parameters that state the budget, and so hold for the tuned setting too.
    budget: Values = field(default_factory=dict)
    too_slow: bool = False
    # Whether the tuned setting was made for a budget like this row's.
    tuned_applies: bool = True

    @property
    def obstacle(self) -> Verdict | None:
        """Why the row is not run."""
        if self.solver is None:
            return "no solver"
        if any(problem.instance is None for problem in self.instances):
            return "needs --tsplib"
        return "needs --full" if self.too_slow else None

    @property
    def reference(self) -> str | None:
        """What its gaps are measured against."""
        if self.figure == "length":
            return None
        first = self.instances[0].reference
        return first.describe() if isinstance(first, BestRun) else "optimum"


def percent_over(length: float, reference: float) -> float:
    """Return the gap of a tour's length over a reference length, in percent."""
    return 100 * (length / reference - 1)
