"""A study's `references`: a best known cost for each instance."""

import contextlib
import csv
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from search._spec.study import SpecError
from search._targets.base import Case
from search._targets.reading import plain
from solvers import InputError
from solvers._text import read_text, suggest

Entry = TypeVar("Entry")

_COST_TITLE = re.compile(r"cost|best|opt|bks|ref|value|obj", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?\.?\d[^A-DF-Za-df-z]*$")
_NAME_TITLE = re.compile(r"inst|name|file|problem", re.IGNORECASE)
# A comment, or a line in which a quoted cell may hold line breaks.
_ROW = re.compile(r'(?m)^(?:[ \t]*#.*|(?:(?<![^\s;|,:])"(?:[^"]|"")*"(?![^\s;|,:])|.)*)')


def read_references(path: Path, words: bool = False) -> Mapping[str, float | str]:
    """Read a table with a row for each instance: its name and its cost.

    A header is needed for more columns. A table without numbers may give `words`, such as SAT and UNSAT.
    """
    rows = table_rows(read_text(path))
    # Titles and a header come before the first row with a number.
    numbered = (k for k, (_, cells) in enumerate(rows) if len(cells) > 1 and any(map(_NUMBER.match, cells)))
    first = next(numbered, None)
    if first is None and words and any(len(cells) == 2 for _, cells in rows):
        return {cells[0]: cells[1] for _, cells in rows if len(cells) == 2}
    if first is None:
        raise InputError(f"{path} has no costs. Write a line for each instance, such as a.cnf,1250.")
    name, cost, header = 0, 1, rows[first - 1][1] if first else []
    if len(rows[first][1]) > 2 or header[:1] == ["cost"] or not _NUMBER.match(rows[first][1][1]):
        names = [k for k, title in enumerate(header) if _NAME_TITLE.search(title)]
        costs = [k for k, title in enumerate(header) if _COST_TITLE.search(title) and k not in names[:1]]
        if len(costs) != 1 or len(header) != len(rows[first][1]):
            raise InputError(
                f"{path}, line {rows[first][0]}: it is not clear which column holds the cost. "
                "Keep two columns, or call them instance and cost."
            )
        name, cost = names[0] if names else int(costs[0] == 0), costs[0]
    table = [(line, cells) for line, cells in rows[first:] if cells != header]
    for line, cells in table:
        if len(cells) <= max(name, cost) or len(cells) > max(len(header), len(table[0][1])):
            raise InputError(f"{path}, line {line}: this row does not have the columns of the first.")
    for _, cells in table:
        cells[cost] = re.sub(r"(?<=\d) (?=\d{3}\b)", "", plain(cells[cost]))
    # 1,250 has a decimal comma only if another number shows that the file has them.
    commas = any(re.fullmatch(r"-?(\d*,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+)", cells[cost]) for _, cells in table)
    found: dict[str, float] = {}
    for line, cells in table:
        text = cells[cost]
        try:
            value = float(text.replace(",", ".") if commas and "." not in text else text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (commas and "." in text):
            raise InputError(f"{path}, line {line}: {cells[cost]!r} is not a plain number, such as 1250.5.")
        if found.setdefault(cells[name], value) != value:
            raise InputError(f"{path}, line {line}: {cells[name]} has a second, different cost. Remove one.")
    return found


def look_up(table: Mapping[str, Entry], case: Case, base: Path) -> Entry | None:
    """Find an instance by its name, its path, its file's name, or that without its suffixes."""
    file = Path(case.source).name
    relative = os.path.relpath(base / case.source, base)
    names = [case.name, case.source, relative, f"./{relative}", file, Path(file).stem]
    names += (
        [Path(file.removesuffix(".gz")).stem, file.partition(".")[0]]
        if (base / case.source).is_file()
        else []
    )
    return next((table[name] for name in names if name in table), None)


def find_reference(costs: Mapping[str, float | str], case: Case, base: Path) -> float:
    cost = look_up(costs, case, base)
    with contextlib.suppress(ValueError):
        cost = float(cost) if isinstance(cost, str) else cost
    if not isinstance(cost, float) or not math.isfinite(cost):
        raise SpecError(
            f"references has no cost for {case.name!r}. {suggest(case.name, costs)}", "references"
        )
    if cost == 0:
        raise SpecError(
            f"references: the cost of {case.name} is 0, so it has no gap. Add a constant to all costs.",
            "references",
        )
    return cost


def table_rows(text: str) -> list[tuple[int, list[str]]]:
    """Return the cells of each line that has any, with its number."""
    lines, number = [], 1
    for line in _ROW.findall(text):
        if not re.match(r"\s*(#|sep=.$|$)", line):
            lines.append((number, line))
        number += 1 + line.count("\n")
    delimiter = next(
        (mark for mark in "\t;|,:" if 2 * sum(mark in line for _, line in lines) > len(lines)), " "
    )
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line.strip(" |")], delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, StopIteration):
            cells = [line]
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    used = {k for _, cells in rows for k, cell in enumerate(cells) if cell}
    return [(number, [cell for k, cell in enumerate(cells) if k in used]) for number, cells in rows if cells]
