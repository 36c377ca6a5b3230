"""The speed-ups of varied settings as a study's runs measure them, and as a plain program does.

Both make the same runs, in turns. With --busy, a process that never rests shares their core.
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
_MODELS = {"highs": ("cover", 1.3), "scip": ("cover", 1.2), "cpsat": ("shop", 1.15)}
_CUTOFF, _CHANGED = 20.0, 0.3


def _row(solver: str, settings: int, folder: Path) -> list[object]:
    family, size = _MODELS[solver]
    models = generated(family, folder / solver, 1, size=size)
    study = prepare(with_keys(load_study(solver), {"train": [str(models[0])], "cutoff": _CUTOFF}), {}, "")
    space, rng, (case,) = study.header.spec.space(), np.random.default_rng(0), study.cases
    target, default = study.adapter.target(study.cases), study.header.default
    ours, plain = [], []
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
        ours.append(target.run(params, case.payload, 1).time)
        plain.append(timed(solver, [str(file)], models, with_default=False)[0, 0, 1])
    speedups = [times[0] / times[1:] for times in np.array([ours, plain], float)]
    errors = np.abs(speedups[0] / speedups[1] - 1)
    span = f"{speedups[1].min():.2f} to {speedups[1].max():.2f}"
    return [f"`{solver}`", f"{plain[0]:.1f}", span, f"{np.median(errors):.0%}", f"{errors.max():.0%}"]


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
    header = ["Solver", "Default, s", "Speed-ups", "Median difference", "Largest difference"]
    with tempfile.TemporaryDirectory() as folder, _neighbour() if options.busy else contextlib.nullcontext():
        print_table(header, (_row(solver, options.settings, Path(folder)) for solver in options.solvers))


if __name__ == "__main__":
    main()
