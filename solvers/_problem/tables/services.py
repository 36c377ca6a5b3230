"""The cost matrices that routing services answer with: Google's two, and OSRM's, which others copy."""

import dataclasses
from typing import Any

from solvers._errors import InputError
from solvers._problem.tables.table import Table
from solvers._text import suggest


def costs(table: Table, content: Any) -> list[Any]:
    """Return the rows of the matrix or its edges, or none if this is no such answer."""
    try:
        match content:
            case {"rows": list(rows), "origin_addresses": list(names), "destination_addresses": others}:
                _check_square(table, names == others and len(names) == len(rows) > 0, content.get("status"))
                measure = _measure(table, ["distance", "duration", "duration_in_traffic"], "matrix")
                table.names = list(map(str, names))
                return [[_google_cost(cell, measure) for cell in row["elements"]] for row in rows]
            case {"sources": list(sources), "destinations": list(targets)} if {
                "distances",
                "durations",
            } & content.keys():
                places = [[stop["location"] for stop in stops] for stops in (sources, targets)]
                _check_square(table, places[0] == places[1], content.get("code"))
                measure = _measure(
                    table, [key for key in ("distances", "durations") if key in content], "matrix"
                )
                # These are names of streets, which several stops may share.
                names = [str(stop.get("name") or "") for stop in sources]
                table.names = [*names] if len(set(names)) == len(names) == len(content[measure]) else []
                return list(content[measure])
            case [{"condition": "ROUTE_EXISTS" | "ROUTE_NOT_FOUND"}, *_]:
                measure = _measure(table, ["distanceMeters", "duration"], "arcs")
                return [_google_route(element, measure) for element in content]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{table.path} looks like a routing service's matrix, but is not whole ({error!r})."
        ) from None
    return []


def _check_square(table: Table, square: bool, status: Any) -> None:
    if str(status or "ok").lower() != "ok":
        raise InputError(f"{table.path} holds no matrix: the service answered {str(status)[:40]!r}.")
    if not square:
        raise InputError(
            f"{table.path}: the origins are not the destinations. Ask for the same list as both."
        )


def _measure(table: Table, known: list[str], form: str) -> str:
    """Return what the costs are to be: by default, the distance."""
    wanted = table.reading.sheet or known[0]
    measure = next((key for key in known if key.startswith(wanted.rstrip("s"))), None)
    if measure is None:
        raise InputError(f"{table.path} has no list {wanted!r}. {suggest(wanted, known)}")
    others = [key for key in known[:2] if key != measure]
    table.remarks.append(
        f"from {measure!r}" + "".join(f", not {key!r} (--read sheet={key})" for key in others[:1])
    )
    table.reading = dataclasses.replace(table.reading, form=form, header="no" if form == "matrix" else "")
    return measure


def _google_cost(element: dict[str, Any], measure: str) -> Any:
    return element[measure]["value"] if element.get("status", "OK") == "OK" else "inf"


def _google_route(element: dict[str, Any], measure: str) -> dict[str, Any]:
    """Google leaves out each value that is 0."""
    found = element.get("condition") == "ROUTE_EXISTS"
    cost = str(element.get(measure, 0)).removesuffix("s") if found else "inf"
    return {"from": element.get("originIndex", 0), "to": element.get("destinationIndex", 0), "cost": cost}
