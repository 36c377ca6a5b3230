"""Tune the same scenarios with each tuner, and judge the winners on held-out instances and seeds.

Results are appended to a CSV file as they come, and those already in it are not measured again.
"""

import argparse
import csv
import itertools
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import pandas as pd

from benchmarks.tuners import tables
from benchmarks.tuners.contest import PEERS, TUNERS, Result, measure
from benchmarks.tuners.measured import TABLES
from benchmarks.tuners.scenario import NETS, SCENARIOS, SET_ASIDE
from search._spec.files import load_study

_KEYS = ["scenario", "budget", "tuner", "repeat"]
_STORED = Path(__file__).with_name("results.csv")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, nargs="?", default=_STORED, help="the CSV file")
    developed_on = [name for name in SCENARIOS if name not in SET_ASIDE]
    parser.add_argument("--scenarios", nargs="+", choices=[*SCENARIOS, *TABLES, *NETS], default=developed_on)
    parser.add_argument("--set-aside", action="store_const", const=SET_ASIDE, dest="scenarios")
    parser.add_argument("--budgets", nargs="+", type=int, default=[150, 500, 1500])
    parser.add_argument("--tuners", nargs="+", choices=TUNERS, default=["tourtune", *PEERS])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first repeat")
    parser.add_argument("--again", action="store_true", help="forget tourtune's results on these scenarios")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--measured", action="store_true", help="the contest on the tables in MEASURED_DIR")
    parser.add_argument("--nets", action="store_true", help="whole studies in which most settings fail")
    if parser.parse_args().nets:
        parser.set_defaults(results=_STORED.with_name("nets.csv"), scenarios=NETS, budgets=None)
        parser.set_defaults(tuners=["tourtune", "TPE", "random"], first=200)
    if parser.parse_args().measured:
        parser.set_defaults(results=_STORED.with_name("measured.csv"), scenarios=TABLES, budgets=[30, 100])
        parser.set_defaults(tuners=["tourtune", "TPE", "random"])
    return parser.parse_args()


def _budgets(options: argparse.Namespace, name: str, tuner: str) -> list[int]:
    """tourtune also gets half of each budget but the smallest. A net has the budget of its study."""
    if not options.budgets:
        return [load_study(NETS[name]).spec.runs or 0]
    budgets = sorted(options.budgets)
    return sorted({*budgets, *(budget // 2 for budget in budgets[1:] if tuner == "tourtune")})


def _repeats(options: argparse.Namespace) -> range:
    return range(options.first, options.first + options.repeats)


def _fill(options: argparse.Namespace) -> None:
    path = options.results
    stored = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=list(Result._fields))
    if options.again:
        stored = stored[(stored.tuner != "tourtune") | ~stored.scenario.isin(options.scenarios)]
    stored.sort_values(_KEYS).to_csv(path, index=False)
    known, turns = set(stored[_KEYS].itertuples(index=False, name=None)), []
    for name, tuner, repeat in itertools.product(options.scenarios, options.tuners, _repeats(options)):
        sizes = _budgets(options, name, tuner)
        if budgets := [size for size in sizes if (name, size, tuner, repeat) not in known]:
            turns.append((name, budgets, tuner, repeat))
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with (
        ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn")) as pool,
        path.open("a", buffering=1) as file,
    ):
        for turn in as_completed([pool.submit(measure, turn) for turn in turns]):
            csv.writer(file, lineterminator="\n").writerows(turn.result())


def main() -> None:
    _fill(options := _options())
    results = pd.read_csv(options.results)
    wanted = results.scenario.isin(options.scenarios) & results.repeat.isin(_repeats(options))
    results = results[wanted & results.tuner.isin(options.tuners)]
    tables.print_all(results, options.tuners, options.budgets or sorted(set(results.budget)))


if __name__ == "__main__":
    main()
