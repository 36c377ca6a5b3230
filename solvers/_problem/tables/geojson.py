"""The points of GeoJSON (RFC 7946), whose coordinates are always the longitude and then the latitude."""

from collections.abc import Iterator
from typing import Any

from solvers._errors import InputError
from solvers._problem.tables.table import Row, Table

_LISTS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_SHAPES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")


def points(table: Table, content: Any) -> list[dict[str, Any]]:
    """Return a record for each point, or none if this is not GeoJSON."""
    items = content if isinstance(content, list) else [content]
    if not items or not _is_geojson(items[0]):
        return []
    if isinstance(content, dict) and isinstance(
        listed := content.get(_LISTS.get(str(content.get("type")), "")), list
    ):
        items = listed
    if isinstance(content, dict) and (line := content.get("geometry", content)) and _is_line(line):
        # A line by itself is a route through its stops, and may return to the first.
        stops = line["coordinates"]
        items = [{"type": "MultiPoint", "coordinates": stops[:-1] if stops[:1] == stops[1:][-1:] else stops}]
    if (
        isinstance(content, dict)
        and "crs" in content
        and not any(own in str(content["crs"]) for own in ("CRS84", "4326"))
    ):
        table.warn(
            Row(0, []),
            "its crs is not used. If the coordinates are not degrees, give --read columns=name,id,y,x.",
        )
    records: list[dict[str, Any]] = []
    for item in items:
        try:
            records += list(_records(item, {}))
        except ValueError:
            if not table.reading.skips(number := len(records) + 1):
                problem = f"{table.path}, item {number} is not a Point"
                raise InputError(f"{problem}. Leave it out with --read skip={number}.") from None
            records.append({"name": "not a point"})
    return records


def _is_line(shape: Any) -> bool:
    return (
        isinstance(shape, dict)
        and shape.get("type") == "LineString"
        and isinstance(shape.get("coordinates"), list)
    )


def _is_geojson(item: Any) -> bool:
    match item:
        case {"type": "Feature" | "FeatureCollection" | "GeometryCollection"} if (
            not {"x", "lat"} & item.keys()
        ):
            return True
        case {"geometry": {"coordinates": _}} if not {"x", "lat", "latitude"} & item.keys():
            return True
    return isinstance(item, dict) and item.get("type") in _SHAPES and "coordinates" in item


def _records(item: Any, about: dict[str, Any]) -> Iterator[dict[str, Any]]:
    match item:
        case {"geometry": geometry}:
            properties = item.get("properties", item)
            pairs = properties.items() if isinstance(properties, dict) else ()
            name = next((value for key, value in pairs if key.lower() in ("name", "title")), None)
            yield from _records(geometry, {"name": name, "id": item.get("id")})
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            yield {"name": about.get("name"), "id": about.get("id"), "lat": lat, "lon": lon}
        case {"type": "MultiPoint", "coordinates": list(places)}:
            for place in places:
                yield from _records({"type": "Point", "coordinates": place}, {})
        case {"geometries": list(parts)} | {"features": list(parts)}:
            for part in parts:
                yield from _records(part, {})
        case _:
            raise ValueError
