"""Turn the usual shapes of JSON into rows."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

from solvers._errors import InputError
from solvers._problem.reading import Reading
from solvers._problem.tables import geojson, services
from solvers._problem.tables.table import Cell, Row, Table
from solvers._text import listing, parse_json, suggest

_NAMES = ("names", "labels", "cities", "ids")
_MATRIX_KEY = re.compile("matrix|distances|costs|weights|durations", re.IGNORECASE)


def split_json(text: str, path: Path, reading: Reading) -> Table:
    table = Table(path, reading, "item", ["JSON"])
    content = _parse(text, path)
    content = services.costs(table, content) or geojson.points(table, content) or content
    if isinstance(content, dict):
        content = _items(table, content)
    if isinstance(content, list) and content and all(isinstance(item, dict) for item in content):
        _add_records(table, content)
    elif isinstance(content, list) and content and all(isinstance(item, list) for item in content):
        for number, item in enumerate(content, start=1):
            _add_item(table, number, item)
    else:
        raise InputError(
            f"{path} holds no list of cities. Write a list of rows, such as [[0, 1], [2, 3]], "
            'or of objects, such as [{"name": "Brno", "lat": 49.2, "lon": 16.6}].'
        )
    return table


def _parse(text: str, path: Path) -> Any:
    """JSON Lines, with one value a line, become a list."""
    try:
        return parse_json(text, path)
    except InputError:
        lines = [line.lstrip("\x1e") for line in text.split("\n")]
        try:
            json.loads(next(filter(str.strip, lines), ""))
        except (ValueError, RecursionError):
            lines = []
        if not lines:
            raise
    return [parse_json(line, path, number) for number, line in enumerate(lines, start=1) if line.strip()]


def _items(table: Table, content: dict[str, Any]) -> Any:
    """Return the list of cities that an object holds or stands for."""
    lists = {key: value for key, value in content.items() if isinstance(value, list) and value}
    if tables := [key for key, value in lists.items() if isinstance(value[0], list | dict)]:
        return _chosen(table, content, tables)
    if {"x", "lat", "latitude"} & {key.lower() for key in lists}:
        if len(set(map(len, lists.values()))) > 1:
            raise InputError(f"{table.path}: the lists {listing(list(lists))} must be equally long.")
        return [dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)]
    if len(lists) == len(content):
        return [[name, *values] for name, values in lists.items()]
    if all(isinstance(value, dict) for value in content.values()):
        return [{"name" if "name" not in value else "id": key, **value} for key, value in content.items()]
    return None


def _chosen(table: Table, content: dict[str, Any], keys: list[str]) -> Any:
    key = table.reading.sheet or keys[0]
    if key not in keys:
        raise InputError(f"{table.path} has no list {key!r}. {suggest(key, keys)}")
    if len(keys) > 1 and not table.reading.sheet:
        raise InputError(f"{table.path} has the lists {listing(keys)}. Choose one: --read sheet={key}.")
    if _MATRIX_KEY.search(key) and not table.reading.form:
        table.reading = dataclasses.replace(table.reading, form="matrix")
    items, used = geojson.points(table, content[key]) or content[key], [key]
    names = [k for k in content if k.lower() in _NAMES and k not in keys and isinstance(content[k], list)]
    if names and all(isinstance(item, list) for item in items):
        if len(content[names[0]]) != len(items):
            raise InputError(f"{table.path}: {names[0]} and {key} must be equally long.")
        table.names = [_cell(name) for name in content[names[0]]]
        used.append(names[0])
    unused = [repr(other) for other in content if other not in used]
    table.remarks.append(f"from {key!r}" + (f", not using {listing(unused)}" if unused else ""))
    return items


def _add_records(table: Table, items: list[dict[str, Any]]) -> None:
    records = [_flat(item) for item in items]
    keys = list(dict.fromkeys(key for record in records for key in record))
    table.add(0, [key.strip() for key in keys])
    for number, record in enumerate(records, start=1):
        _add_item(table, number, [record.get(key) for key in keys])


def _add_item(table: Table, number: int, values: list[Any]) -> None:
    """Unlike a blank line, an item without values is a city that lacks them."""
    row = Row(number, [_cell(value) for value in values])
    if not row.filled() and not table.reading.skips(number):
        raise table.bad_row(row, "it has no values")
    table.add(*row)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Bring the values of {"position": {"lat": ...}} up one level."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= {f"{key} {k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
    return flat


def _cell(value: Any) -> Cell:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    return float(value) if type(value) in (int, float) else json.dumps(value)[:100]
