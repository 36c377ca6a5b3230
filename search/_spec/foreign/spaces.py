"""A study's key `space`."""

import re
from pathlib import Path
from typing import Any

from search._spec.fields import flatten
from search._spec.foreign import config_space
from search._spec.foreign.irace_space import read_parameters
from search._spec.foreign.pcs import read_pcs
from search._spec.foreign.r_values import as_number
from search._spec.foreign.source import numbered_lines, read_source
from search._spec.study import SpecError, make_param
from search._spec.types import as_list


def with_space(keys: dict[str, Any], base: Path) -> dict[str, Any]:
    """Replace a study's key `space` by the parameters and the rules that it stands for.

    The study's own `params` add to them, and its `fixed` pins them to one value.
    """
    keys = dict(keys)
    if config_space.is_config_space(keys.get("params")):
        keys["space"] = keys.pop("params")
    if (given := keys.pop("space", None)) is None:
        return keys
    found = config_space.keys_of(given) if config_space.is_config_space(given) else _read(given, base)
    own, fixed = keys.get("params", {}), flatten(keys.get("fixed", {}))
    if not isinstance(own, dict) or not isinstance(fixed, dict):
        return keys
    params = found["params"]
    for name, entry in own.items():
        params[name] = params.get(name, {}) | entry if isinstance(entry, dict) else entry
    if "seed" in params and "seed" not in fixed and keys.get("command"):  # It gets the seed of each run.
        params["seed"] = _pinned("seed", params["seed"], make_param("seed", params["seed"]).at(0.0))
    elif "seed" not in own:
        params.pop("seed", None)
    for name in [name for name in fixed if name in params and name not in own]:
        params[name] = _pinned(name, params[name], fixed.pop(name))
    forbidden = [*found["forbidden"], *as_list(keys.get("forbidden", []))]
    return keys | {"params": params, "fixed": fixed, "forbidden": forbidden}


def _pinned(name: str, entry: dict[str, Any], value: Any) -> dict[str, Any]:
    """A fixed value stays a parameter, with its switch, type, condition and place in the rules."""
    if choices := entry.get("choices"):
        if spelt := [it for it in choices if _same(it, value)]:
            value = spelt[0]
        else:
            entry = entry | {"choices": [*choices, value]}
    elif isinstance(text := value, str) and (value := as_number(text)) is None:
        raise SpecError(f"{name} = {text!r} should be a number.", "fixed", name)
    return entry | {"default": None, "only": value}


def _same(choice: Any, value: Any) -> bool:
    """The file's choices are texts, so 2 stands for "2" or "2.0", and true for "TRUE"."""
    if isinstance(value, bool):
        return str(choice).lower() == str(value).lower()
    if isinstance(value, str) or not isinstance(choice, str):
        return bool(choice == value)
    return as_number(choice) == value


def _read(name: object, base: Path) -> dict[str, Any]:
    """A file's content says which format it has."""
    if not isinstance(name, str | Path) or "\0" in str(name):
        raise SpecError(f"space must be a file's name, not {name!r}.", "space")
    text = read_source(path := base / name)
    if (is_json := bool(re.match(r'\s*\{\s*"', text))) or re.search(r"(?m)^hyperparameters\s*:", text):
        return config_space.read_config_space(path, is_json)
    # irace's parameters have round brackets, and those of PCS end in a default in square ones.
    lines = [line for _, line in numbered_lines(path)]
    if sum("(" in line for line in lines) <= sum(bool(re.search(r"[\]}]\s*\[", line)) for line in lines):
        return read_pcs(path)
    params, forbidden, _ = read_parameters(path)
    return {"params": params, "forbidden": forbidden}
