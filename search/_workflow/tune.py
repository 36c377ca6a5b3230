"""Studies from Python."""

import importlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from search._console.progress import Progress
from search._store.journal import read_state
from search._targets.own_loop import OWN_LOOP
from search._tracking.background import read_status
from search._workflow import run
from search._workflow.keys import (
    FLAGS,
    check_resume,
    check_workers,
    study_and_flags,
    take_earlier,
    take_objects,
)
from search._workflow.result import TuneResult, result_of, tracked_result
from solvers import InputError


def tune(
    study: str | os.PathLike[str] | Mapping[str, Any] | Callable[..., float] | None = None,
    *,
    resume: str | os.PathLike[str] | None = None,
    finish: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    progress: bool = True,
    **keys: Any,
) -> TuneResult:
    """Run a study and return its `TuneResult`. Bad input raises `InputError`.

    If you have started Ray, the study uses it and leaves it running. If you have set MLflow's tracking URI,
    the study records there and leaves your active run alone. In a notebook, progress is one line.

    Args:
        study: A built-in study's name, a study file, an irace scenario, a dict with a study file's keys,
            or a function that is called as `function(instance, seed, **params)` and returns a cost.
        resume: The folder of a study to go on with. Only its budget can then change, and `train` says where
            instances have moved to. A function or a sampler that was given in Python must be given again.
        finish: With `resume`, end the search now, and go on to the selection and the test.
        out: The folder for the study's files. By default it is a new one in `results`.
        workers: The most runs to make at a time. By default every CPU is used.
        address: A Ray cluster to join: `auto`, `HOST:PORT` or `ray://HOST:PORT`.
        tracking_uri: Where MLflow records the study. By default that is `sqlite:///mlflow.db`.
        progress: Whether to show progress.
        **keys: Keys of a study file, such as `params`, `train` and `runs`, which replace those of `study`.
            `params` may also hold Optuna's distributions or be a `ConfigurationSpace`, and `sampler` may be
            any Optuna sampler. `features` may be a function that returns a dict for an instance.

    Example:
        import random, search


        def solve(instance, seed, rate=0.9):
            return (rate - 0.3) ** 2 + random.Random(seed).random() / 100


        result = search.tune(solve, params={"rate": {"low": 0, "high": 1}}, runs=200)
        print(result.verdict, result.best)
    """
    check_workers(workers)
    keys = {key: value for key, value in keys.items() if value is not None}
    function = study if callable(study) else None
    if isinstance(study, Mapping):
        study = {**study, **{key: keys.pop(key) for key in keys.keys() - FLAGS}}
    given = take_objects(study if isinstance(study, dict) else keys, resume is not None)
    given = given._replace(function=function, earlier={**given.earlier, **take_earlier(keys)})
    place = run.RunOptions(
        workers, address, tracking_uri, meanwhile=lambda: importlib.import_module("pandas")
    )
    shown = Progress(quiet=not progress)
    if resume is not None:
        given = check_resume(keys, given, out, None if function else study)
        ended = run.resume(Path(resume), keys, place, shown, given, finish)
    elif finish:
        raise InputError("finish needs the study's folder: tune(resume=DIR, finish=True).")
    else:
        folder = None if out is None else Path(out)
        ended = run.start(*study_and_flags(study, keys), folder, place, shown, given)
    return tracked_result(ended.folder, ended.state, ended.tracking)


def load(directory: str | os.PathLike[str]) -> TuneResult:
    """Open a finished study as a `TuneResult`, without running anything. Bad input raises `InputError`.

    Args:
        directory: The study's folder, such as `results/hopfield-1`, or the best.json in it.
    """
    folder = Path(directory).parent if Path(directory).name == "best.json" else Path(directory)
    state, status = read_state(folder), read_status(folder)
    if state.round.result is None:
        call = "Tuner" if state.spec.function == OWN_LOOP else "tune"
        raise InputError(f"The study in {folder} is not finished. To go on: {call}(resume={str(folder)!r}).")
    return result_of(folder, state, status.run_id if status else None)
