"""Steps a second of the kernels, beside the same loops in plain C."""

import argparse
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.common import print_table
from solvers._problem.load import load_instance
from solvers._solve import Runner

# The solver, its parameters, the C program's loop, and the sizes.
_CASES: list[tuple[str, dict[str, Any], str, tuple[int, ...]]] = [
    ("hopfield", {"order": "full"}, "hopfield", (10, 50)),
    ("hopfield", {"order": "part"}, "hopfield", (10, 50)),
    ("sa", {"candidates": 0}, "sa", (100, 318)),
    ("acs", {"candidates": 0}, "ants", (100, 318)),
    ("acs", {"candidates": 20}, "ants", (318,)),
]
_REPEATS = 3
_SOURCE = Path(__file__).with_name("plain.c")


def _steps_a_second(runner: Runner, cities: int) -> float:
    steps, seconds, seed = 0, 0.0, 0
    while seconds < 0.7:
        seed += 1
        result = runner.run(load_instance(f"uniform:{cities}:{1 + seed % 10}"), seed)
        steps, seconds = steps + result.steps, seconds + result.seconds
    return steps / seconds


def _rows(program: Path, only: list[str]) -> Iterator[list[object]]:
    for solver, params, loop, sizes in _CASES:
        for cities in sizes if solver in only or not only else ():
            ours, theirs = [], []
            for _ in range(_REPEATS):
                theirs.append(float(subprocess.run([program, loop, str(cities)], capture_output=True).stdout))
                ours.append(_steps_a_second(Runner(solver, params), cities))
            a, b = statistics.median(ours), statistics.median(theirs)
            setting = " ".join(f"{name}={value}" for name, value in params.items())
            yield [f"`{solver} {setting}`", cities, f"{a:,.0f}", f"{b:,.0f}", f"{a / b:.1f}x"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", help="measure only these")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "plain")
        subprocess.run(
            ["cc", "-O3", "-march=native", "-ffast-math", _SOURCE, "-lm", "-o", program], check=True
        )
        print_table(
            ["Solver", "Cities", "Steps a second", "Plain C", "Ratio"], _rows(program, options.solvers)
        )


if __name__ == "__main__":
    main()
