"""Turn the arguments of `tune` and `Tuner` into a study."""

import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from search._samplers.optuna_tools import entry_of
from search._spec.files import StudyFile, load_study
from search._spec.foreign.spaces import with_space
from search._spec.open_solvers import open_names, with_open_solver
from search._spec.study import Budget, make_spec
from search._spec.types import as_list
from search._workflow.prepare import Given, with_keys
from solvers import InputError

# These keys act as the command's flags do.
FLAGS = {"train", "test", "earlier", *Budget.model_fields}


def check_workers(workers: Any) -> None:
    if workers is not None and not (isinstance(workers, numbers.Integral) and int(workers) >= 1):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}.")


def take_objects(keys: dict[str, Any], resuming: bool) -> Given:
    """Take the Python objects out of `keys`, and leave there what a journal can keep."""
    sampler = None if isinstance(keys.get("sampler", ""), str) else keys.pop("sampler")
    if sampler is not None and not resuming:
        keys["sampler"] = f"<{type(sampler).__name__}>"
    if isinstance(keys.get("params"), dict):
        keys["params"] = {name: entry_of(entry) for name, entry in keys["params"].items()}
    if describe := keys["features"] if callable(keys.get("features")) else None:
        keys["features"] = "<function>"
    return Given(sampler=sampler, features=describe, earlier=take_earlier(keys))


def take_earlier(keys: dict[str, Any]) -> dict[str, Any]:
    """Give a name to each entry of `earlier` that is no path, and return those by their names."""
    if "earlier" not in keys:
        return {}
    entries = list(given) if isinstance(given := keys["earlier"], list | tuple) else [given]
    named = {
        os.fspath(it) if isinstance(it, str | os.PathLike) else f"<{type(it).__name__} {k}>": it
        for k, it in enumerate(entries, 1)
    }
    keys["earlier"] = list(named)
    return {name: it for name, it in named.items() if not isinstance(it, str | os.PathLike)}


def check_resume(keys: dict[str, Any], given: Given, *others: Any) -> Given:
    """Take out of `keys` where the instances now are. `others` are what only a new study takes."""
    instances = [str(it) for key in ("train", "test") for it in as_list(keys.pop(key, []))]
    if keys.keys() - Budget.model_fields.keys() or any(other is not None for other in others):
        raise InputError(
            "With resume, only trials, runs, calls, timeout and solver_time can change. Leave the rest out."
        )
    return given._replace(instances=instances)


def study_and_flags(study: Any, keys: dict[str, Any]) -> tuple[StudyFile, dict[str, Any]]:
    flags = {key: keys.pop(key) for key in keys.keys() & FLAGS}
    return _study_file(study, keys), flags


def _study_file(study: Any, keys: dict[str, Any]) -> StudyFile:
    if study in open_names():
        study = {"solver": study}
    if isinstance(study, str | os.PathLike):
        # As with `train`, a path that is given in Python starts at the current folder.
        given = as_list(keys.get("starts", []))
        if starts := [Path.cwd() / it if isinstance(it, str | os.PathLike) else it for it in given]:
            keys["starts"] = starts
        aim: dict[str, Any] = {key: keys[key] for key in ("objective", "time_limit") if key in keys}
        at_limit = keys.get("objective", "time") != "time" and load_study(study).spec.open_solver
        return with_keys(load_study(study, aim=aim if at_limit else None), with_space(keys, Path.cwd()))
    if callable(study):
        name = getattr(study, "__name__", "function").strip("<>")
        study = {"name": name, "function": f"<{name}>"}
    elif study is not None and not isinstance(study, Mapping):
        raise InputError(f"A study is a name, a path, a dict or a function, not {study!r}.")
    data = with_space({**(study or {}), **keys}, Path.cwd())
    return StudyFile(make_spec(with_open_solver({"name": data.get("solver") or "study", **data})), Path.cwd())
