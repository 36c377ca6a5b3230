"""Studies from Python."""

import numbers
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from search._console.progress import Progress
from search._formatting.verdict import verdict
from search._spec.files import StudyFile, load_study
from search._spec.study import Budget, make_spec
from search._state.trials import TrialSummary, summarise
from search._store.exports import run_columns, run_rows
from search._workflow import run
from search._workflow.prepare import with_keys
from solvers import InputError


@dataclass(frozen=True, eq=False)
class TuneResult:
    """A finished study. `best`, `default` and `test` are as in best.json."""

    best: dict[str, Any]
    verdict: str
    default: dict[str, Any] = field(repr=False)
    test: dict[str, Any] = field(repr=False)
    # A row for each trial, with a column `param_NAME` for each parameter.
    trials: pd.DataFrame = field(repr=False)
    # A row for each solver run, as in runs.csv.
    runs: pd.DataFrame = field(repr=False)
    directory: Path
    mlflow_run_id: str | None
    # Why the result may be wrong, as sentences. Empty if all is well.
    warnings: list[str] = field(default_factory=list)


def tune(
    study: str | os.PathLike[str] | Mapping[str, Any] | Callable[..., float] | None = None,
    *,
    resume: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    progress: bool = True,
    **keys: Any,
) -> TuneResult:
    """Run a study and return its result. Bad input raises `InputError`.

    `study` is a built-in study's name, a study file, a dict with a study file's keys, or a function
    called as `function(instance, seed, **params)` that returns a cost. `keys` are further keys of
    a study file, such as `params`, `train` and `runs`, and replace those of `study`.

    With `resume`, the study in that folder goes on; only its budget (`trials`, `runs`, `timeout`
    and `solver_time`) may be given, and the function again if it was given in Python.
    """
    if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}.")
    keys = {key: value for key, value in keys.items() if value is not None}
    function = study if callable(study) else None
    place, shown = run.RunOptions(workers, address, tracking_uri), Progress(quiet=not progress)
    if resume is not None:
        if keys.keys() - Budget.model_fields.keys() or out is not None or study is not function:
            raise InputError(
                "With resume, only trials, runs, timeout and solver_time can change. Leave the rest out."
            )
        return _result(run.resume(Path(resume), keys, place, shown, function))
    flags = {key: keys.pop(key) for key in ("train", "test", *Budget.model_fields) if key in keys}
    folder = None if out is None else Path(out)
    return _result(run.start(_study_file(study, keys), flags, folder, place, shown, function))


def _study_file(study: Any, keys: dict[str, Any]) -> StudyFile:
    if isinstance(study, str | os.PathLike):
        return with_keys(load_study(study), keys)
    if callable(study):
        name = getattr(study, "__name__", "function").strip("<>")
        study = {"name": name, "function": f"<{name}>"}
    elif study is not None and not isinstance(study, Mapping):
        raise InputError(f"A study is a name, a path, a dict or a function, not {study!r}.")
    data = {**(study or {}), **keys}
    return StudyFile(make_spec({"name": data.get("solver") or "study", **data}), Path.cwd())


def _result(ended: run.FinishedStudy) -> TuneResult:
    state, result = ended.state, ended.result
    if ended.tracking.problem:
        message = f"MLflow is behind the journal, and catches up on resume: {ended.tracking.problem}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    trials = pd.DataFrame(summarise(state), columns=list(TrialSummary._fields))
    params = pd.DataFrame(trials.pop("params").tolist()).add_prefix("param_")
    runs = pd.DataFrame(run_rows(state), columns=run_columns(state))
    return TuneResult(
        best=result["best"],
        verdict=verdict(state, result),
        default=result["default"],
        test=result["test"],
        trials=trials.join(params),
        runs=runs.astype({"trial": "Int64", "cost": float, "gap": float}),
        directory=ended.folder,
        mlflow_run_id=ended.tracking.run_id,
        warnings=result.get("warnings", []),
    )
