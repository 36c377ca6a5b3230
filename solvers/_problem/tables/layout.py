"""Find a table's header and body, and tell points from a matrix or a list of edges."""

from solvers._errors import InputError
from solvers._problem.instance import Instance
from solvers._problem.tables.angles import is_marked_angle
from solvers._problem.tables.edges import find_edges, read_edges
from solvers._problem.tables.headers import names_axes, roles_of
from solvers._problem.tables.matrix import find_among_extras, find_labelled, read_matrix
from solvers._problem.tables.numerals import count_numbers, is_empty, is_nothing, is_number
from solvers._problem.tables.points import read_points
from solvers._problem.tables.positions import join_angles, split_pairs
from solvers._problem.tables.strays import check_numbering, counts_the_rest
from solvers._problem.tables.table import TOP_ROWS, Row, Table, label, quoted

# Up to this many columns of numbers may be coordinates.
_MOST_AXES = 3


def to_instance(table: Table) -> Instance:
    if not table.rows:
        raise InputError(f"{table.path} has no cities.")
    form = table.reading.form
    may_be_matrix = form in ("", "matrix", "triangle")
    if may_be_matrix and (top := find_labelled(table)) is not None:
        table.leave_out(*table.rows[:top])
        return read_matrix(table, table.rows[top], table.rows[top + 1 :])
    if may_be_matrix and table.reading.header != "no" and (found := find_among_extras(table)):
        return read_matrix(table, *found)
    if edges := find_edges(table):
        return read_edges(table, *edges)
    if form in ("", "points"):
        split_pairs(table)
    header, body = _header_and_body(table)
    if form != "points" and (form or _is_matrix(table, header, body)):
        return read_matrix(table, header, body)
    return read_points(table, join_angles(table, header, body), body)


def _header_and_body(table: Table) -> tuple[Row | None, list[Row]]:
    rows, has_header = table.rows, table.reading.header
    named = next((k for k, row in enumerate(rows[:TOP_ROWS]) if names_axes(row)), None)
    if has_header:
        start = int(has_header == "yes" or (rows[0].line == 0 and named == 0))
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
    start = next((k for k, row in enumerate(rows[:TOP_ROWS]) if _values(row) > 1), None)
    if start is None:
        raise table.error(
            rows[-1],
            f"found no row of two numbers or more, only such as {quoted(rows[-1])}. Write one city a row, "
            "with each coordinate a decimal number in a column of its own, or give --read separator=...",
        )
    if counts_the_rest(table, rows[start], rows[start + 1 :]):
        return start + 1
    check_numbering(table, rows[start], rows[start + 1 :])
    # A row with one number is a city that lacks a coordinate, unless it counts the cities.
    while start and any(map(is_number, (row := rows[start - 1]).cells)):
        counts = label(row.filled()[-1]) == str(len(rows) - start) and row.width() < rows[start].width()
        if counts or (row.line + 1 < rows[start].line and row.width() < rows[start].width() - 1):
            break
        start -= 1
    return start


def _values(row: Row) -> int:
    return count_numbers(row.cells) + sum(map(is_marked_angle, row.cells[:TOP_ROWS]))


def _fits_as_header(row: Row, body: list[Row]) -> bool:
    width = max(other.width() for other in body[:TOP_ROWS])
    return len(row.filled()) > 1 and width - 1 <= row.width() <= width and not _values(row)


def _is_matrix(table: Table, header: Row | None, body: list[Row]) -> bool:
    """Cities may be called North and East, so even under such a header an empty diagonal decides."""
    size, headed = len(body), header is not None and names_axes(header)
    if size < 2 or max(len(row.cells) for row in body) < size:
        return False
    first = _first_value_column(body)
    if size > _MOST_AXES and all(len(row.cells) == first + size + 1 for row in body):
        # The first numbers may be ids.
        first += all(is_empty(row.at(first + 1 + k)) for k, row in enumerate(body))
    filled = max(row.width() for row in body) - first
    if filled not in (size - 1, size) or max(len(row.cells) for row in body) - first < size:
        return False
    diagonal = {row.at(first + k) for k, row in enumerate(body)}
    empty = all(map(is_empty, diagonal))
    if size > _MOST_AXES and (empty or len(diagonal) == 1):
        return True
    if header and headed:
        mirrored = all(
            row.at(first + b) == body[b].at(first + a) for a, row in enumerate(body) for b in range(a)
        )
        if size < _MOST_AXES or not (empty or mirrored) or "-" not in roles_of(header)[first:]:
            return False
    if size <= _MOST_AXES and (
        filled < size or not all(is_number(c) or is_nothing(c) for c in body[0].cells[first:])
    ):
        return False
    raise table.error(
        body[0],
        f"{size} rows of {size} numbers may be points or a matrix of costs. "
        "Give --read as=points or --read as=matrix.",
    )


def _first_value_column(body: list[Row]) -> int:
    columns = range(max(len(row.cells) for row in body))
    return next((k for k in columns if any(is_number(row.at(k)) for row in body)), 0)
