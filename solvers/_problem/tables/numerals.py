"""Numbers as people write them: with a decimal point or comma, and perhaps grouped in thousands."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from solvers._compile.arrays import Floats
from solvers._problem.tables.table import Cell, Row, Table, label, quoted

_NOTHING = ("", "-", "—", "inf", "+inf", "infinity", "∞")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_FORMS = {
    name: re.compile(
        rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+|[0-9]+|(?=[{mark}][0-9]))"
        rf"(?:[{mark}][0-9]+)?(?:e[+-]?[0-9]+)?"
    )
    for name, (mark, group) in _MARKS.items()
}
# Either 1.234 or 1234.
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_DASHES = str.maketrans("−–", "--")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_PLAIN.fullmatch(cell) or _fits(_tidy(cell)))


def is_nothing(cell: Cell) -> bool:
    """Whether a cell of a matrix says that there is no edge."""
    return _tidy(cell) in _NOTHING if isinstance(cell, str) else cell == math.inf


def is_empty(cell: Cell) -> bool:
    """Whether a cell is 0 or has no edge, as on a matrix's diagonal."""
    return is_nothing(cell) or not label(cell).strip("0.,")


def count_numbers(cells: Sequence[Cell]) -> int:
    return sum(map(is_number, cells))


def to_numbers(table: Table, rows: Sequence[Row]) -> Floats:
    """Read rows of equal length with one decimal mark. No edge is infinity, and other text NaN."""
    decimal = table.reading.decimal or decimal_mark(table, rows)
    if decimal == "comma":
        table.remarks.append("decimal comma")
    values = np.empty((len(rows), len(rows[0].cells)))
    for position, row in enumerate(rows):
        values[position] = [_value(cell, decimal) for cell in row.cells]
    return values


def _tidy(text: str) -> str:
    if not text.isascii():
        # NFKC would turn a footnote's raised digit into one more digit.
        parts = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
        text = "".join(parts).translate(_DASHES).removesuffix("°").strip()
    return text.lower()


def _fits(text: str) -> list[str]:
    """Return the decimal marks with which the text is a number."""
    if "." not in text and "," not in text:
        return list(_MARKS) if _FORMS["point"].fullmatch(text) else []
    return [
        name
        for name, form in _FORMS.items()
        if form.fullmatch(text) or (name == "point" and _PLAIN.fullmatch(text))
    ]


def _value(cell: Cell, decimal: str) -> float:
    if not isinstance(cell, str) or (decimal == "point" and _PLAIN.fullmatch(cell)):
        return float(cell)
    if decimal not in _fits(text := _tidy(cell)):
        return math.inf if text in _NOTHING else math.nan
    mark, group = _MARKS[decimal]
    return float(re.sub(f"[{group} '’]", "", text).replace(mark, "."))


def _among_hundreds(rows: Sequence[Row]) -> bool:
    """Whether a column has 1.204 beside 870, and nothing like 1204: then the point probably groups
    thousands.
    """
    columns = [
        [cell for cell in cells if isinstance(cell, str)]
        for cells in zip(*(row.cells for row in rows), strict=False)
    ]
    columns = [[cell for cells in columns for cell in cells]] if len(columns) > 3 else columns
    if any(cell.isdigit() and len(cell) > 3 for cells in columns for cell in cells):
        return False
    for cells in columns:
        pointed = [float(cell) for cell in cells if "." in cell and _TWO_WAYS.fullmatch(cell)]
        whole = [int(cell) for cell in cells if cell.isascii() and cell.isdigit()]
        if pointed and max(whole, default=0) >= max(100, 2 * float(np.median(pointed))):
            return True
    return False


def decimal_mark(table: Table, rows: Sequence[Row]) -> str:
    # The first cell that shows each mark to be the decimal one, and the first that has it either way.
    sure: dict[str, tuple[Row, str]] = {}
    unsure: dict[str, tuple[Row, str]] = {}
    grouped = False
    for row in rows:
        for cell in row.cells:
            if not isinstance(cell, str) or cell.isdigit():
                continue
            if _TWO_WAYS.fullmatch(text := _tidy(cell)):
                unsure.setdefault("point" if "." in text else "comma", (row, cell))
            elif _PLAIN.fullmatch(text):
                if "." in text:
                    sure.setdefault("point", (row, cell))
            elif len(fits := _fits(text)) == 1:
                sure.setdefault(fits[0], (row, cell))
                grouped = grouped or _MARKS[fits[0]][1] in text
    if len(sure) == 2:
        (first, one), (second, other) = sure.values()
        problem = f"{quoted(other)} has another decimal mark than {quoted(one)} in {table.unit} {first.line}"
        raise table.error(second, f"{problem}. Use one mark throughout.")
    # Semicolons are the sign of a country where a comma marks decimals and a point may group thousands.
    decimal = next(iter(sure), "comma" if table.separator == "semicolon" and unsure else "point")
    for mark, (row, cell) in unsure.items():
        if (mark != decimal and not grouped) or (mark == "point" and not sure and _among_hundreds(rows)):
            raise table.error(
                row,
                f"the {mark} in {quoted(cell)} may mark decimals or thousands. "
                f"Give --read decimal={'comma' if mark == 'point' else 'point'} if it marks thousands, "
                f"or --read decimal={mark} if it marks decimals.",
            )
    return decimal
