"""Give each coordinate one column of plain numbers, where a table has it otherwise."""

import math
import re
from collections.abc import Callable

import numpy as np

from solvers._problem.tables.angles import (
    SIDES,
    angle,
    is_marked_angle,
    is_well_known_text,
    pair,
    to_degrees,
)
from solvers._problem.tables.headers import degrees_in, names_axes, roles_of, words_of
from solvers._problem.tables.numerals import count_numbers, is_number, to_numbers
from solvers._problem.tables.table import TOP_ROWS, Cell, Row, Table, label, quoted

_PARTS = {"m": 1, "min": 1, "mins": 1, "minute": 1, "minutes": 1, "minuten": 1}
_PARTS |= {"s": 2, "sec": 2, "secs": 2, "second": 2, "seconds": 2, "sek": 2, "sekunden": 2}
_SIDE = re.compile("[nsew]|north|south|east|west", re.IGNORECASE)
_SIDE_TITLE = re.compile(r"^$|^(n.?s|e.?w|w.?e)$|hem|dir|ref|card|lat|lon", re.IGNORECASE)
_MOST_COLUMNS = 200


def split_pairs(table: Table) -> None:
    """Make two columns, with a header, of one that has both coordinates in each cell."""
    rows, given = table.rows, table.reading.columns
    width = max(len(row.cells) for row in rows[:TOP_ROWS])
    if any(map(names_axes, rows[:TOP_ROWS])) or max(count_numbers(row.cells) for row in rows[:3]) > 20:
        return
    columns = [k for k in range(min(width, _MOST_COLUMNS)) if _mostly(rows, k, pair)]
    columns = [k for k in columns if not given or "".join(given[k : k + 1]) in ("x", "y", "lat", "lon")]
    top = next((k for k, row in enumerate(rows) if columns and pair(row.at(columns[0]))), 0)
    header = rows[top - 1] if top and len(rows[top - 1].cells) == len(rows[top].cells) else None
    if not columns or (header and is_number(header.at(columns[0]))):
        return
    column, first = columns[0], rows[top]
    halves = [pair(row.at(column)) or (row.at(column), "") for row in rows[top:]]
    named = degrees_in(header.at(column)) if header else []
    named = named or [word for word in words_of(header.at(column) if header else "") if word in ("x", "y")]
    known = len(named) == 2 or any(is_marked_angle(half) and str(half)[-1] in "NS" for half in halves[0])
    fractions = all(re.search("[.,°]", str(half)) for half in halves[0])
    if len(named) == 2:
        axes = named
    elif is_well_known_text(first.at(column)):
        axes = ["lon", "lat"]
    else:
        axes = ["lat", "lon"] if fractions else ["x", "y"]
    if not known and count_numbers(first.cells) > 1 and not fractions:
        return  # Such as a time window, beside coordinates that have columns of their own.
    for row, both in zip(rows[top:], halves, strict=True):
        row.cells[column : column + 1] = both
    table.leave_out(*rows[: top - bool(header)])
    titles = header.cells if header else [""] * (len(first.cells) - 1)
    table.rows = [
        Row(header.line if header else 0, [*titles[:column], *axes, *titles[column + 1 :]]),
        *rows[top:],
    ]
    table.remarks.append(f"{' and '.join(axes)} from column {column + 1}")
    if not known and not given:
        other = ",".join(
            [*["name"][:column], *["-"] * (column - 1), *(("x", "y") if fractions else ("lat", "lon"))]
        )
        table.warn(
            first,
            f"the two numbers in column {column + 1} are taken as {' and '.join(axes)}. "
            f"If they are not, say what "
            f"they are, such as --read columns={other}.",
        )


def _mostly(rows: list[Row], column: int, test: Callable[[Cell], object]) -> bool:
    cells = [row.at(column) for row in rows[:TOP_ROWS] if row.at(column) != ""]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def join_angles(table: Table, header: Row | None, body: list[Row]) -> Row | None:
    """Turn minutes, seconds and hemispheres into decimal degrees. Return the header for the result."""
    width = min(max(row.width() for row in body[:TOP_ROWS]), _MOST_COLUMNS)
    titles = Row(header.line if header else 0, [header.at(k) if header else "" for k in range(width)])
    given = table.reading.columns
    if "x" in given or (header and {"x", "y"} <= set(roles_of(header)) and not given):
        return header
    sides = _side_columns(body, width)
    groups = _by_name(titles, given) or ({} if given else _by_content(table, body, sides, width))
    if not groups:
        return header
    alike = len(sides) == 2 and len({sides[axis] - groups[axis][0] for axis in sides}) == 1
    for axis, columns in groups.items():
        side = sides.get(axis)
        if side is not None and not alike and not _SIDE_TITLE.search(str(titles.at(side))):
            problem = f"the column {quoted(titles.at(side))} looks like hemispheres, and is not used"
            table.warn(titles, f"{problem}. If it holds them, head it {'NS' if axis == 'lat' else 'EW'}.")
            side = None
        _convert(table, body, axis, columns, side)
        if len(columns) > 1 or side is not None or not (header and names_axes(header)):
            for column in columns if side is None else [*columns, side]:
                titles.cells[column] = axis if column == columns[0] else ""
            header = Row(titles.line, [*titles.cells, *(header or body[0]).cells[width:]])
    return header


