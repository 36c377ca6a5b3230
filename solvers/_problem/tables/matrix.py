"""Read a table as a matrix of costs: row a, column b is the cost from a to b."""

import contextlib
import math
import re

import numpy as np

from solvers._compile.arrays import Floats
from solvers._problem.instance import MAX_MAGNITUDE, MAX_MATRIX_CITIES, Instance, from_matrix
from solvers._problem.kinds import Kind
from solvers._problem.tables.headers import SUMMARY
from solvers._problem.tables.numerals import count_numbers, is_nothing, is_number, to_numbers
from solvers._problem.tables.table import TOP_ROWS, Cell, Row, Table, label, quoted


def find_labelled(table: Table) -> int | None:
    """Return the position of a header that names the same cities as the rows below it do."""
    rows = table.rows
    for top, header in enumerate(rows[: {"": TOP_ROWS, "yes": 1, "no": 0}[table.reading.header]]):
        if top and count_numbers(rows[top - 1].cells) > 1:
            break
        size, names = len(rows) - top - 1, header.filled()
        if size < 2 or len(names) not in (size, size + 1):
            continue
        margin = _margin(rows[top + 1 :])
        down = [_key(row.at(margin)) for row in rows[top + 1 :]]
        if len(set(down)) < size or set(down) != set(map(_key, names[-size:])):
            continue
        if table.reading.header or not all(map(is_number, names[-size:])):
            return top
        if max(row.width() for row in rows[top + 1 :]) <= margin + size:
            continue
        # The first row of a symmetric matrix equals its first column, too.
        corner = names[0] if len(names) > size else ""
        if is_number(corner) or not all(name.isdigit() for name in down):
            continue
        if is_nothing(corner) and all(
            is_nothing(row.at(margin + k)) for k, row in enumerate(rows[top:]) if k
        ):
            raise table.error(
                header,
                "this row and the first column may be ids or costs. Give --read header=yes or header=no.",
            )
        return top
    return None


def find_among_extras(table: Table) -> tuple[Row, list[Row]] | None:
    """Cut a matrix with names out of a table that has other columns too, such as remarks or totals."""
    for top, header in enumerate(table.rows[:TOP_ROWS]):
        body = table.rows[top + 1 :]
        if len(header.cells) <= len(body) / 2 or len(body) < 3 or any(map(is_number, header.cells)):
            continue
        across = set(map(_key, header.filled()))
        for column in range(len(header.cells)):
            if _key(body[1].at(column)) in across:
                down = {_key(row.at(column)) for row in body} & across
                if len(down) > max(2, len(body) / 2):
                    table.leave_out(*table.rows[:top])
                    return _without_extras(table, header, body, column, down)
    return None


def _without_extras(
    table: Table, header: Row, body: list[Row], names: int, cities: set[str]
) -> tuple[Row, list[Row]]:
    if max(row.width() for row in body) > len(header.cells):
        return header, body
    for row in body:
        if _key(row.at(names)) not in cities:
            problem = f"the row {quoted(row.at(names))} has no column of its own"
            raise table.bad_row(row, problem, "Give rows and columns the same names")
    kept = [names]
    for column, title in enumerate(header.cells):
        if column == names or title == "":
            continue
        if _key(title) in cities:
            kept.append(column)
        elif any(is_number(row.at(column)) for row in body) and not SUMMARY.fullmatch(label(title)):
            problem = f"the column {quoted(title)} has no row of its own"
            raise table.error(header, f"{problem}. Check that the file is whole, or remove the column.")
        else:
            table.remarks.append(f"not using {quoted(title)}")
    rows = [Row(row.line, [row.at(k) for k in kept if table.ragged or k < len(row.cells)]) for row in body]
    return Row(header.line, [header.cells[k] for k in kept[1:]]), rows


def read_matrix(table: Table, header: Row | None, body: list[Row]) -> Instance:
    size = len(body)
    if size > MAX_MATRIX_CITIES:
        raise table.error(body[0], f"a matrix may have {MAX_MATRIX_CITIES:,} rows, not {size:,}.")
    margin = _margin(body)
    across = [label(cell) for cell in header.filled()[-size:]] if header else []
    down = [label(row.at(margin)) for row in body]
    labelled = (
        sorted(map(_key, down)) == sorted(map(_key, across))
        or sum(not is_number(name) and not is_nothing(name) for name in down) > size / 2
        or all(row.width() == margin + size + 1 for row in body)
    )
    first = margin + 1 if labelled else max(0, min(margin, max(len(row.cells) for row in body) - size))
    rows = _square(table, body, first)
    if header and len(across) != size:
        raise table.bad_row(header, f"the header names {len(across)} cities, but {size} rows follow")
    if header and labelled:
        rows = _in_row_order(table, header, rows, across, down)
    names = down if labelled else across or [table.name_of(row) for row in body]
    names = [name or str(position) for position, name in enumerate(names, start=1)]
    costs = _costs(table, rows, names)
    if size > 3 and _ends_in_totals(rows[-1].cells[-1], names[-1], costs):
        table.warn(rows[-1], "the last row and column add up the others, and are left out.")
        costs, names = costs[:-1, :-1], names[:-1]
    return from_costs(table, rows[0], costs, names)


