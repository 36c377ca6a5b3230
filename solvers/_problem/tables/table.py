"""Rows of cells, whichever kind of file they came from."""

import dataclasses
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from solvers._errors import InputError
from solvers._problem.instance import MAX_CITIES, Instance
from solvers._problem.reading import Reading
from solvers._text import listing, one_line

# A matrix of 5,000 cities with its labels fits.
MAX_CELLS = 26_000_000
# Titles and headers are looked for in this many rows.
TOP_ROWS = 100

# Text is stripped, and an empty cell is "". A float was stored as a number, so needs no parsing.
Cell: TypeAlias = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1] != ""), 0)

    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


@dataclass
class Table:
    path: Path
    reading: Reading
    # What the file calls a row.
    unit: str = "line"
    # How the file was read, for the user.
    remarks: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    separator: str = ""
    # Whether a short row ends in empty cells, rather than being cut off.
    ragged: bool = False
    # The cities' names by row number, where the file lists them apart.
    names: list[Cell] = field(default_factory=list)
    _warnings: list[str] = field(default_factory=list)
    _cells: int = 0
    _skipped: list[str] = field(default_factory=list)

    def add(self, line: int, cells: list[Cell]) -> None:
        self._cells += len(cells)
        if self._cells > MAX_CELLS or len(self.rows) > MAX_CITIES + TOP_ROWS:
            raise InputError(
                f"{self.path} is over the limit of {MAX_CITIES:,} cities or {MAX_CELLS:,} cells. "
                "Give a large matrix as .npy or TSPLIB."
            )
        if cells.count("") == len(cells):
            return
        if self.reading.skip and self.reading.skips(line):
            self.leave_out(Row(line, cells))
        else:
            self.rows.append(Row(line, cells))

    def leave_out(self, *rows: Row) -> None:
        self._skipped += (f"{self.unit} {row.line} {quoted(row)}" for row in rows)

    def name_of(self, row: Row) -> str:
        return label(self.names[row.line - 1]) if self.names else ""

    def error(self, row: Row, message: str) -> InputError:
        place = f", {self.unit} {row.line}" if row.line else ""
        return InputError(f"{self.path}{place}: {message}")

    def bad_row(self, row: Row, problem: str, fix: str = "Correct it") -> InputError:
        return self.error(row, f"{problem}. {fix}, or leave the {self.unit} out with --read skip={row.line}.")

    def warn(self, row: Row, message: str) -> None:
        """Say what was guessed, and which value of `--read` gives the other reading."""
        place = f", {self.unit} {row.line}" if row.line else ""
        self._warnings.append(one_line(f"{self.path.name}{place}: {message}"))

    def described(self, instance: Instance, content: str) -> Instance:
        skipped = [f"left out {listing(self._skipped, 4)}"] if self._skipped else []
        note = "; ".join([content, *self.remarks, *skipped])
        return dataclasses.replace(instance, note=note, warnings=tuple(dict.fromkeys(self._warnings)))


def label(cell: Cell) -> str:
    return unicodedata.normalize("NFC", one_line(cell)) if isinstance(cell, str) else f"{cell:.15g}"


def quoted(value: Cell | Row) -> str:
    text = " ".join(map(label, value.filled()[:20])) if isinstance(value, Row) else label(value)
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
