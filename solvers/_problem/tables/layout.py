"""Find a table's header and body, and tell points from a matrix."""

from solvers._errors import InputError
from solvers._problem.instance import Instance
from solvers._problem.tables.headers import names_axes
from solvers._problem.tables.matrix import find_among_extras, find_labelled, read_matrix
from solvers._problem.tables.numerals import count_numbers, is_nothing, is_number
from solvers._problem.tables.points import read_points
from solvers._problem.tables.table import TOP_ROWS, Row, Table, label, quoted

# Up to this many columns of numbers may be coordinates.
_MOST_AXES = 3


def to_instance(table: Table) -> Instance:
    if not table.rows:
        raise InputError(f"{table.path} has no cities.")
    form = table.reading.form
    if form != "points" and (top := find_labelled(table)) is not None:
        table.leave_out(*table.rows[:top])
        return read_matrix(table, table.rows[top], table.rows[top + 1 :])
    if form != "points" and table.reading.header != "no" and (found := find_among_extras(table)):
        return read_matrix(table, *found)
    header, body = _header_and_body(table)
    if form == "points" or (not form and header and names_axes(header)):
        return read_points(table, header, body)
    if form or _is_matrix(table, body):
        return read_matrix(table, header, body)
    return read_points(table, header, body)


def _header_and_body(table: Table) -> tuple[Row | None, list[Row]]:
    rows, has_header = table.rows, table.reading.header
    named = next((k for k, row in enumerate(rows[:TOP_ROWS]) if names_axes(row)), None)
    if has_header:
        start = int(has_header == "yes")
    elif named is not None:
        start = named + 1
        for row in rows[:named]:
            if (
                count_numbers(row.cells) > 1
                and row.width() == rows[named].width()
                and table.separator != "space"
            ):
                raise table.bad_row(row, f"{quoted(row)} stands above the header", "Move it")
    else:
        start = _first_numbers(table)
    above, body = rows[:start], rows[start:]
    if not body:
        raise InputError(f"{table.path} has a header but no cities.")
    header = None
    if above and (has_header or named is not None or _fits_as_header(above[-1], body)):
        header = above.pop()
    table.leave_out(*above)
    return header, body


def _first_numbers(table: Table) -> int:
    """Return where the body starts in a table whose header, if any, has no known names."""
    rows = table.rows
    start = next((k for k, row in enumerate(rows[:TOP_ROWS]) if count_numbers(row.cells) > 1), None)
    if start is None:
        raise table.error(
            rows[-1],
            f"found no row of two numbers or more, only such as {quoted(rows[-1])}. Write one city a row, "
            "with each coordinate a decimal number in a column of its own, or give --read separator=...",
        )
    first = [label(cell) for cell in rows[start].filled()]
    if first == [str(k) for k in range(len(first))] and _stands_out(rows[start], rows[start + 1 :]):
        raise table.error(
            rows[start],
            f"{quoted(rows[start])} may be data, or number the columns. Give --read header=yes or header=no.",
        )
    # A row with one number is a city that lacks a coordinate, unless it counts the cities.
    while start and any(map(is_number, (row := rows[start - 1]).cells)):
        counts = label(row.filled()[-1]) == str(len(rows) - start) and row.width() < rows[start].width()
        if counts or (row.line + 1 < rows[start].line and row.width() < rows[start].width() - 1):
            break
        start -= 1
    return start


def _stands_out(first: Row, others: list[Row]) -> bool:
    """Whether 0, 1, ... is unlike the rows below, as is the header that pandas gives an array."""
    cells = [cell for row in others[:TOP_ROWS] for cell in row.cells[-2:]]
    fractions = bool(cells) and all("." in str(cell) for cell in cells) and "." not in str(first.cells[-1])
    return fractions or (first.at(0) == "" and bool(others) and others[0].at(0) == "0")


def _fits_as_header(row: Row, body: list[Row]) -> bool:
    width = max(other.width() for other in body[:TOP_ROWS])
    return len(row.filled()) > 1 and width - 1 <= row.width() <= width and not count_numbers(row.cells)


def _is_matrix(table: Table, body: list[Row]) -> bool:
    size = len(body)
    if size < 2 or max(len(row.cells) for row in body) < size:
        return False
    first = _first_value_column(body)
    filled = max(row.width() for row in body) - first
    if filled not in (size - 1, size) or max(len(row.cells) for row in body) - first < size:
        return False
    if size <= _MOST_AXES:
        if filled < size or not all(is_number(c) or is_nothing(c) for c in body[0].cells[first:]):
            return False
    else:
        diagonal = {row.at(first + k) for k, row in enumerate(body)}
        if len(diagonal) == 1 or all(is_nothing(c) or not label(c).strip("0.,") for c in diagonal):
            return True
    raise table.error(
        body[0],
        f"{size} rows of {size} numbers may be points or a matrix of costs. "
        "Give --read as=points or --read as=matrix.",
    )


def _first_value_column(body: list[Row]) -> int:
    columns = range(max(len(row.cells) for row in body))
    return next((k for k in columns if any(is_number(row.at(k)) for row in body)), 0)
