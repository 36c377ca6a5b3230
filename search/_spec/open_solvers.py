"""The studies of open solvers. Each is a study file in studies/open, which the user's keys amend."""

import functools
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import studies
from search._spec.fields import flatten
from search._spec.rules import names_in
from search._spec.types import Values, as_list

FOLDER = Path(studies.__file__).with_name("open")
# The cutoff until it has been worked out from the default's runs.
UNKNOWN_CUTOFF = 1e99
_BUDGET = {"trials", "runs", "timeout", "solver_time", "calls"}
_USUAL_RUNS = 400
_FOR_SPEED = ("answer", "unsolved")


class Facts(BaseModel, extra="forbid"):
    """The table [open] of a solver's study file."""

    # What to install, and the endings of its models' files, before that of any compression.
    package: str
    suffixes: list[str]
    # The name of its options file, and the line that loads it.
    file: str
    usage: str
    # The options that a run sets itself.
    reserved: list[str] = []
    # The names of its option for the number of threads, and whether it takes all cores if that is not set.
    threads: list[str] = []
    uses_all_cores: bool = False
    # The options that set many others at once.
    presets: list[str] = []
    # The options that say by what share, and by what amount, a cost may miss the optimum.
    gaps: list[str] = []
    absolute_gaps: list[str] = []
    # The name of its measure of work, if it has one that tracks real time.
    clock: str | None = None
    # The settings to try first: for the study's own aim, and for the best solution at a time limit.
    starts: list[Values] = []
    starts_at_limit: list[Values] = []
    # The options without which it would leave several threads idle.
    parallel: Values = {}
    # Conditions on a model's features, on `threads` and on `at_limit`, each with the patterns of the
    # options that act only if it holds.
    needs: dict[str, list[str]] = {}


@functools.cache
def open_names() -> list[str]:
    """Return the names of the open solvers."""
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def study_of(name: str) -> tuple[dict[str, Any], Facts]:
    """Return the keys of an open solver's own study, and apart from them its table [open]."""
    keys = tomllib.loads((FOLDER / f"{name}.toml").read_text())
    return keys, Facts(**keys.pop("open"))


def with_open_solver(keys: dict[str, Any]) -> dict[str, Any]:
    """Turn a study whose `solver` is an open one into that of a function, whose name is the solver's."""
    if (name := keys.get("solver")) not in open_names() or keys.keys() & {"function", "command"}:
        return keys
    usual, own = study_of(name)[0], {key: value for key, value in keys.items() if key != "solver"}
    tables = {key: flatten(own.get(key, {})) for key in ("params", "fixed", "read")}
    if not all(isinstance(table, dict) for table in tables.values()):
        return usual | own | {"function": name}
    if own.get("objective", "time") != "time":
        usual = {key: value for key, value in usual.items() if key not in _FOR_SPEED}
    merged = {**usual, "runs": None if own.keys() & _BUDGET else _USUAL_RUNS, **own, "function": name}
    merged["params"] = _amended(usual["params"], tables["params"], tables["fixed"])
    merged["read"] = usual.get("read", {}) | tables["read"]
    for key in ("forbidden", "constraints"):
        merged[key] = [*usual.get(key, []), *as_list(own.get(key, []))]
    if merged.get("objective") == "time":
        cutoff = merged.get("cutoff", merged.pop("time_limit", UNKNOWN_CUTOFF))
        merged["cutoff"] = float(cutoff) if type(cutoff) is int else cutoff
        merged["read"] |= {"clock": merged["time"]} if "time" in merged else {}
        merged["time"] = "return"
    return merged


def _amended(usual: dict[str, Any], own: dict[str, Any], fixed: Values) -> dict[str, Any]:
    """Return the solver's usual parameters, with the user's own merged in and the fixed ones taken out."""
    params = {name: dict(entry) for name, entry in usual.items() if name not in fixed}
    # Our condition may name a choice that the user has taken away, or need the order of its choices.
    for entry in params.values():
        switches = names_in(entry["when"]) if "when" in entry else []
        lost = own.keys() | (fixed.keys() if "> '" in entry.get("when", "") else set())
        if lost & set(switches):
            del entry["when"]
    for name, entry in own.items():
        if isinstance(entry, dict) and name in params:
            params[name] = _narrowed(params[name], entry)
        else:
            params[name] = entry
    return params


def _narrowed(usual: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Choices replace a range, and a range replaces choices."""
    if "choices" in own:
        return {key: usual[key] for key in usual.keys() & {"when", "ordered"}} | own
    if "choices" in usual and own.keys() & {"low", "high"}:
        numbers = [it for it in usual["choices"] if type(it) in (int, float)] or [None]
        span = {"low": min(numbers), "high": max(numbers), "type": "int" if type(numbers[0]) is int else None}
        return {key: usual[key] for key in usual.keys() & {"when"}} | span | own
    return usual | own
