"""Print the measured part of docs/papers.md: published against reproduced against tuned.

python -m benchmarks.papers --tsplib DIR         runs the five commands
python -m benchmarks.papers results/*-1          reads their folders
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from search._papers import PAPERS
from search._papers.display import figure_text
from search._papers.files import FORMAT_VERSION, ROWS_FILE
from solvers import InputError
from solvers._command import Parser, run_command

_SIDES = ("published", "reproduced", "tuned")
_LINE = ["paper", "table", "method"]


def read_rows(folders: Sequence[Path]) -> pd.DataFrame:
    """Return the rows of all the folders, in the order of the papers."""
    frames = {}
    for folder in folders:
        if not (folder / ROWS_FILE).is_file():
            raise InputError(f"{folder} has no {ROWS_FILE}. Give folders that search.reproduce wrote.")
        frame = pd.read_csv(folder / ROWS_FILE, dtype={"table": str})
        if "paper" not in frame or set(frame["version"]) != {FORMAT_VERSION}:
            raise InputError(f"{folder / ROWS_FILE} is not in the format that search.reproduce writes.")
        if (paper := frame["paper"][0]) in frames:
            raise InputError(f"{folder} is a second folder for {paper}. Give one for each paper.")
        frames[paper] = frame
    return pd.concat([frames[paper] for paper in PAPERS if paper in frames], ignore_index=True)


def markdown(rows: pd.DataFrame) -> str:
    judged = rows[rows["verdict"].isin(["matches", "differs"])]
    counts = ", ".join(f"{verdict}: {count}" for verdict, count in rows["verdict"].value_counts().items())
    parts = ["\n".join(_table(judged)), f"All {len(rows)} rows by verdict. {counts[0].upper()}{counts[1:]}."]
    differing = "\n".join(_differing(judged[judged["verdict"] == "differs"]))
    return "\n\n".join([*parts, "### Rows that differ", differing or "None."])


def _table(rows: pd.DataFrame) -> Iterator[str]:
    yield "| Paper | Table | Method | Published | Reproduced | Tuned | Rows that match |"
    yield "|---|---|---|--:|--:|--:|--:|"
    for (paper, table, method), own in rows.groupby(_LINE, sort=False):
        figures = " | ".join(_mean(own, side) for side in _SIDES)
        matching = f"{(own['verdict'] == 'matches').sum()} of {len(own)}"
        yield f"| {paper} | {table} | {method}{' †' * bool(own['stand_in'].any())} | {figures} | {matching} |"


def _mean(rows: pd.DataFrame, side: str) -> str:
    """A row without a valid tour has no figure, so a mean that lacks some says how many it has."""
    rates = rows[f"{side}_valid"]
    valid = None if rates.isna().any() else rates.mean()
    text = figure_text(rows["figure"].iloc[0], _given(rows[side].mean()), valid)
    return f"{text} in {rows[side].count()} of {len(rows)}" if 0 < rows[side].count() < len(rows) else text


def _differing(rows: pd.DataFrame) -> Iterator[str]:
    for (paper, table, method), own in rows.groupby(_LINE, sort=False):
        cases = []
        for row in own.to_dict("records"):
            published, ours = (
                figure_text(row["figure"], _given(row[side]), _given(row[f"{side}_valid"]))
                for side in _SIDES[:2]
            )
            cases.append(f"{row['case']}, {published} → {ours}")
        yield f"- **{paper} {table}, {method}.** {'; '.join(cases)}."


def _given(value: Any) -> float | None:
    return None if pd.isna(value) else float(value)


def _run(paper: str, options: argparse.Namespace) -> Path:
    flags = [f"--{name}={value}" for name in ("tsplib", "tuned") if (value := getattr(options, name))]
    command = [sys.executable, "-m", "search.reproduce", paper, "--json", *flags, *["--full"] * options.full]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(done.returncode)
    return Path(json.loads(done.stdout)["directory"])


def _main() -> None:
    parser = Parser("benchmarks.papers", __doc__)
    parser.add_argument("folders", metavar="DIR", nargs="*", type=Path, help="results of search.reproduce")
    for flag in ("--tsplib", "--tuned"):
        parser.add_argument(flag, metavar="DIR", help="passed to search.reproduce")
    parser.add_argument("--full", action="store_true", help="passed to search.reproduce")
    options = parser.read(None)
    if options.folders and (options.tsplib or options.tuned or options.full):
        parser.error("folders are only read, so give either folders or flags")
    print(markdown(read_rows(options.folders or [_run(paper, options) for paper in PAPERS])))


if __name__ == "__main__":
    run_command(_main)
