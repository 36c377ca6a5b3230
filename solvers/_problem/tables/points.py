"""Read a table as one city a row."""

import dataclasses
import re

import numpy as np

from solvers._compile.arrays import Floats
from solvers._problem.instance import MAX_MAGNITUDE, Instance, from_coordinates
from solvers._problem.metrics import Metric
from solvers._problem.reading import AXES
from solvers._problem.tables.headers import SUMMARY, is_no_place, is_units, names_axes, role_of, roles_of
from solvers._problem.tables.numerals import count_numbers, is_number, to_numbers
from solvers._problem.tables.strays import total_row
from solvers._problem.tables.table import TOP_ROWS, Row, Table, label, quoted
from solvers._text import listing

_AXIS_WORDS = {"x": "x", "y": "y", "z": "z", "lat": "latitude", "lon": "longitude"}


def read_points(table: Table, header: Row | None, body: list[Row]) -> Instance:
    roles = list(table.reading.columns) or _roles(table, header, body)
    axes = [axis for axis in _AXIS_WORDS if axis in roles]
    columns = [roles.index(axis) for axis in axes]
    if header and len(body) > 1 and is_units(body[0], columns):
        table.leave_out(body[0])
        body = body[1:]
    _check_rows(table, header, body, len(roles))
    values = _coordinates(table, [Row(row.line, [row.at(k) for k in columns]) for row in body], axes)
    names, ids = (
        [label(row.at(roles.index(role))) if role in roles else "" for row in body] for role in ("name", "id")
    )
    if (total := total_row(table, body, values, names if any(names) else ids)) is not None:
        values = np.delete(values, total, axis=0)
        del body[total], names[total], ids[total]
    if "lat" in axes:
        _check_degrees(table, body, values, roles)
    elif not table.reading.columns:
        _doubt_the_plane(table, header, body, values, roles)
    ids = [re.sub(r"^([0-9]+)[.,]0$", r"\1", own) for own in ids]
    labels = [
        name or table.name_of(row) or own or str(position)
        for position, (row, name, own) in enumerate(zip(body, names, ids, strict=True), start=1)
    ]
    metric = Metric.GREAT_CIRCLE if "lat" in axes else Metric.EUCLIDEAN
    instance = from_coordinates(values, name=str(table.path), metric=metric, labels=labels)
    instance = dataclasses.replace(instance, ids=tuple(ids) if "id" in roles else ())
    return table.described(instance, _describe(header, body, roles))


def _roles(table: Table, header: Row | None, body: list[Row]) -> list[str]:
    """Return what each column holds, as `--read columns` would say it."""
    sample = body[:TOP_ROWS]
    width = max(row.width() for row in sample)
    cells = [[row.at(k) for row in sample if row.at(k) != ""] for k in range(width)]
    numeric = [k for k in range(width) if cells[k] and 2 * count_numbers(cells[k]) >= len(cells[k])]
    texts = [k for k in range(width) if cells[k] and k not in numeric]
    if header and names_axes(header):
        roles = _named_roles(table, header)
    else:
        roles = _unnamed_roles(table, header, body, numeric, texts)
    roles += ["-"] * (width - len(roles))
    spare = [k for k in texts if roles[k] == "-"]
    if spare and "name" not in roles and "id" not in roles:
        roles[spare[0]] = "name"
    return roles


