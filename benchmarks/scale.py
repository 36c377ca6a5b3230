"""How busy a cluster would be over the search and the final selection, with uneven run times.

Both ways are simulations. The first has a virtual clock. With --ray, one machine has that many logical
CPUs, and the runs sleep.
"""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import sleeper
from benchmarks.common import print_table
from benchmarks.inline import choose_on, opening, state_of
from benchmarks.virtual import VirtualPool
from search._cluster.pool import open_pool
from search._spec.files import StudyFile
from search._spec.study import make_spec
from search._state.study import StudyState
from search._store import journal
from search._targets.base import Request
from search._tracking.background import Writer
from search._workflow.prepare import prepare

RUNS_A_WORKER = 100


def new_study(workers: int, **keys: Any) -> tuple[list[Any], StudyState]:
    params = {name: {"low": 0, "high": 1, "default": 0.7} for name in sleeper.NAMES}
    spec = {"name": "scale", "command": ["true", "{name}={value}"], "params": params}
    study = StudyFile(make_spec(spec | {"runs": RUNS_A_WORKER * workers, **keys}), Path.cwd())
    records = opening(prepare(study, {}, "sqlite:///unused.db").header)
    return records, state_of(records)


def on_virtual_clock(workers: int, **keys: Any) -> tuple[float, float]:
    """Return the busy share and the winner's regret."""
    state, pool = new_study(workers, **keys)[1], VirtualPool(sleeper.outcome, workers)
    winner = choose_on(state, pool)
    busy = state.runs.seconds.sum() / (workers * pool.now)
    return busy, sleeper.distance(winner)


def _on_ray(workers: int, median: float, **keys: Any) -> list[object]:
    records, state = new_study(workers, **keys)
    with (
        tempfile.TemporaryDirectory() as name,
        open_pool(sleeper.Sleeper(median), [""], workers=workers) as pool,
    ):
        # A cluster's workers are up before a study starts.
        for _ in range(2):
            pool.submit(
                [Request(row, dict.fromkeys(sleeper.NAMES, 0.0), 0, -1) for row in range(2 * workers)]
            )
            finished = 0
            while finished < workers * 2:
                finished += sum(len(runs.outcomes) for runs in pool.collect(wait=True))
        journal.create(folder := Path(name), *records)
        with contextlib.closing(Writer("mirror", folder, f"sqlite:///{folder}/mlflow.db")):
            began = time.process_time()
            choose_on(state, pool, journal.Writer(folder).append)
            seconds, own = state.clock, time.process_time() - began
    busy = state.runs.seconds.sum() / (workers * seconds)
    trials = len(state.trials)
    return [workers, median, f"{busy:.0%}", f"{trials / seconds:.0f}", f"{1000 * own / trials:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", nargs="*", type=int, default=[32, 256, 1024])
    parser.add_argument("--ray", metavar="SECONDS", type=float, nargs="+", help="the median time of a run")
    parser.add_argument("--seeds", type=int, default=20, help="studies for each row on the virtual clock")
    parser.add_argument("--asynchronous", action="store_true")
    parser.add_argument("--in-flight", type=int)
    options = parser.parse_args()
    keys = {"asynchronous": options.asynchronous, "in_flight": options.in_flight}
    if options.ray:
        header = ["Logical CPUs", "Median run, s", "Busy", "Trials a second", "Driver's CPU a trial, ms"]
        print_table(header, (_on_ray(count, s, **keys) for count in options.workers for s in options.ray))
        return

    def row(workers: int) -> list[object]:
        busy, regret = np.array([on_virtual_clock(workers, seed=k, **keys) for k in range(options.seeds)]).T
        return [
            workers,
            f"{busy.mean():.0%}",
            f"{busy.min():.0%}",
            f"{regret.mean():.4f}",
        ]

    print_table(["Workers", "Busy", "Lowest", "Winner's regret"], map(row, options.workers))


if __name__ == "__main__":
    main()
