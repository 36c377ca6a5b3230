"""The speed-ups of varied settings as a study's runs measure them, and as a plain program does.

Both make the same runs, in turns. A machine's noise only adds time, so the quickest of a few repeats counts.
With --busy, a process that never rests shares their core.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.open_solvers import generated, timed
from search._spec.files import load_study
from search._workflow.prepare import prepare, with_keys

# A family, and a size at which the default takes a second or more.
_MODELS = {"highs": ("cover", 1.3), "scip": ("cover", 1.1), "cpsat": ("shop", 1.1)}
_CUTOFF, _CHANGED, _REPEATS = 20.0, 0.3, 3


def _row(solver: str, settings: int, folder: Path) -> list[object]:
    family, size = _MODELS[solver]
    models = generated(family, folder / solver, 1, size=size)
    study = prepare(with_keys(load_study(solver), {"train": [str(models[0])], "cutoff": _CUTOFF}), {}, "")
    space, rng, (case,) = study.header.spec.space(), np.random.default_rng(0), study.cases
    target, default = study.adapter.target(study.cases), study.header.default
    times = np.empty((2, settings + 1, _REPEATS))
    for number in range(settings + 1):
        changes = {
            name: (values := param.extremes())[rng.integers(len(values))]
            for name, param in space.params.items()
            if number and rng.random() < _CHANGED
        }
        params = space.locate(default | changes)[1]
        written = study.adapter.options_file({"best": params}, case)
        assert written
        (file := folder / "options").write_text(written[1])
        for repeat in range(_REPEATS):
            times[0, number, repeat] = target.run(params, case.payload, 1).time
            times[1, number, repeat] = timed(solver, [str(file)], models, with_default=False)[0, 0, 1]
    ours, plain = (quickest[0] / quickest[1:] for quickest in times.min(axis=2))
    errors, noise = np.abs(ours / plain - 1), np.max(times[1].max(axis=1) / times[1].min(axis=1) - 1)
    shares = (f"{it:.0%}" for it in (np.median(errors), errors.max(), noise))
    return [f"`{solver}`", f"{times[1, 0].min():.1f}", f"{plain.min():.2f} to {plain.max():.2f}", *shares]


@contextlib.contextmanager
def _neighbour() -> Iterator[None]:
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=list(_MODELS))
    parser.add_argument("--settings", type=int, default=10)
    parser.add_argument("--busy", action="store_true")
    options = parser.parse_args()
    header = ["Solver", "Default, s", "Speed-ups", "Median difference", "Largest", "Largest among repeats"]
    with tempfile.TemporaryDirectory() as folder, _neighbour() if options.busy else contextlib.nullcontext():
        print_table(header, (_row(solver, options.settings, Path(folder)) for solver in options.solvers))


if __name__ == "__main__":
    main()
