"""ConfigSpace's spaces, and its JSON and YAML files, as the keys of a study file."""

import warnings
from pathlib import Path
from typing import Any

import yaml

from search._spec.foreign.source import MOST_PARAMETERS, read_source
from search._spec.param import NONE
from search._spec.rules import quoted
from solvers import InputError
from solvers._text import one_line, parse_json

_SIGNS = {"EQ": "==", "EQUALS": "==", "NEQ": "!=", "LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "IN": "in"}
_SIGNS |= {"LESS": "<", "GREATER": ">"}


def is_config_space(item: object) -> bool:
    """Say whether an object is a `ConfigurationSpace`, without importing that library."""
    return any(kind.__name__ == "ConfigurationSpace" for kind in type(item).__mro__)


def read_config_space(path: Path, is_json: bool) -> dict[str, Any]:
    """Read a JSON or YAML file of ConfigSpace, and return the keys `params` and `forbidden`."""
    try:
        import ConfigSpace
    except ImportError:
        raise InputError(
            f"Reading {path} needs the ConfigSpace library: pip install 'tourtune[configspace]'."
        ) from None
    text = read_source(path)
    try:
        # The library marks tuples in its YAML, which a safe reader refuses. Without the mark they are lists.
        content = parse_json(text, path) if is_json else yaml.safe_load(text.replace(" !!python/tuple", ""))
        # It drops the step of an old file.
        steps = {it["name"]: it["q"] for it in content["hyperparameters"] if it.get("q") is not None}
        with warnings.catch_warnings(action="ignore"):
            keys = keys_of(ConfigSpace.ConfigurationSpace.from_serialized_dict(content))
    except InputError:
        raise
    except Exception as error:  # The library and its parsers raise errors of every kind.
        problem = one_line(str(error))[:300] or type(error).__name__
        raise InputError(f"ConfigSpace cannot read {path}: {problem}") from None
    for name, step in steps.items():
        entry = keys["params"][name]
        if not entry.get("log", True):
            entry["step"] = step
        elif step != 1 or entry.get("type") != "int":
            raise InputError(
                f"{path}: {name} has a step q, which goes only with a range that is not log. Remove one."
            )
    return keys


def keys_of(space: Any) -> dict[str, Any]:
    """Return `params` and `forbidden`. Priors and weights are dropped: only their ranges count."""
    content = space.to_serialized_dict()
    params = {entry["name"]: _param(entry) for entry in content["hyperparameters"]}
    if len(params) > MOST_PARAMETERS:
        raise InputError(f"There can be at most {MOST_PARAMETERS:,} parameters.")
    for condition in content["conditions"]:
        params[condition["child"]]["when"] = _rule(condition, params)
    return {"params": params, "forbidden": [_rule(clause, params) for clause in content["forbiddens"]]}


def _param(entry: dict[str, Any]) -> dict[str, Any]:
    if entry["type"] == "constant":
        return {"choices": [entry["value"]]}
    default = {"default": _plain(entry["default_value"])}
    if entry["type"] in ("categorical", "ordinal"):
        choices = entry.get("choices") or entry["sequence"]
        return {"choices": list(choices), "ordered": "sequence" in entry, **default}
    kind = "int" if entry["type"].endswith("int") else "float"
    return {"low": entry["lower"], "high": entry["upper"], "log": bool(entry["log"]), "type": kind, **default}


def _rule(clause: dict[str, Any], params: dict[str, dict[str, Any]]) -> str:
    """Translate one of ConfigSpace's conditions or forbidden clauses into a rule."""
    kind = clause["type"].rpartition("_")[2]
    if kind in ("AND", "OR"):
        parts = clause.get("conditions") or clause["clauses"]
        return f" {kind.lower()} ".join(f"({_rule(part, params)})" for part in parts)
    sign = _SIGNS[clause.get("lambda", kind)]
    if "left" in clause:
        return f"{quoted(clause['left'])} {sign} {quoted(clause['right'])}"
    name = clause.get("parent") or clause["name"]
    value = [_plain(item) for item in clause["values"]] if "values" in clause else _plain(clause["value"])
    if params[name].get("ordered") and sign[0] in "<>":  # Numbers too compare by their position here.
        choices = [_plain(choice) for choice in params[name]["choices"]]
        place = choices.index(value)
        below, above = choices[:place], choices[place + 1 :]
        equal = [choices[place]] if "=" in sign else []
        value = below + equal if "<" in sign else equal + above
        sign = "in"
    return f"{quoted(name)} {sign} {value!r}"


def _plain(value: Any) -> Any:
    if value is None:
        return NONE
    return value.item() if hasattr(value, "item") else value
