"""The forms in which a study's keys may be written, and what they become."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter

from search._spec.types import Values, as_list


def _as_words(value: object) -> list[Any]:
    items = as_list(value)
    plain = (int, float, os.PathLike)
    return [str(item) if isinstance(item, plain) and not isinstance(item, bool) else item for item in items]


def _as_entries(value: object) -> object:
    """Words, and lists of words that belong together."""
    entries = [_as_words(entry) if isinstance(entry, list | tuple) else entry for entry in _as_words(value)]
    for entry in entries:
        if entry == [] or not all(isinstance(word, str) for word in as_list(entry)):
            raise ValueError(f"has the entry {entry!r}, which is neither a string nor a list of strings")
    return entries


def as_path(value: object) -> object:
    """Turn a path object into its text, and leave any other value for pydantic to check."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_bytes(size: object) -> object:
    if not isinstance(size, str):
        return size
    match = re.fullmatch(r"\s*([0-9]+\.?[0-9]*)\s*([kmgt])(i?)b?\s*", size.lower())
    if match is None:
        raise ValueError('should be a size with its unit, such as "2GB" or "512MiB"')
    return round(float(match[1]) * (1024 if match[3] else 1000) ** (1 + "kmgt".index(match[2])))


def _as_start(value: object) -> object:
    return os.fspath(value) if isinstance(value, str | os.PathLike) else _VALUES.validate_python(value)


def _compiled(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"should be a regular expression ({error})") from None
    return pattern


def _as_pareto(value: object) -> object:
    if value in (0, 1, "true", "false"):
        return value in (1, "true")
    if not isinstance(value, str) or not value:
        raise ValueError("should be true, false or the name of an output")
    return value


_VALUES = TypeAdapter(Values)
Words = Annotated[list[str], BeforeValidator(_as_words)]
Entries = Annotated[list[str | list[str]], BeforeValidator(_as_entries)]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value)]
Pattern = Annotated[str, Field(min_length=1), AfterValidator(_compiled)]
Pareto = Annotated[Any, PlainValidator(_as_pareto)]
Place = Annotated[str | None, BeforeValidator(as_path)]
References = Annotated[str | dict[str, float | str] | None, BeforeValidator(as_path)]
Bytes = Annotated[int | None, BeforeValidator(_as_bytes)]
Starts = Annotated[list[Annotated[Any, PlainValidator(_as_start)]], BeforeValidator(as_list)]


def differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Describe each key whose value has changed."""
    old, new = ({key: it for key, it in keys.items() if it not in (None, "")} for keys in (then, now))
    changed = (key for key in old | new if old.get(key) != new.get(key))
    return [f"{key}: was {old.get(key, 'not set')}, is now {new.get(key, 'not set')}" for key in changed]


def flatten(table: Any, prefix: str = "") -> Any:
    """Join the keys of nested tables with dots. TOML reads `acs.beta = ...` as a table in a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for name, value in table.items():
        is_param = isinstance(value, dict) and value.keys() & {"low", "high", "choices", "default"}
        nested = isinstance(value, dict) and value and not is_param
        flat |= flatten(value, f"{prefix}{name}.") if nested else {f"{prefix}{name}": value}
    return flat
