"""Tables with a row for each instance, as `features` and `references` name them."""

import contextlib
import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from search._targets.base import Case
from search._targets.reading import plain
from solvers._text import read_text

Entry = TypeVar("Entry")
# A line's number, and its cells.
Row = tuple[int, list[str]]

# A number, however its decimals and thousands are marked.
NUMERAL = re.compile(r"[-+−]?\.?\d[^A-DF-Za-df-z]*$")
_DECIMAL_COMMA = re.compile(r"-?(\d*,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+|\d,\d+[eE][-+]?\d+)")
NAME_TITLE = re.compile(r"(?i)(inst|instance|name|file|problem|model|path)s?[ _]?(name|id|no|nr|number)?$")
_NAME_WORD = re.compile(r"(?i)inst|name|file|problem|model|path")
# A comment, or a line in which a quoted cell may hold line breaks.
_ROW = re.compile(r'(?m)^(?:[ \t]*#.*|(?:(?<![^\s;|,:])"(?:[^"]|"")*"(?![^\s;|,:])|.)*)')


def read_table(path: Path, title: str = NAME_TITLE.pattern) -> list[Row]:
    """Return a table's rows without the captions above it. A cell that fits `title` marks the header."""
    rows = _rows(read_text(path))

    def is_header(k: int) -> bool:
        return any(NAME_TITLE.match(cell) or re.match(title, cell, re.IGNORECASE) for cell in rows[k][1])

    # A caption has more cells than the table, or fewer. R's header has one fewer, but numbers follow it.
    width = max((len(cells) for _, cells in rows[1:]), default=0)
    while len(rows) > 2 and (
        len(rows[0][1]) < width - has_number(rows[1][1])
        or (len(rows[0][1]) > width and not is_header(0) and not has_number(rows[0][1]))
    ):
        rows.pop(0)
    numbers = next((k for k, (_, cells) in enumerate(rows) if has_number(cells)), 0)
    return rows[max(filter(is_header, range(numbers)), default=0) :]


def has_number(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and any(map(NUMERAL.match, cells))


def plain_numeral(cell: str) -> str:
    """Write a number's sign and digits as Python does, without spaces between its thousands."""
    return re.sub(r"(?<=\d) (?=\d{3}\b)", "", unicodedata.normalize("NFKC", plain(cell)))


def has_decimal_commas(cells: Iterable[str]) -> bool:
    """1,250 has a decimal comma only if another number shows that the file has them."""
    return any(_DECIMAL_COMMA.fullmatch(plain_numeral(cell)) for cell in cells)


def number_in(numeral: str, commas: bool) -> float | None:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(numeral.replace(",", ".") if commas else numeral)):
            return None if commas and "." in numeral else value
    return None


def name_column(header: Sequence[str], body: Sequence[Row]) -> int | None:
    """Return the column whose title says that it names the instances.

    A title such as `problem_size` or `file type` counts only above texts that tell the rows apart.
    """
    rows = {tuple(cells) for _, cells in body}
    for k in (k for k, title in enumerate(header) if _NAME_WORD.search(title)):
        names = {cells[k] for cells in rows if k < len(cells)}
        if len(names) == len(rows) and (NAME_TITLE.match(header[k]) or not all(map(NUMERAL.match, names))):
            return k
    return next((k for k, title in enumerate(header) if NAME_TITLE.match(title)), None)


def look_up(table: Mapping[str, Entry], case: Case, base: Path) -> Entry | None:
    """Find an instance by its name, its path, its file's name, or that without its suffixes."""
    file = Path(case.source).name
    relative = os.path.relpath(base / case.source, base)
    names = [case.name, case.source, relative, f"./{relative}", file, Path(file).stem]
    if (base / case.source).is_file():
        names += [Path(file.removesuffix(".gz")).stem, file.partition(".")[0]]
    return next((table[name] for name in names if name in table), None)


def _rows(text: str) -> list[Row]:
    """Return the cells of each line that has any, with its number."""
    lines, number = [], 1
    for line in _ROW.findall(text):
        if not re.match(r"\s*(#|sep=.$|$)", line):
            lines.append((number, line))
        number += 1 + line.count("\n")
    in_most_lines = (mark for mark in "\t;|,:" if 2 * sum(mark in it for _, it in lines) > len(lines))
    delimiter = next(in_most_lines, " ")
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
