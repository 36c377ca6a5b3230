"""A finished comparison, as its tables and plots need it."""

import functools
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from search._spec.types import Flags
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._verdict.intervals import Strata
from search._verdict.ranking import LEVEL, gain_beyond_luck, rank

# More instances than this are shown by group.
_MOST_ROWS = 30
_PAR = 10


class Cell(NamedTuple):
    text: str
    # Whether the test shows it to be better than all others in its row.
    bold: bool = False


@dataclass(frozen=True)
class Standings:
    state: StudyState
    # The content of comparison.json.
    result: dict[str, Any]
    # One for each time limit. The first decides.
    tables: Sequence[ScoredRuns]
    # Each entrant's line in them, and for each tuned line that of its earlier setting.
    lines: Mapping[str, int]
    before: Mapping[int, int]
    luck: Sequence[float]

    @property
    def names(self) -> list[str]:
        """The entrants, the best first."""
        return [entry["name"] for entry in self.result["solvers"]]

    @property
    def table(self) -> ScoredRuns:
        """The deciding runs, with a line for each of the `names`."""
        return self.tables[0][[self.lines[name] for name in self.names]]

    @property
    def for_speed(self) -> bool:
        return self.state.spec.objective == "time"

    @property
    def instances(self) -> dict[int, str]:
        """The names of the instances by their positions, without the folder that they all share."""
        names = {k: self.state.header.instances[k].name for k in self.state.header.test}
        shared = os.path.commonprefix(list(names.values())).rfind("/") + 1  # noqa: RUF071
        return {k: name[shared:] or "-" for k, name in names.items()}

    @property
    def columns(self) -> dict[str, list[int]]:
        """Each entrant's lines: that before any tuning, and its own."""
        own = {name: self.lines[name] for name in self.names}
        return {
            name: [*[self.before.get(line, line)] * (line in self.before), line] for name, line in own.items()
        }

    @functools.cached_property
    def rows(self) -> dict[str, list[Cell]]:
        """A row for each instance or group. Bold type allows for their number too."""
        groups, rows = self._groups(), {}
        for title, members in groups.items():
            pairs = np.isin(self.tables[0].instance[0], members)
            rows[title] = self._row(pairs, self._mean_text, self._winner(pairs, LEVEL / len(groups)))
        return rows

    @functools.cached_property
    def totals(self) -> dict[str, list[Cell]]:
        """The rows over all instances. Only the mean is tested."""
        first, *others = self.result["solvers"]
        is_shown = others and all(it["shown"] for it in self.result["pairs"] if it["better"] == first["name"])
        winner, every = self.lines[first["name"]] if is_shown else None, np.ones(self.table.pairs, bool)
        if not self.for_speed:
            valid = {"Valid": self._row(every, lambda runs: f"{runs.finished.mean():.0%}")}
            return {"Mean": self._row(every, self._mean_text, winner)} | (
                {} if self.tables[0].finished.all() else valid
            )
        least = min(self.lines.values(), key=lambda line: self._par10(self.tables[0][line]))
        return {
            f"Solved of {self.table.pairs:,}": self._row(every, lambda runs: f"{runs.finished.sum():,}"),
            "PAR10": self._row(every, self._mean_text, winner if winner == least else None),
            "Shifted geometric mean": self._row(every, self._shifted_text),
        }

    @property
    def brief(self) -> list[list[str]]:
        """The totals with a cell for each entrant, which has its figure before any tuning too."""
        rows = []
        for title, cells in self.totals.items():
            texts = (cell.text for cell in cells)
            rows.append([title, *(" -> ".join(next(texts) for _ in own) for own in self.columns.values())])
        return rows

    @property
    def shift(self) -> float:
        """The largest power of ten that is at most a hundredth of the cutoff, so 10 s for an hour."""
        return float(10.0 ** math.floor(math.log10(self.state.spec.cutoff / 100)))

    @property
    def caption(self) -> str:
        objective = self.state.objective
        text = f"Mean {objective.name}, where {'higher' if objective.sign < 0 else 'lower'} is better."
        if self.for_speed:
            text = (
                f"Mean time, in which an unsolved run counts as {_PAR} times the cutoff (PAR10). In the "
                f"shifted geometric mean it counts as the cutoff, and the shift is {self.shift:g}."
            )
        return f"{text} A figure is bold if the test shows it to be better than all others in its row."

    def _groups(self) -> dict[str, list[int]]:
        """Instances are of one group if their names differ only in a last number."""
        if len(instances := self.instances) <= _MOST_ROWS:
            return {name: [k] for k, name in instances.items()}
        groups: dict[str, list[int]] = {}
        for k, name in instances.items():
            groups.setdefault(re.sub(r"[-_:/]?\d+(\.\D\w*)*$", "", name), []).append(k)
        return (
            {f"{name} ({len(own)})": own for name, own in groups.items()} if len(groups) <= _MOST_ROWS else {}
        )

    def _row(self, pairs: Flags, text: Any, winner: int | None = None) -> list[Cell]:
        table = self.tables[0]
        return [
            Cell(text(table[line, pairs]), line == winner and place == len(lines))
            for lines in self.columns.values()
            for place, line in enumerate(lines, 1)
        ]

    def _winner(self, pairs: Flags, level: float) -> int | None:
        table, names = self.tables[0][: len(self.lines), pairs], list(self.lines)
        unfit = [self.lines[it["name"]] for it in self.result["solvers"] if it["fault"]]
        if len(names) < 2 or table.failed.any():  # Some of so few pairs could be left out as chance.
            return None
        gain = functools.partial(gain_beyond_luck, self.state, table, self.luck)
        ranks, tests = rank(names, table.score.mean(axis=1).tolist(), gain, unfit)
        first = next(iter(ranks))
        own = (it for it in tests if it["better"] == names[first])
        return first if all(it["shown"] and it["p_corrected"] < level for it in own) else None

    def _par10(self, runs: ScoredRuns) -> float:
        return float(np.where(runs.finished, runs.cost, _PAR * self.state.spec.cutoff).mean())

    def _mean_text(self, runs: ScoredRuns) -> str:
        if self.for_speed:
            return _digits(self._par10(runs), 3) if runs.finished.any() else "unsolved"
        mean = float(Strata(runs.score, runs.instance).means.mean())
        objective = self.state.objective
        text = objective.format(mean) if objective.unit else _digits(objective.sign * mean, 5)
        return text if runs.finished.any() else "none valid"

    def _shifted_text(self, runs: ScoredRuns) -> str:
        times = np.where(runs.finished, runs.cost, self.state.spec.cutoff)
        return _digits(np.exp(np.log(times + self.shift).mean()) - self.shift, 3)


def _digits(number: float, count: int) -> str:
    """Give so many digits, with any zeros at the end, or all of a large number's whole part."""
    return f"{number:,.0f}" if 10 ** (count - 1) - 0.5 <= abs(number) < 1e15 else f"{number + 0:#.{count}g}"
