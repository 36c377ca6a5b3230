"""Split CSV, TSV and whitespace text into rows."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from solvers._errors import InputError
from solvers._problem.reading import SEPARATORS, Reading
from solvers._problem.tables.angles import is_marked_angle, pair
from solvers._problem.tables.numerals import count_numbers, is_nothing, is_number
from solvers._problem.tables.table import TOP_ROWS, Cell, Row, Table
from solvers._text import refuse_cut_number

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ \t]*', re.IGNORECASE)
_HEADER_NAME = re.compile(
    r"\S+(?:\s+(?:(?:no|nr|number|name|id|time|date|coord\w*|pos\w*)\.?|[(\[]\S*)(?!\S))?", re.IGNORECASE
)
# Enough of a line to tell its separator.
_SAMPLE_CHARACTERS = 2000


def split_text(text: str, path: Path, reading: Reading) -> Table:
    refuse_cut_number(text, path)
    table, lines = Table(path, reading), text.split("\n")
    declared = ""
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        declared, lines[0] = next((name for name, sign in SEPARATORS.items() if sign == hint[1]), ""), ""
    _blank_comments(table, lines)
    table.separator = reading.separator or declared or find_separator(lines)
    table.remarks.append(f"{table.separator}-separated")
    for line, cells in _rows(lines, table.separator, path):
        table.add(line, cells)
    if table.separator == "space":
        _join_words(table)
        _join_header_words(table, lines)
    return table


def _blank_comments(table: Table, lines: list[str]) -> None:
    """A comment at the very top may be a header, as NumPy writes it."""
    top = True
    for position, line in enumerate(lines):
        if not line.startswith("# "):
            top = top and not line.strip()
        elif top and not re.search("[0-9]", line):
            lines[position] = line[2:]
        elif not (top and re.match(r"# +[,;|\t]", line)):
            table.leave_out(Row(position + 1, [line]))
            lines[position] = ""


def _rows(lines: list[str], separator: str, path: Path) -> Iterator[tuple[int, list[Cell]]]:
    spaced = separator == "space"
    source = (f"{' '.join(line.split()) if spaced else line}\n" for line in lines)
    reader = csv.reader(source, delimiter=SEPARATORS[separator], skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            if reader.line_num > first and _swallows_a_row(cells, separator):
                raise csv.Error
            yield first, [cell.strip() for cell in cells]
            first = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {first}: a quote is not closed, or a cell is too long.") from None


def _swallows_a_row(cells: list[str], separator: str) -> bool:
    """A stray quote makes one cell of all the lines up to the next."""
    lines = (line for cell in cells if "\n" in cell for line in cell.split("\n"))
    return any(
        count_numbers([part.strip() for part in line.split(SEPARATORS[separator])]) > 1 for line in lines
    )


def find_separator(lines: list[str]) -> str:
    """Return the least common sign that splits most lines into two numbers or more."""
    sample = [line[:_SAMPLE_CHARACTERS] for line in itertools.islice(filter(str.strip, lines), 2 * TOP_ROWS)]
    rows = {name: [_split(line, name) for line in sample] for name in SEPARATORS}
    numeric = {name: [row for row in rows[name] if _values(row, name) > 1] for name in rows}
    if not any(numeric.values()):
        return max(rows, key=lambda name: sum(len(row) > 1 for row in rows[name]))
    # In "1,5 2,5" the commas are decimal marks.
    words = [word for row in numeric["space"] for word in row[:50] if "," in word]
    if words and all(map(is_number, words)) and len(numeric["space"]) >= len(numeric["comma"]):
        del numeric["comma"]
    most = max(map(len, numeric.values()))
    return next(name for name, found in numeric.items() if 2 * len(found) > most)


def _values(cells: list[str], separator: str) -> int:
    if separator == "space" or len(cells) < 2:
        return count_numbers(cells)
    return sum(1 if is_number(cell) or is_marked_angle(cell) else 2 * bool(pair(cell)) for cell in cells)


def _split(line: str, separator: str) -> list[str]:
    if separator == "space":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=SEPARATORS[separator], skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _join_words(table: Table) -> None:
    """Make one cell of a name such as New York, if that gives all rows the same length."""
    rows = [row for row in table.rows if any(map(is_number, row.cells))]
    if len({len(row.cells) for row in rows}) < 2:
        return
    joined = [_with_names_joined(row.cells) for row in rows]
    if len(set(map(len, joined[len(joined) // 4 :]))) == 1:
        for row, cells in zip(rows, joined, strict=True):
            row.cells[:] = cells


def _join_header_words(table: Table, lines: list[str]) -> None:
    """Make one cell of a column's name such as READY TIME, if the header is then as long as the rows."""
    for header, row in itertools.pairwise(table.rows[:TOP_ROWS]):
        if len(header.cells) > len(row.cells) > 1 and count_numbers(row.cells) > 1 > count_numbers(
            header.cells
        ):
            line = lines[header.line - 1].strip()
            for cells in (re.split(r"\s\s+|\t", line), _HEADER_NAME.findall(line)):
                if len(cells) == len(row.cells):
                    header.cells[:] = cells
                    break


def _with_names_joined(cells: list[Cell]) -> list[Cell]:
    joined: list[Cell] = []
    for is_value, run in itertools.groupby(cells, lambda cell: is_number(cell) or is_nothing(cell)):
        words = list(run)
        joined += words if is_value else [" ".join(map(str, words))]
    return joined
