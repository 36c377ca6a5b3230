"""The time and memory that large input files take."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_table

_TIMED = (
    "import sys, time, numpy; from solvers._problem.load import load_instance; "
    "start = time.perf_counter(); {}; print(time.perf_counter() - start)"
)


def _run(*arguments: object) -> tuple[str, float]:
    """Return the output and the peak memory in MB."""
    # The peak of a forked process would include this one's.
    launcher = "import os, resource, sys; os.spawnv(os.P_WAIT, sys.executable, sys.argv[1:]); "
    launcher += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-c", launcher, sys.executable, *map(str, arguments)]
    output, _, peak = subprocess.check_output(command, text=True).rstrip().rpartition(os.linesep)
    return output, int(peak) / 1024


def _matrices(path: Path) -> Iterator[list[str]]:
    points = np.random.default_rng(0).random((3000, 2)) * 1000
    costs = np.hypot(*(points[:, None] - points).T)
    names = [f"Stop {k}" for k in range(len(costs))]
    for form in ("whole numbers", "18 decimals", "names, 2 decimals"):
        if form.startswith("names"):
            pd.DataFrame(costs.round(2), names, names).to_csv(path)
        else:
            np.savetxt(path, costs, "%d" if form == "whole numbers" else "%.18e", ",")
        part = ", skiprows=1, usecols=range(1, 3001)" * form.startswith("names")
        theirs = float(_run("-c", _TIMED.format(f"numpy.loadtxt(sys.argv[1], delimiter=','{part})"), path)[0])
        ours, peak = _run("-c", _TIMED.format("load_instance(sys.argv[1])"), path)
        yield [form, f"{float(ours):.2f}", f"{float(ours) / theirs:.1f}", f"{peak:.0f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.csv"
        print_table(
            ["A matrix of 3,000 cities", "Seconds", "Times numpy.loadtxt", "Peak MB"], _matrices(path)
        )
        np.savetxt(path, np.random.default_rng(0).random((100_000, 2)) * 1000, "%.3f", ",", header="x,y")
        for _ in range(2):  # The first compiles.
            started = time.perf_counter()
            output = _run("-m", "solvers", "nearest", path)[0]
        print(f"nearest on 100,000 rows: {time.perf_counter() - started:.1f} s in all\n{output}")


if __name__ == "__main__":
    main()
