"""Run the rows, and judge them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from search._papers.fixed_runs import Cell
from search._papers.rows import BestRun, Row, RowInstance, Verdict, percent_over
from search._spec.types import Values
from search._targets.base import Outcome

# Where a paper gives no valid rate, a mean of a few lucky runs must not pass for its figure.
LEAST_VALID = 50.0
_ROUNDING = 1e-9


class Mean(NamedTuple):
    # The mean over the valid runs, if there are any.
    value: float | None
    valid: float
    runs: int


@dataclass(frozen=True)
class Finding:
    row: Row
    reproduced: Mean | None = None
    tuned: Mean | None = None

    @property
    def verdict(self) -> Verdict:
        if self.row.obstacle is not None:
            return self.row.obstacle
        if not self.row.comparable:
            return "not comparable"
        return "differs" if self.difference else "matches"

    @property
    def difference(self) -> str | None:
        """How the reproduced figures lie outside the tolerance, if they do."""
        row, ours = self.row, self.reproduced
        if ours is None or not row.comparable:
            return None
        faults = []
        if row.published is not None:
            if ours.value is None:
                return "no valid tour"
            if abs(ours.value - row.published) > row.tolerance.around(row.published) + _ROUNDING:
                faults.append("longer" if ours.value > row.published else "shorter")
        if row.published_valid is None or row.tolerance.valid is None:
            faults += ["less valid"] * (ours.valid < LEAST_VALID)
        elif abs(ours.valid - row.published_valid) > row.tolerance.valid + _ROUNDING:
            faults.append("more valid" if ours.valid > row.published_valid else "less valid")
        return ", ".join(faults) or None


class Plan:
    """The distinct cells that the rows need. Making it checks them all."""

    def __init__(self, rows: Sequence[Row], tuned: Mapping[str, Values]) -> None:
        self.cells: list[Cell] = []
        self._positions: dict[str, int] = {}
        self._reference_cells: dict[RowInstance, int] = {}
        self._rows = rows
        self._sides = [self._add_row(row, tuned) for row in rows]

    def findings(self, outcomes: Sequence[Sequence[Outcome]]) -> list[Finding]:
        """`outcomes` are those of `cells`."""
        return [
            Finding(row, *(self._measured(row, side, outcomes) for side in sides))
            for row, sides in zip(self._rows, self._sides, strict=True)
        ]

    def _add_row(self, row: Row, tuned: Mapping[str, Values]) -> list[list[tuple[RowInstance, int]]]:
        """Return the cells of the paper's settings, and then those of the tuned one on the same seeds."""
        if row.obstacle is not None or row.solver is None:
            return []
        sides = [self._add_side(row, row.settings, row.runs)]
        if row.solver in tuned and row.tuned_applies:
            sides.append(self._add_side(row, [tuned[row.solver]], row.runs * len(row.settings)))
        return sides

    def _add_side(self, row: Row, settings: Sequence[Values], runs: int) -> list[tuple[RowInstance, int]]:
        side = []
        for problem in row.instances:
            assert row.solver is not None
            assert problem.instance is not None
            if isinstance(best := problem.reference, BestRun):
                cell = Cell(best.solver, {}, problem.instance, range(best.runs))
                self._reference_cells[problem] = self._position(cell)
            for k, params in enumerate(settings):
                seeds = range(k * runs, (k + 1) * runs)
                cell = Cell(row.solver, {**params, **row.budget}, problem.instance, seeds, row.effort)
                side.append((problem, self._position(cell)))
        return side

    def _position(self, cell: Cell) -> int:
        position = self._positions.setdefault(cell.identity(), len(self.cells))
        if position == len(self.cells):
            self.cells.append(cell)
        return position

    def _reference(self, problem: RowInstance, outcomes: Sequence[Sequence[Outcome]]) -> float:
        if not isinstance(problem.reference, BestRun):
            assert problem.reference is not None
            return problem.reference
        if (shortest := _shortest(outcomes[self._reference_cells[problem]])) is None:
            raise OSError(f"{problem.reference.solver} found no reference tour for {problem.instance}.")
        return shortest * problem.reference.factor

    def _measured(
        self, row: Row, side: list[tuple[RowInstance, int]], outcomes: Sequence[Sequence[Outcome]]
    ) -> Mean:
        figures: list[float] = []
        runs: list[Outcome] = []
        for problem, position in side:
            own = outcomes[position]
            runs += own
            reference = self._reference(problem, outcomes) if row.figure == "gap" else None
            for low in range(0, len(own), row.best_of):
                if (length := _shortest(own[low : low + row.best_of])) is not None:
                    figures.append(length if reference is None else percent_over(length, reference))
        valid = 100 * sum(run.cost is not None for run in runs) / len(runs)
        return Mean(fmean(figures) if figures else None, valid, len(runs))


def _shortest(outcomes: Sequence[Outcome]) -> float | None:
    return min((outcome.cost for outcome in outcomes if outcome.cost is not None), default=None)
