"""The values of `--read KEY=VALUE`, which settle what a file leaves open."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from solvers._errors import InputError
from solvers._text import suggest

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
AXES = (("x", "y"), ("x", "y", "z"), ("lat", "lon"))
_ROLES = ("name", "id", "x", "y", "z", "lat", "lon", "-")
_EDGE_ROLES = {"from", "to", "cost"}
_CHOICES = {
    "as": ("points", "matrix", "triangle", "edges", "arcs"),
    "decimal": ("point", "comma"),
    "header": ("yes", "no"),
    "separator": tuple(SEPARATORS),
}
KEYS = tuple(sorted((*_CHOICES, "columns", "encoding", "missing", "sheet", "skip")))


@dataclass(frozen=True)
class Reading:
    """An empty field is worked out from the file."""

    form: str = ""
    columns: tuple[str, ...] = ()
    decimal: str = ""
    encoding: str = ""
    header: str = ""
    # What a matrix has where there is no edge.
    missing: str = ""
    separator: str = ""
    sheet: str = ""
    skip: tuple[range, ...] = ()

    def skips(self, line: int) -> bool:
        return any(line in lines for lines in self.skip)


def parse_reading(read: Mapping[str, str] | None) -> Reading:
    given = {str(key).strip().lower(): str(value).strip() for key, value in (read or {}).items()}
    for key, value in given.items():
        if key not in KEYS:
            raise InputError(f"--read has no key {key!r}. {suggest(key, KEYS)}")
        if key in _CHOICES and value.lower() not in _CHOICES[key]:
            raise InputError(f"--read {key} cannot be {value!r}. {suggest(value, _CHOICES[key])}")
    form, decimal, header, separator = (given.get(key, "").lower() for key in _CHOICES)
    columns = _columns(given["columns"]) if "columns" in given else ()
    forms = ("edges", "arcs") if "cost" in columns else ("points",)
    if columns and form not in ("", *forms):
        raise InputError(f"--read columns is for {forms[0]} here, not for as={form}. Leave one out.")
    return Reading(
        form=form or (forms[0] if columns else ""),
        columns=columns,
        missing=given.get("missing", ""),
        decimal=decimal,
        encoding=_encoding(given["encoding"]) if "encoding" in given else "",
        header=header,
        separator=separator,
        sheet=given.get("sheet", ""),
        skip=tuple(map(_lines, given["skip"].split(","))) if "skip" in given else (),
    )


def _columns(text: str) -> tuple[str, ...]:
    roles = tuple(word.strip().lower() or "-" for word in text.split(","))
    used = [role for role in roles if role != "-"]
    axes = set(used) - {"name", "id"}
    if sorted(used) == sorted(_EDGE_ROLES):
        return roles
    if not set(roles) <= set(_ROLES) or len(set(used)) < len(used) or axes not in map(set, AXES):
        raise InputError(
            f"--read columns cannot be {text!r}. Say what each column holds, from the left: x and y "
            "(and z) or lat and lon, perhaps name and id, and - for any other. Example: name,-,lat,lon. "
            "A list of edges has from, to and cost."
        )
    return roles


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"--read encoding cannot be {name!r}. Try utf-8, cp1250, cp1251 or gbk.") from None
    return name


def _lines(text: str) -> range:
    match = re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", text)
    if not match or not 0 < int(match[1]) <= int(match[2] or match[1]):
        raise InputError(f"--read skip needs line numbers such as 1-3,17, not {text!r}.")
    return range(int(match[1]), int(match[2] or match[1]) + 1)
