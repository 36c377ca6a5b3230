"""Other people's solvers, a module each.

A module has `PARAMS`, a study file's table, and `solve(instance, seed, **params)` for a numbered instance
that it generates. One that is tuned for speed also has a `CUTOFF`, takes a `cap`, and returns its work.
"""

from typing import Any


def choice(*values: Any, **when: Any) -> dict[str, Any]:
    """The first value is the default."""
    return {"choices": list(values), "default": values[0], "when": when}


def number(low: float, default: float, high: float, log: bool = False, **when: Any) -> dict[str, Any]:
    kind = "int" if isinstance(default, int) else "float"
    return {"low": low, "high": high, "default": default, "type": kind, "log": log, "when": when}
