"""tourtune against cpsat-autotune, on single models and with one thread.

cpsat-autotune needs an older OR-Tools than tourtune does, so it runs in an environment of its own, made with
`pip install cpsat-autotune 'ortools<9.15'`. It goes first, and tourtune gets the solver time that it took,
for the search and the held-out test together.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import print_table, run_study
from benchmarks.open_solvers import generated, timed

_CUTOFF, _TRIALS, _SEEDS = 1.0, 25, 30
# The share of the solver time that tourtune's search gets. The rest is for its test and its ablation.
_SEARCH_SHARE = 0.38


def _row(family: str, folder: Path, python: str) -> list[object]:
    (model,) = generated(family, folder / family, 1, 2000)
    peer = [python, "-P", Path(__file__).with_name("autotune_peer.py"), model, _CUTOFF, _TRIALS]
    text, spent = json.loads(subprocess.check_output(list(map(str, peer))))
    (folder / "theirs.txt").write_text(text)
    (folder / "ours.toml").write_text(
        f'solver = "cpsat"\ncutoff = {_CUTOFF}\nsolver_time = {_SEARCH_SHARE * spent}'
    )
    result = run_study(folder, "ours.toml", "--train", model)
    with (folder / result["directory"] / "runs.csv").open() as file:
        ours = sum(float(row["seconds"]) for row in csv.DictReader(file))
    (their_default, theirs), (default, tuned) = (
        timed("cpsat", [str(file)], [model] * _SEEDS, own)[..., 1].mean(axis=0)
        for file, own in ((folder / "theirs.txt", python), (result["options_file"], sys.executable))
    )
    figures = spent, their_default / theirs, ours, default / tuned
    return [family, f"{default:.3f}", *(f"{it:.1f}" for it in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python that has cpsat-autotune")
    parser.add_argument("families", nargs="*", default=["shop", "assignment", "tardiness"])
    header = [
        "Model",
        "Default, s",
        "cpsat-autotune: solver time, s",
        "Speed-up",
        "tourtune: solver time, s",
        "Speed-up",
    ]
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (_row(family, Path(folder), options.python) for family in options.families))


if __name__ == "__main__":
    main()