def _named_roles(table: Table, header: Row) -> list[str]:
    roles = [*roles_of(header), *["-"] * len(header.cells)][: len(header.cells)]
    if {"lat", "lon"} <= set(roles) and not {"x", "y"} <= set(roles):
        roles = ["-" if role in ("x", "y", "z") else role for role in roles]
    elif not {"lat", "lon"} <= set(roles):
        roles = ["-" if role in ("lat", "lon") else role for role in roles]
    if tuple(sorted((r for r in roles if r in _AXIS_WORDS), key=list(_AXIS_WORDS).index)) not in AXES:
        found = [quoted(cell) for cell, role in zip(header.cells, roles, strict=True) if role in _AXIS_WORDS]
        spherical = "lat" in roles and "lon" in roles
        wanted = ("name", "id", *(("lat", "lon") if spherical else ("x", "y")))
        example = [r if r in wanted and roles.index(r) == k else "-" for k, r in enumerate(roles)]
        raise table.error(
            header,
            f"the columns {listing(found)} give more than one position. "
            f"Say what each column holds, such as --read columns={','.join(example)}.",
        )
    for role in ("name", "id"):
        # A column called just that beats one such as city, whichever comes first.
        same = [k for k, other in enumerate(roles) if other == role]
        same.sort(key=lambda k: label(header.cells[k]).lower() != role)
        for column in same[1:]:
            roles[column] = "-"
    return roles


def _unnamed_roles(
    table: Table, header: Row | None, body: list[Row], numeric: list[int], texts: list[int]
) -> list[str]:
    roles = ["-"] * (max([*numeric, *texts]) + 1)
    named = {k: role_of(header.at(k)) for k in range(header.width())} if header else {}
    first = [label(row.at(numeric[0])) for row in body] if numeric else []
    counting = len(body) > 3 and any(first == list(map(str, range(k, k + len(body)))) for k in (0, 1))
    if numeric and (named.get(numeric[0]) in ("id", "name") or (len(numeric) == 3 and counting)):
        roles[numeric[0]], numeric = "id", numeric[1:]
    if len(numeric) < 2:
        row = next((row for row in body if count_numbers(row.cells) < 2), header or body[0])
        raise table.bad_row(row, f"a city needs two coordinates, and {quoted(row)} does not give them")
    roles[numeric[0]], roles[numeric[1]] = "x", "y"
    # Two numbers are a position only if nothing suggests that they are something else.
    doubtful = header and (len(texts) > 1 or bool(set(named.values()) & set(_AXIS_WORDS)))
    doubtful = doubtful or (header and any(is_no_place(header.at(k)) for k in numeric))
    if len(numeric) > 2 or doubtful:
        for column in texts[:1]:
            roles[column] = "name"
        example = ",".join(roles[: max(numeric[1], *texts[:1], 0) + 1][:20])
        matrix = f" A matrix would need {len(numeric)} rows, not {len(body)}." if len(numeric) > 3 else ""
        raise table.error(
            header or body[0],
            f"it is not clear which columns of {quoted(header or body[0])} are coordinates. Head them x, y "
            f"or lat, lon, or say what each holds, such as --read columns={example} (or id, z, lat, lon)."
            f"{matrix}",
        )
    return roles


def _check_rows(table: Table, header: Row | None, body: list[Row], least: int) -> None:
    """A stray separator shifts a row's cells, so that other numbers pass for its coordinates."""
    if header and table.separator == "space" and all(len(row.cells) < len(header.cells) for row in body):
        if not table.reading.columns:
            raise table.error(
                header,
                f"the header has more words than the rows have cells ({len(body[0].cells)}). "
                f"Join the words of a "
                f"name with _, or say what each column holds, such as --read "
                f"columns={'id,' * (len(body[0].cells) > 2)}x,y.",
            )
        header = None
    lengths = [len(row.cells) for row in ([header] if header else body[:TOP_ROWS])]
    usual = max(sorted(set(lengths)), key=lengths.count)
    for row in body if table.separator else ():
        shifted = table.separator == "space" and len(row.cells) < usual
        if shifted or row.width() > max(usual, least if table.reading.columns else 0):
            fix = "Put quotes around a cell that holds the separator" if not shifted else "Fill it in"
            raise table.bad_row(row, f"{quoted(row)} has {row.width()} cells, not {usual}", fix)
    if SUMMARY.fullmatch(label(body[-1].filled()[0])):
        raise table.bad_row(body[-1], f"{quoted(body[-1])} looks like a summary", "Rename it if it is a city")


