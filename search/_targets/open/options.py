"""The lines of an options file, checked by having the solver read them back."""

from collections.abc import Callable
from typing import Any

from search._spec.types import Values
from search._targets.own import RunFailed

# Calls a function of the solver's module, by its name.
Ask = Callable[..., Any]


def changed(params: Values, usual: dict[str, Any]) -> Values:
    """Return the options whose values differ from the solver's own defaults."""
    return {name: value for name, value in params.items() if value != usual.get(name)}


def read_back(ask: Ask, options: Values) -> dict[str, Any]:
    """Return the value of every option, once the solver has read a file with these."""
    return dict(ask("options_in", "\n".join(ask("lines", options).values())))


def checked_lines(ask: Ask, params: Values, usual: dict[str, Any]) -> dict[str, str]:
    """Return the lines that give the solver this setting. A default has one only if another line moves it."""
    written = changed(params, usual)
    if lost := _lost(ask, params, written):
        written = {name: value for name, value in params.items() if name in written or name in lost}
        for name, value in _lost(ask, params, written).items():
            raise RunFailed(f"reads {name} = {params[name]!r} as {value!r}")
    return dict(ask("lines", written))


def _lost(ask: Ask, params: Values, written: Values) -> dict[str, Any]:
    """Return what the solver has in place of the values that were meant."""
    found = read_back(ask, written)

    def is_other_spelling(name: str, value: Any) -> bool:
        has_text = isinstance(value, str) or isinstance(found.get(name), str)
        return has_text and name in written and found.get(name) == read_back(ask, {name: value}).get(name)

    differing = (name for name, value in params.items() if found.get(name) != value)
    return {name: found.get(name) for name in differing if not is_other_spelling(name, params[name])}
