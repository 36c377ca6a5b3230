"""How busy a large cluster would be: one machine, many logical CPUs, and runs that sleep."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import opening
from benchmarks.sleeper import NAMES, Sleeper
from search._cluster.pool import open_pool
from search._engine.phases import choose
from search._engine.scheduler import Scheduler
from search._spec.files import StudyFile
from search._spec.study import make_spec
from search._state.study import StudyState
from search._store import journal
from search._tracking.background import Writer
from search._workflow.prepare import prepare

_SECONDS = 30


def _rows(workers: int, folder: Path) -> Iterator[list[object]]:
    with open_pool(Sleeper(), [""], workers=workers) as pool:
        # A cluster's workers are up before a study starts.
        for _ in range(2):
            pool.submit(0, 0, dict.fromkeys(NAMES, 0.0) | {"sleep": 3.0}, [(0, 0)] * workers * 2)
            finished = 0
            while finished < workers * 2:
                finished += sum(len(runs.outcomes) for runs in pool.collect(wait=True))
        for sleep in (1.0, 0.2):
            spec = {
                "name": "scale",
                "command": ["true", *(f"{{{name}}}" for name in NAMES)],
                "params": {name: {"low": 0, "high": 1} for name in NAMES},
                "fixed": {"sleep": sleep},
                "runs": round(workers * _SECONDS / max(sleep, 0.6)),
                "first_runs": 2,
                "in_flight": workers,
            }
            uri = f"sqlite:///{folder}/mlflow.db"
            header, *records = opening(prepare(StudyFile(make_spec(spec), folder), {}, uri).header)
            study = Path(tempfile.mkdtemp(dir=folder))
            journal.create(study, header, *records)
            state, writer, mirror = StudyState(header), journal.Writer(study), Writer("mirror", study, uri)
            for record in records:
                state.apply(record)
            scheduler = Scheduler(state, pool, writer.append, lambda: None)
            choose(scheduler, lambda params: True)
            seconds = scheduler.clock
            mirror.close()
            busy = np.sum([batch.seconds.sum() for batch in state.batches]) / (workers * seconds)
            yield [
                workers,
                sleep,
                f"{busy:.0%}",
                f"{state.spent / seconds:.0f}",
                f"{len(state.trials) / seconds:.0f}",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", nargs="*", type=int, default=[64, 128])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for workers in options.workers for row in _rows(workers, Path(folder))]
        print_table(["Logical CPUs", "Seconds a run", "Busy", "Runs a second", "Trials a second"], rows)


if __name__ == "__main__":
    main()
