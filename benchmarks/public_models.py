"""Tune the open solvers on public models, and try each result on fresh seeds.

FOLDER holds miplib/*.mps.gz and jsplib/*.txt, each with optima.csv, and cvrp/*.vrp.
"""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, run_study
from benchmarks.families import job_shop
from benchmarks.open_solvers import timed


def job_shops(source: Path, folder: Path) -> Path:
    from ortools.sat.python import cp_model

    folder.mkdir()
    for path in source.glob("*.txt"):
        rows = [
            list(map(int, line.split()))
            for line in path.read_text().splitlines()
            if line.strip()[:1].isdigit()
        ]
        jobs = [list(zip(row[::2], row[1::2], strict=True)) for row in rows[1:]]
        job_shop(cp_model.CpModel(), jobs).export_to_file(str(folder / f"{path.stem}.pb"))
    return folder


def _row(solver: str, data: Path, folder: Path, timeout: int) -> list[object]:
    source = data / {"cpsat": "jsplib", "pyvrp": "cvrp"}.get(solver, "miplib")
    models = job_shops(source, folder / "shops") if solver == "cpsat" else source
    result = run_study(folder, solver, "--train", models, "--timeout", timeout)
    changes = sum(value != result["default"].get(name) for name, value in result["best"].items())
    test = result["test"]
    if solver == "pyvrp":
        gain = f"{1 - test['best']['mean'] / test['default']['mean']:.2%} shorter"
        return [solver, source.name, result["runs"], changes, gain, "", ""]
    with (source / "optima.csv").open() as file:
        optima = {row["instance"]: float(row["cost"]) for row in csv.DictReader(file)}
    paths = sorted(path for path in models.iterdir() if path.suffix != ".csv")
    runs = timed(solver, [result["options_file"]], paths)
    solved = ~np.isnan(runs[..., 0])
    right = np.isclose(runs[..., 0], [[optima[path.name.partition(".")[0]]] for path in paths], rtol=1e-4)
    default, tuned = runs[solved.any(axis=1), :, 1].sum(axis=0)
    agreement = f"{right.sum()} of {solved.sum()}"
    return [
        solver,
        source.name,
        result["runs"],
        changes,
        f"{test['speedup']:.2f}",
        f"{default / tuned:.2f}",
        agreement,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="FOLDER", type=Path)
    parser.add_argument("--timeout", type=int, default=120)
    parser.add_argument("--keep", type=Path, help="run in this folder, not a temporary one")
    options = parser.parse_args()
    header = [
        "Solver",
        "Models",
        "Runs",
        "Changes",
        "Held-out gain",
        "Speed-up on fresh seeds",
        "Known optimum",
    ]
    with tempfile.TemporaryDirectory() as name:
        folder, data = options.keep or Path(name), options.data.absolute()
        print_table(
            header, (_row(it, data, folder, options.timeout) for it in ("highs", "scip", "cpsat", "pyvrp"))
        )


if __name__ == "__main__":
    main()
