"""What the engine itself costs, with MLflow on: beside Ray Tune, and on two cores."""

import argparse
import functools
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import search
from benchmarks.common import print_table
from search._cluster.session import ray_session
from search._store.journal import read_state
from search._tracking.background import mlflow_environment

_SPACE = {name: {"low": 0, "high": 1} for name in "abcd"}


def _busy(seconds: float) -> Any:
    def solve(instance: str, seed: int, **params: float) -> float:
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
        return 1 + sum((value - 0.3) ** 2 for value in params.values()) + random.Random(seed).random() / 20

    return solve


def _ours(trials: int, racing: bool = False) -> float:
    """Trials a second, from the call to the last write to MLflow. Without racing, a trial is one run."""
    started = time.perf_counter()
    keys: dict[str, Any] = {"trials": trials, "first_runs": 1, "deterministic": not racing}
    result = search.tune(_busy(0.005), params=_SPACE, workers=2, progress=False, **keys)
    assert len(result.trials) >= trials
    return trials / (time.perf_counter() - started)


def _ray_tune(trials: int) -> float:
    """One run a trial, with actors reused. Ray's start is left out here, and counted for tourtune."""
    with ray_session(None, 2):
        from ray import tune
        from ray.air.integrations.mlflow import MLflowLoggerCallback
        from ray.tune.search.optuna import OptunaSearch

        solve = _busy(0.005)
        tuner = tune.Tuner(
            lambda config: {"cost": solve("", 0, **config)},
            param_space={name: tune.uniform(0, 1) for name in _SPACE},
            tune_config=tune.TuneConfig("min", "cost", OptunaSearch(), num_samples=trials, reuse_actors=True),
            run_config=tune.RunConfig(
                storage_path=str(Path("tune").absolute()),
                callbacks=[MLflowLoggerCallback("sqlite:///tune.db", experiment_name="tune")],
                verbose=0,
            ),
        )
        started = time.perf_counter()
        assert tuner.fit().num_errors == 0
        return trials / (time.perf_counter() - started)


def _share_in_solver(trials: int) -> float:
    """A trial's first batch takes a second. The clock leaves out Ray's start and end."""
    result = search.tune(_busy(0.5), params=_SPACE, trials=trials, first_runs=2, workers=2, progress=False)
    return len(result.runs) * 0.5 / (2 * read_state(Path(str(result.directory))).clock)


def _measure(part: str, trials: int) -> list[str]:
    """Each part has a process and a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        environment = mlflow_environment("sqlite:///mlflow.db")
        command = [sys.executable, "-m", "benchmarks.engine", "--part", part, str(trials)]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--trials", type=int, default=1000, help="for the comparison with Ray Tune")
    options = parser.parse_args()
    if options.part:
        parts: dict[str, Callable[[int], float]] = {
            "ours": _ours,
            "racing": functools.partial(_ours, racing=True),
            "tune": _ray_tune,
            "share": _share_in_solver,
        }
        print(parts[options.part[0]](int(options.part[1])), flush=True)
        os._exit(0)
    ours, racing, theirs = (float(_measure(part, options.trials)[-1]) for part in ("ours", "racing", "tune"))
    share = float(_measure("share", 30)[-1])
    rows = [
        [
            "Trials a second, one run of 5 ms each",
            f"{ours:.1f}; Ray Tune {theirs:.1f} ({ours / theirs:.1f}x)",
        ],
        ["With racing, where leaders get more runs", f"{racing:.1f} ({racing / theirs:.1f}x)"],
        ["Share of two cores inside the solver, trials of a second", f"{share:.0%}"],
    ]
    print_table(["Measure", "Result"], rows)


if __name__ == "__main__":
    main()
