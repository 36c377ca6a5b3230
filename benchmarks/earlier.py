"""What earlier runs are worth: a study with a third of the runs and `earlier`, against fresh studies.

For a scenario of the contest, the earlier study had all the runs, on other instances. For a GPU's table, the
earlier runs are 300 random rows from another GPU's. Figures are the contest's, so lower is better.
"""

import argparse
import itertools
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_table
from benchmarks.inline import InlinePool, choose_inline, opening, run_inline
from benchmarks.tuners.measured import TABLES, read_rows
from benchmarks.tuners.ours import budget_keys
from benchmarks.tuners.scenario import Scenario, scenario
from search._spec.types import Values
from search._state.standings import ranking, scores_of
from search._store import journal

_ROWS = 300
_WAYS = ["All runs", "A third", "A third, earlier", "A third, best again", "A third, shuffled"]
_SCENARIOS = ["sa", "acs", "tabu", "hopfield", "mixed", "highs", "valley", "wide"]
_KERNELS = [name for name in TABLES if "-" in name]
_PAIRS = [f"{a}:{b}" for a, b in itertools.permutations(_KERNELS, 2) if a.split("-")[0] == b.split("-")[0]]


def _tuned(task: Scenario, runs: int, seed: int, earlier: Path | None = None) -> Values:
    keys = budget_keys(task, runs, seed) | ({"earlier": [str(earlier)]} if earlier else {})
    return choose_inline(opening(task.prepare(keys).header, task.references), task.run)[1]


def _best_again(task: Scenario, leaders: list[Values], runs: int, seed: int) -> Values:
    """Try the earlier best settings on the same pairs, and take the one with the best mean."""
    count = runs - 1 if task.study.deterministic else round(runs**0.5)
    rng, field = np.random.default_rng(seed), [task.default_params, *leaders[:count]]
    pairs = [
        (int(rng.choice(task.header.train)), int(rng.integers(2**31))) for _ in range(runs // len(field))
    ]
    return min(field, key=lambda params: sum(task.score(params, *pair) for pair in pairs))


def _earlier_study(
    task: Scenario, runs: int, seed: int, folder: Path
) -> tuple[Path, pd.DataFrame, list[Values]]:
    other = task.elsewhere()
    records = opening(other.prepare(budget_keys(task, runs, seed + 1000)).header, other.references)
    state = run_inline(records, InlinePool(other.run))
    journal.create(folder, *records)
    own = state.runs_of(state.evidence)
    table = pd.DataFrame([state.settings[k] for k in own.setting]).assign(cost=scores_of(state, own))
    trials = dict.fromkeys([(state.round.result or {})["trial"], *ranking(state)])
    return (
        folder,
        table.assign(instance=[f"old{k}" for k in own.instance]),
        [state.trials[k].params for k in trials],
    )


def _earlier_rows(name: str, seed: int, folder: Path) -> tuple[Path, pd.DataFrame, list[Values]]:
    table = read_rows(name).sample(_ROWS, random_state=seed)
    table.to_csv(path := folder / "rows.csv", index=False)
    best = table.sort_values("cost").drop(columns="cost").to_dict("records")
    return path, table, [{str(k): it for k, it in row.items()} for row in best]


def figures(case: str, runs: int, seed: int) -> list[float]:
    source, _, name = case.rpartition(":")
    task, third = scenario(name), runs // 3
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        path, table, leaders = (
            _earlier_rows(source, seed, folder) if source else _earlier_study(task, runs, seed, folder)
        )
        table["cost"] = np.random.default_rng(seed).permutation(table.cost)
        table.to_csv(folder / "shuffled.csv", index=False)
        tuners: list[Callable[[], Values]] = [
            lambda: _tuned(task, runs, seed),
            lambda: _tuned(task, third, seed),
            lambda: _tuned(task, third, seed, path),
            lambda: _best_again(task, leaders, third, seed),
            lambda: _tuned(task, third, seed, folder / "shuffled.csv"),
        ]
        return [100 * task.judge(tune()) for tune in tuners]


def _rows(cases: list[str], runs: int, seeds: range) -> Iterator[list[str]]:
    for case in cases:
        columns = zip(*(figures(case, runs, seed) for seed in seeds), strict=True)
        yield [case.replace(":", " to "), *(f"{statistics.fmean(it):.2f}" for it in columns)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=_SCENARIOS, help="scenarios, or tables as FROM:TO")
    parser.add_argument(
        "--measured", action="store_true", help="all pairs of the GPUs' tables in MEASURED_DIR"
    )
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 105], metavar=("FIRST", "END"))
    options = parser.parse_args()
    cases, runs = (_PAIRS, 100) if options.measured else (options.cases, 150)
    print_table(["Case", *_WAYS], _rows(cases, runs, range(*options.seeds)))


if __name__ == "__main__":
    main()
