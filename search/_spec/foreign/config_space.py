"""ConfigSpace's spaces, and the PCS, JSON and YAML files that it reads, as the keys of a study file."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from search._spec.foreign.source import MOST_PARAMETERS, LineError, at_line, numbered_lines, read_source
from search._spec.rules import quoted
from solvers import InputError
from solvers._text import one_line, parse_json

SUFFIXES = (".pcs", ".json", ".yaml", ".yml")
_SIGNS = {"EQ": "==", "EQUALS": "==", "NEQ": "!=", "LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "IN": "in"}
_OLD_SIGNS = {"LESS": "LT", "GREATER": "GT"}
_NEW_PCS = re.compile(r"\S+\s+(real|integer|categorical|ordinal)\s*[\[{]")
# The library skips what it does not understand, and the end of a line too.
_PCS_LINE = re.compile(
    r"\w[\w ]*:|.*\|.*|\{[^{}]*=[^{}]*\}|[^\[\]{}]+(\[[^\]]*\]|\{[^}]*\})\s*\[[^\]]*\]\s*(log|il|li|i|l)?"
)


def is_config_space(item: object) -> bool:
    return any(kind.__name__ == "ConfigurationSpace" for kind in type(item).__mro__)


def read_config_space(path: Path) -> dict[str, Any]:
    try:
        import ConfigSpace
    except ImportError:
        raise InputError(
            f"Reading {path} needs the ConfigSpace library: pip install 'tourtune[configspace]'."
        ) from None
    with _refusing(path):
        if path.suffix.lower() not in SUFFIXES[1:]:
            return _read_pcs(path)
        content = (parse_json if path.suffix.lower() == ".json" else _parse_yaml)(read_source(path), path)
        return keys_of(ConfigSpace.ConfigurationSpace.from_serialized_dict(content))


def keys_of(space: Any) -> dict[str, Any]:
    """Return `params` and `forbidden`. Priors and weights are dropped: only their ranges count."""
    content = space.to_serialized_dict()
    params = {entry["name"]: _param(entry) for entry in content["hyperparameters"]}
    if len(params) > MOST_PARAMETERS:
        raise InputError(f"There can be at most {MOST_PARAMETERS:,} parameters.")
    for condition in content["conditions"]:
        params[condition["child"]]["when"] = _rule(condition, params)
    return {"params": params, "forbidden": [_rule(clause, params) for clause in content["forbiddens"]]}


def _parse_yaml(text: str, path: Path) -> Any:
    """The library writes tuples, which its own safe reader refuses."""
    import yaml

    class Loader(yaml.SafeLoader):  # type: ignore[misc]
        pass

    Loader.add_constructor("tag:yaml.org,2002:python/tuple", Loader.construct_sequence)
    return yaml.load(text, Loader)


def _read_pcs(path: Path) -> dict[str, Any]:
    from ConfigSpace.read_and_write import pcs, pcs_new

    lines = list(numbered_lines(path))
    reader = pcs_new if any(_NEW_PCS.match(line) for _, line in lines) else pcs
    for number, line in lines:
        if not _PCS_LINE.fullmatch(line) or (line[0] == "{" and re.search("[<>!&|]|==", line)):
            raise LineError(
                path, number, "this is no parameter, condition or forbidden combination {a=1, b=2}."
            )
    keys = keys_of(reader.read([" ".join(line.split()) for _, line in lines if line[0] != "{"]))
    # The library cannot forbid a number's value.
    for number, line in lines:
        with at_line(path, number):
            keys["forbidden"] += [_combination(line, keys["params"])] if line[0] == "{" else []
    return keys


def _combination(line: str, params: dict[str, dict[str, Any]]) -> str:
    terms = []
    for part in line.strip("{}").split(","):
        name, _, text = (word.strip(" \t'\"") for word in part.partition("="))
        if name not in params or text not in params[name].get("choices", [text]):
            raise InputError(f"{part.strip()!r} is not a parameter with one of its values.")
        terms.append(f"{quoted(name)} == {text if 'choices' in params[name] else float(text)!r}")
    return " and ".join(terms)


@contextlib.contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # The library and its parsers raise errors of every kind.
        raise InputError(
            f"ConfigSpace cannot read {path}: {one_line(str(error))[:300] or type(error).__name__}"
        ) from None


def _param(entry: dict[str, Any]) -> dict[str, Any]:
    if entry["type"] == "constant":
        return {"choices": [entry["value"]]}
    default = {"default": entry["default_value"]}
    if entry["type"] in ("categorical", "ordinal"):
        return {
            "choices": list(entry.get("choices") or entry["sequence"]),
            "ordered": "sequence" in entry,
            **default,
        }
    kind = "int" if entry["type"].endswith("int") else "float"
    return {"low": entry["lower"], "high": entry["upper"], "log": bool(entry["log"]), "type": kind, **default}


def _rule(clause: dict[str, Any], params: dict[str, dict[str, Any]]) -> str:
    kind = clause["type"].rpartition("_")[2]
    if kind in ("AND", "OR"):
        parts = clause.get("conditions") or clause["clauses"]
        return f" {kind.lower()} ".join(f"({_rule(part, params)})" for part in parts)
    sign = _SIGNS[_OLD_SIGNS.get(kind := clause.get("lambda", kind), kind)]
    if "left" in clause:
        return f"{quoted(clause['left'])} {sign} {quoted(clause['right'])}"
    name = clause.get("parent") or clause["name"]
    value = [_plain(item) for item in clause["values"]] if "values" in clause else _plain(clause["value"])
    if params[name].get("ordered") and sign[0] in "<>":  # Numbers too compare by their position here.
        choices = [_plain(choice) for choice in params[name]["choices"]]
        place = choices.index(value)
        sign, value = (
            "in",
            choices[: place + ("=" in sign)] if "<" in sign else choices[place + ("=" not in sign) :],
        )
    return f"{quoted(name)} {sign} {value!r}"


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value
