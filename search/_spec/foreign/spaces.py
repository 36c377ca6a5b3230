"""A study's key `space`."""

from pathlib import Path
from typing import Any

from search._spec.foreign import config_space
from search._spec.foreign.irace_space import read_parameters
from search._spec.foreign.source import numbered_lines
from search._spec.study import SpecError
from search._spec.types import as_list


def with_space(keys: dict[str, Any], base: Path) -> dict[str, Any]:
    """Replace `space` by its parameters and rules.

    The study's own `params` add to them, and `fixed` holds them.
    """
    keys = dict(keys)
    if config_space.is_config_space(keys.get("params")):
        keys["space"] = keys.pop("params")
    if (given := keys.pop("space", None)) is None:
        return keys
    found = config_space.keys_of(given) if config_space.is_config_space(given) else _read(given, base)
    own, fixed = keys.get("params", {}), keys.get("fixed", {})
    if not isinstance(own, dict) or not isinstance(fixed, dict):
        return keys
    params = found["params"]
    for name, entry in own.items():
        params[name] = params.get(name, {}) | entry if isinstance(entry, dict) else entry
    params = {name: entry for name, entry in params.items() if name not in fixed or name in own}
    return keys | {"params": params, "forbidden": [*found["forbidden"], *as_list(keys.get("forbidden", []))]}


def _read(name: object, base: Path) -> dict[str, Any]:
    if not isinstance(name, str | Path) or "\0" in str(name):
        raise SpecError(f"space must be a file's name, not {name!r}.", "space")
    path = base / name
    # irace's parameters have round brackets, and those of PCS square ones.
    if path.suffix.lower() in config_space.SUFFIXES or not any(
        "(" in line for _, line in numbered_lines(path)
    ):
        return config_space.read_config_space(path)
    params, forbidden, _ = read_parameters(path)
    return {"params": params, "forbidden": forbidden}