def _coordinates(table: Table, rows: list[Row], axes: list[str]) -> Floats:
    values = to_numbers(table, rows)
    for city, axis in np.argwhere(~(np.abs(values) <= MAX_MAGNITUDE))[:1]:
        cell, word = rows[city].cells[axis], _AXIS_WORDS[axes[axis]]
        if cell == "":
            raise table.bad_row(rows[city], f"the {word} is missing", "Fill it in")
        misfit = is_number(cell) and isinstance(cell, str) and np.isnan(values[city, axis])
        wanted = f"a number with a decimal {table.reading.decimal}" if misfit else "a finite decimal number"
        raise table.bad_row(rows[city], f"the {word} {quoted(cell)} is not {wanted}")
    return values


def _check_degrees(table: Table, body: list[Row], values: Floats, roles: list[str]) -> None:
    # Longitudes are also counted from 0 to 360.
    for city, axis in np.argwhere((values < (-90, -180)) | (values > (90, 360)))[:1]:
        swapped, flat = (
            ",".join(change.get(role, role) for role in roles).rstrip(",-")
            for change in ({"lat": "lon", "lon": "lat"}, {"lat": "y", "lon": "x"})
        )
        word, limits = (("latitude", "-90 to 90"), ("longitude", "-180 to 360"))[axis]
        raise table.error(
            body[city],
            f"the {word} {values[city, axis]:.10g} is not within {limits}. Correct it, or give --read "
            f"columns={swapped} if the columns are swapped, or --read columns={flat} for a flat map.",
        )


def _doubt_the_plane(
    table: Table, header: Row | None, body: list[Row], values: Floats, roles: list[str]
) -> None:
    """Warn where x and y are a guess, or look like degrees."""
    x, y = roles.index("x"), roles.index("y")
    understood = header is not None and names_axes(header)
    # In a header, x is the longitude. Without one, the latitude usually comes first.
    lon_first = understood or np.abs(values[:, 0]).max() > 90
    degrees = {"x": "lon", "y": "lat"} if lon_first else {"x": "lat", "y": "lon"}
    flag = "--read columns=" + ",".join(degrees.get(role, role) for role in roles).replace("z", "-").rstrip(
        ",-"
    )
    if header and not understood and not is_number(header.at(x)):
        table.warn(
            header,
            f"the header is not understood, so {quoted(header.at(x))} and {quoted(header.at(y))} are "
            f"taken as x and y "
            f"on a flat map. For degrees, give {flag}. If it is right, head the columns x and y.",
        )
        return
    sizes = np.abs(values[:, :2]).max(axis=0)
    signed = any(re.search("°|deg", str(row.at(x))) for row in (header or body[0], body[0]))
    # Places on earth seldom lie around the point where both degrees are 0.
    apart = (
        (np.abs(values[:, :2]).min(axis=0) > np.maximum(np.ptp(values[:, :2], axis=0), 5)).any()
    ) and len(body) > 3
    if signed or (apart and sizes.min() <= 90 and sizes.max() <= 180 and (values % 1 != 0).mean() > 0.5):
        table.warn(
            body[0],
            f"the coordinates look like degrees, and are taken as x and y on a flat map. "
            f"For degrees, give {flag}.",
        )
    elif (
        not header
        and [label(row.at(x)) for row in body[1:5]] in (list("1234"), list("2345"))
        and "id" not in roles
    ):
        table.warn(
            body[0], "the first column counts the rows, and is taken as x. Check that no column is missing."
        )


def _describe(header: Row | None, body: list[Row], roles: list[str]) -> str:
    def title(column: int) -> str:
        return quoted(header.at(column)) if header and header.at(column) != "" else f"column {column + 1}"

    used = [
        role if title(k).lower() == repr(role) else f"{role} from {title(k)}"
        for k, role in enumerate(roles)
        if role != "-"
    ]
    spare = {k for row in body for k, cell in enumerate(row.cells) if cell != ""}
    unused = [title(k) for k in sorted(spare) if k >= len(roles) or roles[k] == "-"]
    metric = "great-circle km" if "lat" in roles else "straight-line distances"
    return f"{', '.join(used)}; {metric}" + (f"; not using {listing(unused)}" if unused else "")
