"""A setting as the user gives it: as changes like x=0.7,y=0.2, or in a file of JSON or TOML."""

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from search._spec.fields import flatten
from search._spec.study import Spec
from search._spec.types import Values
from solvers import InputError
from solvers._text import missing_file, parse_json, read_text


def changes_in(word: str, spec: Spec) -> Values:
    """A comma ends a value only before the next NAME=, so that a value may have commas."""
    changes = {}
    for change in re.split(r",(?=[^,=]+=)", word.removesuffix(",")):
        name, _, text = (part.strip() for part in change.partition("="))
        if name in changes:
            raise InputError(f"{name} is given twice.")
        param = spec.params.get(name)
        known = (param.choices or []) if param else [spec.fixed.get(name)]
        changes[name] = text if text in known else _value(text)
    return changes


def _value(text: str) -> Any:
    for kind in (int, float) if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d{1,2})?", text) else ():
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def read_values(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(f"{missing_file(path)} A setting is default, a folder, a file, or like x=0.7,y=0.2.")
    text = read_text(path)
    try:
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        content = parse_json(text, path) if is_json else tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is neither JSON nor TOML: {error}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold a value for each parameter, by name.")
    return content


def rule_in(content: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the entries of a winner's rule, if it has several. Elsewhere, `rule` may be a parameter."""
    if not isinstance(rule := content.get("rule"), list) or len(rule) < 2:
        return []
    for entry in rule:
        match entry:
            case {"when": str(), "params": dict()}:
                continue
        raise InputError("each entry of its rule needs `when` and `params`.")
    return rule


def values_in(table: dict[str, Any], path: Path) -> Values:
    values = flatten(table)
    for name, value in values.items():
        if not isinstance(value, bool | str) and not (isinstance(value, int | float) and abs(value) < 1e100):
            raise InputError(f"{name} = {value!r} should be a number, a text, true or false.")
    if not values:
        raise InputError(f"{path} has no values.")
    return values