def from_costs(table: Table, first: Row, costs: Floats, names: list[str]) -> Instance:
    instance = from_matrix(_mirrored(table, first, costs), name=str(table.path), labels=names or None)
    costs = instance.weights if instance.weights is not None else costs
    # Two cities at one place are equally far from the rest.
    zeros = np.argwhere(np.triu(costs == 0, 1) | np.tril(costs == 0, -1))[:TOP_ROWS]
    odd = [(a, b) for a, b in zeros if not np.allclose(costs[a], costs[b], rtol=0.05)]
    for a, b in odd[:1] if not (table.reading.form or table.reading.missing) else ():
        problem = f"the cost from {instance.labels[a]} to {instance.labels[b]} is 0, which is taken as free"
        table.warn(Row(0, []), f"{problem}. If 0 means that there is no edge, give --read missing=0.")
    return table.described(instance, describe_costs(instance))


def describe_costs(instance: Instance) -> str:
    assert instance.weights is not None
    missing = int(np.isinf(instance.weights).sum())
    content = "a matrix, from row to column" if Kind.ASYMMETRIC in instance.kinds else "a symmetric matrix"
    return content + (f", with no edge in {missing:,} of its cells" if missing else "")


def to_costs(table: Table, rows: list[Row]) -> Floats:
    if not (missing := table.reading.missing.casefold()):
        return to_numbers(table, rows)
    blanked = [Row(row.line, ["" if _key(cell) == missing else cell for cell in row.cells]) for row in rows]
    costs = to_numbers(table, blanked)
    with contextlib.suppress(ValueError):
        costs[costs == float(missing)] = math.inf
    return costs


def no_edge_hint(cell: Cell) -> str:
    word = label(cell)
    flag = f" If it means that, give --read missing={word}." if re.fullmatch(r"[\w./-]{1,20}", word) else ""
    return f"Give a number from 0 to {MAX_MAGNITUDE:g}, or a blank or inf for no edge.{flag}"


def _ends_in_totals(corner: Cell, name: str, costs: Floats) -> bool:
    marked = SUMMARY.fullmatch(name) or (is_number(corner) and label(corner).strip("0.,"))
    return bool(marked) and np.allclose(costs[-1, :-1], costs[:-1, :-1].sum(axis=0), rtol=1e-3)


def _key(cell: Cell) -> str:
    return label(cell).casefold()


def _margin(body: list[Row]) -> int:
    """Count the empty columns on the left."""
    return min(next(k for k, cell in enumerate(row.cells) if cell != "") for row in body)


def _square(table: Table, body: list[Row], first: int) -> list[Row]:
    size = len(body)
    # A triangle may be written without the cells to the right of its diagonal.
    stepped = all(len(row.cells) - first in (k, k + 1) for k, row in enumerate(body))
    for row in body:
        short = len(row.cells) < first + size and not (table.ragged or stepped)
        if short or row.width() > first + size:
            found = (len(row.cells) if short else row.width()) - first
            raise table.error(
                row,
                f"a matrix of {size} rows needs {size} costs in each, not {found}. Check that the file is "
                "whole; --read skip=N leaves a line out, and --read header=yes takes the first as names.",
            )
    return [Row(row.line, [*row.cells[first:], *[""] * size][:size]) for row in body]


def _in_row_order(
    table: Table, header: Row, rows: list[Row], across: list[str], down: list[str]
) -> list[Row]:
    if list(map(_key, across)) == list(map(_key, down)):
        return rows
    columns = {_key(name): column for column, name in enumerate(across)}
    unused = set(columns)
    for row, name in zip(rows, down, strict=True):
        if _key(name) not in unused:
            problem = f"the row {quoted(name)} has no column of its own. Give rows and columns the same names"
            raise table.error(row, f"{problem}, or go by position with --read skip={header.line}.")
        unused.remove(_key(name))
    table.remarks.append("columns matched to rows by name")
    order = [columns[_key(name)] for name in down]
    return [Row(row.line, [row.cells[column] for column in order]) for row in rows]


def _costs(table: Table, rows: list[Row], names: list[str]) -> Floats:
    costs = to_costs(table, rows)
    np.fill_diagonal(costs, 0.0)
    for a, b in np.argwhere(~((costs >= 0) & (costs <= MAX_MAGNITUDE) | (costs == math.inf)))[:1]:
        cell = rows[a].cells[b]
        raise table.error(
            rows[a], f"the cost from {names[a]} to {names[b]} is {quoted(cell)}. {no_edge_hint(cell)}"
        )
    return costs


def _mirrored(table: Table, first: Row, costs: Floats) -> Floats:
    """Fill in the other half of a triangle, if the user says that it is one."""
    given = np.isfinite(costs) & (costs > 0)
    lower, upper = np.tril(given).any(), np.triu(given).any()
    if table.reading.form == "triangle":
        if lower and upper:
            raise table.error(first, "both halves of the matrix hold costs. Give --read as=matrix.")
        half = np.tril(costs) if lower else np.triu(costs)
        table.remarks.append("one triangle mirrored")
        return half + half.T
    if lower != upper and not table.reading.form:
        raise table.error(
            first,
            "only one half of the matrix holds costs. Give --read as=triangle if they apply both ways, "
            "or --read as=matrix to take the other half as it is.",
        )
    return costs
