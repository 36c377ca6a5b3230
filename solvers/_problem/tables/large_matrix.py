"""Read a large, regular matrix straight into an array. Taking it apart into cells is ten times slower."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from solvers._problem.instance import MAX_MATRIX_CITIES, Instance
from solvers._problem.reading import SEPARATORS, Reading
from solvers._problem.tables.delimited import find_separator
from solvers._problem.tables.matrix import from_costs
from solvers._problem.tables.numerals import decimal_mark, is_nothing, is_number
from solvers._problem.tables.table import Row, Table, label
from solvers._text import MAX_FILE_BYTES

_LEAST_BYTES = 1 << 20
_FEWEST_CITIES = 200
_SAMPLE_ROWS = 5
_LONGEST_LINE = 1 << 20


def read_large_matrix(path: Path, reading: Reading) -> Instance | None:
    """Return None for any other file, and for any fault: the general reader then finds and explains it."""
    if reading.form not in ("", "matrix") or reading.skip or reading.header:
        return None
    try:
        if not (path.is_file() and _LEAST_BYTES < path.stat().st_size <= MAX_FILE_BYTES):
            return None
        with path.open(encoding=reading.encoding or "utf-8-sig") as file:
            lines = (
                line.rstrip("\n") for line in iter(lambda: file.readline(_LONGEST_LINE), "") if line != "\n"
            )
            return _read(Table(path, reading), lines)
    except (OSError, ValueError, csv.Error):
        return None


def _read(table: Table, lines: Iterator[str]) -> Instance | None:
    top = list(itertools.islice(lines, _SAMPLE_ROWS))
    if len(top) < _SAMPLE_ROWS:
        return None
    table.separator = table.reading.separator or find_separator(top)
    sign = SEPARATORS[table.separator]
    table.remarks.append(f"{table.separator}-separated")

    def cells(line: str) -> list[str]:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=sign, skipinitialspace=True))]

    first, last = cells(top[0].rstrip(" ")), cells(top[-1].rstrip(" "))
    # The last of the sample has the diagonal in its fourth or fifth cell, if nothing stands before the costs.
    numbered = first[-3:] in ([str(len(first) - k - low) for k in (2, 1, 0)] for low in (0, 1, 2))
    headed = numbered or not any(is_number(cell) for cell in first[:_SAMPLE_ROWS])
    named = not (is_number(last[0]) or is_nothing(last[0])) or (
        headed and first[-len(last) + 1 :][3:4] == last[:1]
    )
    size = len(last) - named
    if not _FEWEST_CITIES <= size <= MAX_MATRIX_CITIES:
        return None
    sample = [Row(k, [*cells(line)[named:]]) for k, line in enumerate(top[headed:], start=1 + headed)]
    comma = (table.reading.decimal or decimal_mark(table, sample)) == "comma"
    table.remarks += ["decimal comma"] * comma
    names: list[str] = []
    name = re.compile(rf'\s*("(?:[^"]|"")*"|[^"{sign}]*)[{sign}]')
    blank = re.compile(rf"(?<![^{sign}])-?(?![^{sign}])")

    def costs() -> Iterator[str]:
        for line in itertools.islice(itertools.chain(top[headed:], lines), size + 1):
            if named:
                if not (match := name.match(line)):
                    raise ValueError
                names.append(label(cells(match[0])[0]))
                line = line[match.end() :]
            if comma and "." in line:
                raise ValueError
            line = line.replace(",", ".") if comma else line
            gaps = sign != " " and (
                2 * sign in line or f"-{sign}" in line or line[:1] == sign or line[-1:] in (sign, "-")
            )
            yield blank.sub("inf", line) if gaps else line

    array = np.loadtxt(costs(), delimiter=None if sign == " " else sign, comments=None, ndmin=2)
    across = [label(cell) for cell in first[-size:]] if headed else []
    if array.shape != (size, size) or np.ptp(np.nan_to_num(array.diagonal(), posinf=0)):
        return None
    if (
        (headed and len(across) != size)
        or (named and headed and names != across)
        or len(set(names)) < len(names)
    ):
        return None
    if is_number(missing := table.reading.missing or "none"):
        array[array == float(missing)] = np.inf
    np.fill_diagonal(array, 0.0)
    return from_costs(table, sample[0], array, names or across) if (array >= 0).all() else None
