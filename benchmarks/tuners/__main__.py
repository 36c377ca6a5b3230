"""Tune the same scenarios with each tuner, and judge the winners on held-out instances and seeds.

Results are appended to a CSV file as they come, and those already in it are not measured again.
"""

import argparse
import csv
import itertools
import multiprocessing
import os
from pathlib import Path

import pandas as pd

from benchmarks.common import print_table
from benchmarks.tuners import tables
from benchmarks.tuners.contest import SAMPLERS, TUNERS, Cell, measure
from benchmarks.tuners.scenario import BUDGETS, OURS, OUTSIDE

_KEYS = ["scenario", "budget", "tuner", "repeat"]
_OUTSIDE = {"scenarios": list(OUTSIDE), "tuners": ["tourtune", "irace t-test", "Wilcoxon"], "repeats": 8}


def _fill(path: Path, cells: list[Cell], processes: int) -> None:
    if not path.exists():
        path.write_text(",".join([*_KEYS, "figure", "spent", "changes"]) + "\n")
    known = set(pd.read_csv(path)[_KEYS].itertuples(index=False, name=None))
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool(processes) as pool, path.open("a", buffering=1) as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in pool.imap_unordered(measure, [cell for cell in cells if cell not in known]):
            writer.writerow(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the CSV file")
    parser.add_argument("--outside", action="store_true", help="tune other people's solvers in place of ours")
    parser.add_argument("--scenarios", nargs="+", choices=OURS | OUTSIDE)
    parser.add_argument("--budgets", nargs="+", type=int, help="in place of each scenario's own")
    parser.add_argument("--tuners", nargs="+", choices=TUNERS | SAMPLERS)
    parser.add_argument("--repeats", type=int)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    outside = parser.parse_args().outside
    parser.set_defaults(
        **_OUTSIDE if outside else {"scenarios": list(OURS), "tuners": list(TUNERS), "repeats": 10}
    )
    options = parser.parse_args()
    cells = [
        (name, *rest)
        for name in options.scenarios
        for rest in itertools.product(
            options.budgets or BUDGETS[name], options.tuners, range(options.repeats)
        )
    ]
    _fill(options.results, cells, options.processes)
    results = pd.DataFrame(cells, columns=_KEYS).merge(pd.read_csv(options.results))
    tuners = options.tuners
    print_table(
        ["Cost, % of the default's" if outside else "Mean gap", "Budget", *tuners],
        tables.mean_gaps(results, tuners),
    )
    print_table(["Mean rank", *tuners], tables.mean_ranks(results, tuners))
    if rows := list(tables.with_half_the_runs(results, tuners)):
        print_table(["With half the budget of", *tuners[1:]], rows)
    if outside:
        print_table(["Values changed (budget used)", *tuners], tables.changes(results, tuners))


if __name__ == "__main__":
    main()
