"""Large instances: the time of the insertion heuristics, and the memory of lk and sa."""

import argparse
import itertools
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import print_table, tuned_params
from solvers._problem.load import load_instance
from solvers._solve import Runner


def _insertion() -> Iterator[list[str]]:
    variants = itertools.product(
        ("nearest", "cheapest", "hull", "stewart"), (False, True), ("", "1,3", "1,2,3,4,5,6")
    )
    settings = [dict(zip(("base", "maxdiff", "checks"), variant, strict=True)) for variant in variants]
    settings += [setting | {"recheck": True, "eject": True} for setting in settings[2::3]]
    Runner("insertion").run(load_instance("uniform:50:1"), 0)
    for name in ("uniform:500:1", "clustered:500:1", "uniform:5000:1", "clustered:5000:1"):
        instance = load_instance(name)
        repeats = range(3 if len(instance) < 1000 else 1)
        seconds = [
            min(Runner("insertion", setting).run(instance, 0).seconds for _ in repeats)
            for setting in settings
        ]
        yield [name, f"{1000 * min(seconds):,.1f}", f"{1000 * max(seconds):,.1f}"]


def _memory(path: Path) -> Iterator[list[str]]:
    for solver, params in (("lk", {}), ("sa", tuned_params("sa"))):
        settings = [f"--set={name}={value}" for name, value in params.items()]
        command = [
            sys.executable,
            "-m",
            "solvers",
            solver,
            str(path),
            *settings,
            "--time-limit",
            "10",
            "--json",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            assert process.stdout is not None
            result = json.load(process.stdout)
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
        yield [
            f"`{solver}`",
            f"{peak:.0f} MB",
            f"{result['runs'][0]['length'] / result['reference'] - 1:.2%}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsplib", type=Path, help="a folder with usa13509.tsp")
    options = parser.parse_args()
    print_table(["usa13509", "Peak memory", "Gap after 10 s"], _memory(options.tsplib / "usa13509.tsp"))
    print_table(["`insertion` on", "Quickest variant, ms", "Slowest, ms"], _insertion())


if __name__ == "__main__":
    main()
