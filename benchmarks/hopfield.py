"""The hopfield study's winners on the paper's three city sets, and on 20 fresh instances of ten cities."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import print_table, run_study
from solvers._optima import reference_of
from solvers._problem.load import load_sources
from solvers._solve import Runner

_FRESH, _RUNS = "uniform:10:701-720", 100


def _on_fresh(params: dict[str, object]) -> list[str]:
    runner, gaps, rates = Runner("hopfield", params), [], []
    for _, instance in load_sources(_FRESH):
        lengths = [runner.run(instance, seed).length for seed in range(_RUNS)]
        gaps += [length / (reference_of(instance).length or 1) - 1 for length in lengths if length]
        rates.append(1 - lengths.count(None) / _RUNS)
    return [f"{statistics.fmean(gaps):.1%} ({statistics.fmean(rates):.1%})", f"{min(rates):.0%}"]


def _rows(seeds: int, folder: Path) -> Iterator[list[str]]:
    for study, seed in [*(("hopfield", seed) for seed in range(seeds)), ("hopfield-paper", 0)]:
        started = time.perf_counter()
        result = run_study(folder, study, "--seed", str(seed))
        seconds = f"{time.perf_counter() - started:.0f}"
        sides = [(f"`{study}`, seed {seed}", "best", seconds)]
        for name, side, took in [*sides, *[("The paper's setting", "default", "")] * (study != "hopfield")]:
            sets = [instance[side] for instance in result["test"]["instances"]]
            cells = [f"{it['valid_cost'] or 0:.3f} ({it['valid_rate']:.1%})" for it in sets]
            gap = f"{result['test'][side]['valid_mean']:.1%}"
            yield [name, took, *cells, gap, *_on_fresh(result[side])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="run in this folder, not a temporary one")
    options = parser.parse_args()
    header = ["Setting", "Seconds", "Set 1", "Set 2", "Set 3", "Mean gap", "Fresh: gap", "Least valid"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, _rows(options.seeds, options.keep or Path(folder)))


if __name__ == "__main__":
    main()