def _side_columns(body: list[Row], width: int) -> dict[str, int]:
    """Find the columns that hold nothing but N and S, or E and W."""
    found: dict[str, int] = {}
    for column in range(width):
        if _mostly(body, column, lambda cell: _SIDE.fullmatch(str(cell))):
            letters = {str(row.at(column))[:1].lower() for row in body}
            if len(axes := {SIDES[letter] for letter in letters & SIDES.keys()}) == 1:
                found.setdefault(axes.pop(), column)
    return found


def _by_name(titles: Row, given: tuple[str, ...]) -> dict[str, list[int]]:
    """Return each axis's columns of degrees, minutes and seconds, as far as the header names them."""
    parts: dict[tuple[str, int], int] = {}
    axis = ""
    for column, title in enumerate(titles.cells):
        words = words_of(
            re.sub(r"(?i)^(lat|lon|lng|long)(?=(min|sec|[ms])$)", r"\1 ", re.sub(r"[(\[]", " ", str(title)))
        )
        part = _PARTS.get(words[-1], 0) if words else 0
        part = {"'": 1, "′": 1, '"': 2, "″": 2}.get(str(title).rstrip(")]")[-1:], part)
        axis = next(iter(degrees_in(title)), axis if part and len(words) < 2 else "")
        parts.setdefault((axis, part), column)
    roles = list(given) or roles_of(titles)
    if not {"lat", "lon"} <= set(roles):
        return {}
    groups = {}
    for axis in ("lat", "lon"):
        split = (
            (axis, 0) in parts and (axis, 1) in parts and (not given or roles.index(axis) == parts[axis, 0])
        )
        groups[axis] = (
            [parts[axis, k] for k in range(3) if (axis, k) in parts] if split else [roles.index(axis)]
        )
    return groups


def _by_content(table: Table, body: list[Row], sides: dict[str, int], width: int) -> dict[str, list[int]]:
    """Find the degrees by their signs, or by the letters of hemispheres beside them."""
    if len(marked := [k for k in range(width) if _mostly(body, k, is_marked_angle)]) == 2:
        axes = [own.axis if (own := angle(body[-1].at(column))) else None for column in marked]
        if not any(axes):
            columns = ",".join({marked[0]: "lon", marked[1]: "lat"}.get(k, "-") for k in range(marked[1] + 1))
            table.warn(
                body[0],
                f"the first angle is taken as the latitude. If it is not, give --read columns={columns}.",
            )
        first, second = marked[::-1] if axes[0] == "lon" or axes[1] == "lat" else marked
        return {"lat": [first], "lon": [second]}
    if len(sides) < 2:
        return {}
    count = abs(sides["lat"] - sides["lon"]) - 1
    for offset in (-count, 1):
        groups = {axis: list(range(side + offset, side + offset + count)) for axis, side in sides.items()}
        if 1 <= count <= 3 and all(
            k >= 0 and _mostly(body, k, is_number) for own in groups.values() for k in own
        ):
            return groups
    return {}


def _convert(table: Table, body: list[Row], axis: str, columns: list[int], side: int | None) -> None:
    """Leave decimal degrees in the first of the columns, and empty the others."""
    word, first = {"lat": "latitude", "lon": "longitude"}[axis], columns[0]
    for row in body:
        if not is_number(row.at(first)) and (own := angle(row.at(first))):
            if own.axis not in (None, axis):
                raise table.bad_row(row, f"{quoted(row.at(first))} is no {word}")
            row.cells[first] = own.degrees
    if len(columns) == 1 and side is None:
        return
    values = to_numbers(table, [Row(row.line, [row.at(k) for k in columns]) for row in body])
    if 2 * (np.nan_to_num(values[:, 0]) % 1 > 0).sum() > len(body):
        values, columns = values[:, :1], [first]  # Decimal degrees, beside a column such as lat_min.
    used = columns if side is None else [*columns, side]
    for row, parts in zip(body, values.tolist(), strict=True):
        letter = "" if side is None else label(row.at(side))[:1].lower()
        negative = math.copysign(1, parts[0]) < 0
        degrees = to_degrees(parts, negative or letter in ("s", "w"))
        if degrees is None or (side is not None and (letter not in SIDES or (negative and letter in "ne"))):
            raise table.bad_row(row, f"{quoted(Row(row.line, [row.at(k) for k in used]))} is no {word}")
        for column in used:
            row.cells[column] = degrees if column == first else ""
    table.remarks += [f"{axis} from {len(used)} columns"] * (len(used) > 1)
