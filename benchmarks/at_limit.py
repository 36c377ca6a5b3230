"""Tune an exact solver for the best solution at a time limit, on a folder of real models.

Every third model stays out of the study. A program that knows nothing of tourtune then solves those with
the defaults and with the options file, on two seeds. For CP-SAT, the folder has job shops in JSPLIB's format.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, run_study
from benchmarks.open_solvers import timed
from benchmarks.public_models import job_shops
from search._verdict.intervals import mean_interval

_SEEDS = 2


def _row(options: argparse.Namespace, folder: Path) -> list[object]:
    source = options.models.absolute()
    models = sorted((job_shops(source, folder / "shops") if options.solver == "cpsat" else source).iterdir())
    fresh = models[2::3]
    given = [it for it in models if it not in fresh]
    budget = "--time-limit", options.time_limit, "--timeout", options.timeout
    result = run_study(folder, options.solver, "--train", *given, *budget)
    runs = timed(options.solver, [result["options_file"]], fresh * _SEEDS, limit=options.time_limit)
    default, tuned = runs[..., 0].T
    sign = -1 if result["score"] == "negated cost" else 1
    gains = sign * (default - tuned) / np.abs(default)
    tested = result["test"].get("rejected", result["test"])["relative_improvement"]
    solved, of_model = np.isfinite(gains), np.arange(len(gains)) % len(fresh)
    confirmed = mean_interval(gains[solved], of_model[solved], True)[:2] if solved.any() else ()
    confirmed = confirmed if result["best"] != result["default"] else ()
    intervals = (
        " to ".join(f"{end:.2%}" for end in ends) or "Kept the defaults" for ends in (tested, confirmed)
    )
    lacking = " and ".join(str(np.isnan(it).sum()) for it in (default, tuned))
    return [f"`{options.solver}`", options.models.name, result["calls"], *intervals, lacking]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=["highs", "scip", "cpsat"])
    parser.add_argument("models", type=Path)
    parser.add_argument("--time-limit", type=float, default=5.0)
    parser.add_argument("--timeout", type=float, default=1800.0)
    parser.add_argument("--keep", type=Path, help="run in this folder, not a temporary one")
    options = parser.parse_args()
    header = ["Solver", "Models", "Calls", "Held-out gain", "Gain on fresh models", "Without a solution"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, [_row(options, options.keep or Path(folder))])


if __name__ == "__main__":
    main()
