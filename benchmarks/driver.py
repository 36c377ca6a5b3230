"""What the search itself costs as parameters and runs grow, on a solver that takes no time.

With --whole, studies of 100,000 runs go through Ray and MLflow, as a user's would.
"""

import argparse
import json
import multiprocessing
import os
import resource
import sqlite3
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table, study_command
from benchmarks.inline import choose_inline, opening, synthetic_header, timed
from benchmarks.many import Shape, target
from search._spec.types import Values
from search._targets.base import Outcome

_STUDIES = [
    (20, {"runs": 1000}),
    (100, {"runs": 1000}),
    (300, {"runs": 1000}),
    (20, {"runs": 10_000}),
    (20, {"runs": 100_000}),
    (20, {"solver_time": 60_000, "objective": "time", "cutoff": 1000.0}),
]
_WHOLE = {
    "`runs`": "function = 'bowl.py:noisy'\nruns = 100000\ntrain = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]",
    "`solver_time`": (
        "function = 'bowl.py:timed'\nobjective = 'time'\ntime = 'return'\ncutoff = 99\nsolver_time = 125000"
    ),
    "`runs`, `deterministic` on one instance": (
        "function = 'bowl.py:exact'\nruns = 100000\ndeterministic = true"
    ),
}
_BOWL = """
import random

def exact(instance, seed, **params):
    return 1 + sum((value - 0.3) ** 2 for value in params.values())

def noisy(instance, seed, **params):
    return exact(instance, seed, **params) * random.Random(seed).lognormvariate(0, 0.2)

def timed(instance, seed, cap, **params):
    return min(cap, noisy(instance, seed, **params))
"""


def _study(count: int, keys: dict[str, Any]) -> list[object]:
    params, truth, _ = target(Shape(count, 0.5, 0.2, 0), 0)
    rng, solving = np.random.default_rng(0), 0.0

    def solve(setting: Values, instance: int, seed: int, cap: float = 1000.0) -> Outcome:
        nonlocal solving
        solving -= time.process_time()
        cost = float(np.exp(truth(setting) + rng.normal(0, 0.2)))
        solving += time.process_time()
        return timed(cost, cap) if "cutoff" in keys else Outcome(cost, 0.0)

    began = time.process_time()
    state = choose_inline(opening(synthetic_header(**{"params": params, "train": range(30), **keys})), solve)[
        0
    ]
    seconds, memory = (
        time.process_time() - began - solving,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    budget = f"`{next(iter(keys))}`"
    return [count, budget, f"{state.spent:,}", f"{len(state.trials):,}", f"{seconds:.1f}", memory // 1024]


def _whole_study(budget: str) -> list[object]:
    params = "".join(f"p{k} = {{ low = 0, high = 1, default = 0.5 }}\n" for k in range(20))
    with tempfile.TemporaryDirectory() as name:
        folder, began = Path(name), time.monotonic()
        (folder / "bowl.py").write_text(_BOWL)
        (folder / "bowl.toml").write_text(f"{_WHOLE[budget]}\n[params]\n{params}")
        with (folder / "best.json").open("w") as out:
            driver = subprocess.Popen(study_command("bowl.toml"), cwd=folder, stdout=out)
        # Of the driver and the processes that it has waited for, this is the largest.
        memory = os.wait4(driver.pid, 0)[2].ru_maxrss
        result = json.loads((folder / "best.json").read_text())
        ((tracked,),) = sqlite3.connect(folder / "mlflow.db").execute("select count(*) from runs")
    counts = (result["runs"], result["trials"], tracked, round(time.monotonic() - began), memory // 1024)
    return [budget, *(f"{count:,}" for count in counts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", action="store_true")
    if parser.parse_args().whole:
        header = ["Budget", "Runs", "Trials", "MLflow runs", "Seconds", "Peak memory, MB"]
        print_table(header, map(_whole_study, _WHOLE))
        return
    header = ["Parameters", "Budget", "Runs", "Trials", "Driver's processor time, s", "Peak memory, MB"]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(header, (pool.apply(_study, study) for study in _STUDIES))


if __name__ == "__main__":
    main()
