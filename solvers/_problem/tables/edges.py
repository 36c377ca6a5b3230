"""Read a table as one edge a row: two cities and a cost."""

import math

import numpy as np

from solvers._problem.instance import MAX_MAGNITUDE, MAX_MATRIX_CITIES, Instance, from_matrix
from solvers._problem.tables.headers import edge_end, is_distance, names_axes, role_of
from solvers._problem.tables.matrix import describe_costs, no_edge_hint, to_costs
from solvers._problem.tables.numerals import count_numbers, is_empty, is_nothing, is_number
from solvers._problem.tables.strays import counts_the_rest
from solvers._problem.tables.table import TOP_ROWS, Row, Table, label, quoted
from solvers._text import listing


def find_edges(table: Table) -> tuple[Row | None, list[Row]] | None:
    """Return the header and the body, if the table is a list of edges or the user says so."""
    rows, reading = table.rows, table.reading
    if reading.form not in ("", "edges", "arcs"):
        return None
    for top, row in enumerate(rows[: min(TOP_ROWS, len(rows) - 1)]):
        if count_numbers(row.cells) or reading.header == "no":
            break
        if not reading.form and (names_axes(row) or _is_square(rows[top + 1 :])):
            return None
        if {"from", "to"} <= set(map(edge_end, row.cells[:TOP_ROWS])) and row.width() > 2:
            table.leave_out(*rows[:top])
            return row, rows[top + 1 :]
    start = next((k for k, row in enumerate(rows[:TOP_ROWS]) if count_numbers(row.cells[2:])), 0)
    start = int(reading.header == "yes") if reading.header else start
    body = rows[start:]
    if not body or not (reading.form or _joins_cities(body)):
        return None
    if not reading.form and is_number(body[0].at(0)):
        raise table.error(
            body[0],
            "the rows look like edges: two cities and a cost. Give --read as=edges if they are, or else say "
            "what each column holds, such as --read columns=x,y,z.",
        )
    above = rows[:start]
    header = (
        above.pop()
        if above and not counts_the_rest(table, above[-1], body) and above[-1].width() > 2
        else None
    )
    table.leave_out(*above)
    return header, body


def _is_square(body: list[Row]) -> bool:
    """The cities of a matrix may be called Start and End."""
    first = len(body[0].cells) - len(body)
    return any(
        all(is_empty(row.at(k + place)) for place, row in enumerate(body)) for k in (0, 1) if k <= first
    )


def _joins_cities(body: list[Row]) -> bool:
    """Whether the first two columns pair a few names with each other."""
    widths = {row.width() for row in body[:TOP_ROWS]}
    if len(body) < 3 or not count_numbers(body[-1].cells[2:]) or (max(widths) >= len(body) and len(body) > 3):
        return False
    if len({is_number(cell) for row in body[:TOP_ROWS] for cell in row.cells[:2]}) > 1:
        return False
    firsts = {label(row.at(0)) for row in body}
    if len(firsts) == len(body) and is_number(body[0].at(0)):
        return False
    pairs = {(label(row.at(0)), label(row.at(1))) for row in body}
    seconds = {second for _, second in pairs}
    whole = not is_number(body[0].at(0)) or all(map(str.isdigit, firsts | seconds))
    cities = len(firsts | seconds)
    return whole and len(pairs) == len(body) >= cities > 2 and 3 * len(firsts & seconds) >= cities


def read_edges(table: Table, header: Row | None, body: list[Row]) -> Instance:
    roles = list(table.reading.columns) or _roles(table, header, body)
    source, target, column = (roles.index(role) for role in ("from", "to", "cost"))
    usual = len((header or body[0]).cells)
    for row in body:
        if "" in (row.at(source), row.at(target)) or (
            table.separator and not column < len(row.cells) <= usual
        ):
            raise table.bad_row(row, f"{quoted(row)} is not two cities and a cost")
    ends = [(label(row.at(source)), label(row.at(target))) for row in body]
    names = list(dict.fromkeys(name for both in ends for name in both))
    if len(names) > MAX_MATRIX_CITIES:
        raise table.error(body[0], f"edges may join {MAX_MATRIX_CITIES:,} cities, not {len(names):,}.")
    names = sorted(names, key=lambda name: (len(name), name)) if all(map(str.isdigit, names)) else names
    places = {name: place for place, name in enumerate(names)}
    values = to_costs(table, [Row(row.line, [row.at(column)]) for row in body])[:, 0].tolist()
    costs = np.full((len(names), len(names)), math.nan)
    for row, (a, b), cost in zip(body, ends, values, strict=True):
        if a != b and not (0 <= cost <= MAX_MAGNITUDE or cost == math.inf):
            problem = f"the cost from {a} to {b} is {quoted(row.at(column))}"
            raise table.error(row, f"{problem}. {no_edge_hint(row.at(column))}")
        if a != b and abs(costs[places[a], places[b]] - cost) > 0:
            raise table.bad_row(row, f"the edge from {a} to {b} already has another cost")
        costs[places[a], places[b]] = cost
    np.fill_diagonal(costs, math.nan)
    listed = ~np.isnan(costs)
    if table.reading.form == "edges" or not (table.reading.form or (listed & listed.T).any()):
        costs = np.where(listed, costs, costs.T)
    elif not table.reading.form and (listed != listed.T).any():
        problem = "some edges are listed both ways, so the others are taken as one-way"
        table.warn(body[0], f"{problem}. If they are not, give --read as=edges.")
    costs[np.isnan(costs)] = math.inf
    instance = from_matrix(costs, name=str(table.path), labels=names)
    title = quoted(header.at(column)) if header else f"column {column + 1}"
    return table.described(instance, f"edges with costs from {title}, as {describe_costs(instance)}")


def _roles(table: Table, header: Row | None, body: list[Row]) -> list[str]:
    width = max(row.width() for row in body[:TOP_ROWS])
    roles = [edge_end(header.at(k)) if header else "-" for k in range(width)]
    if not {"from", "to"} <= set(roles):
        roles = ["from", "to", *["-"] * (width - 2)]
    sample = [[row.at(k) for row in body[:TOP_ROWS] if not is_nothing(row.at(k))] for k in range(width)]
    numeric = [k for k in range(width) if roles[k] == "-" and 2 * count_numbers(sample[k]) > len(sample[k])]
    numeric = [k for k in numeric if not header or role_of(header.at(k)) != "id"]
    roles = [role if roles.index(role) == k else "-" for k, role in enumerate(roles)]
    if not numeric:
        raise table.error(header or body[0], "the edges have no column of costs. Add one.")
    chosen = [k for k in numeric if header and is_distance(header.at(k))] or numeric
    roles[chosen[0]] = "cost"
    if len(chosen) > 1:
        raise table.error(
            header or body[0],
            f"it is not clear which column of {quoted(header or body[0])} is the cost of an edge. "
            f"Say which, such as --read columns={','.join(roles).rstrip(',-')}.",
        )
    if header and (unused := [quoted(header.at(k)) for k in numeric if k != chosen[0]]):
        table.remarks.append(f"not using {listing(unused)}")
    return roles
