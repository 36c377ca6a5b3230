"""runs.csv and best.json: views of the journal."""

import contextlib
import csv
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

from search._state.answers import Answers
from search._state.runs import NO_TRIAL
from search._state.study import StudyState
from search._targets.base import Status
from solvers._text import as_text

RUN_COLUMNS = "phase trial instance seed valid cost seconds host gap round error".split()
FILES = ("best.json", "runs.csv", "report.html")
_HAS_STATUS = 4


def write_runs(folder: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    write_csv(folder / "runs.csv", columns, ([row[column] for column in columns] for row in rows))


def run_columns(state: StudyState) -> list[str]:
    """The study of an earlier release keeps the columns that it had."""
    timed = ["time", "cap"] if state.spec.timed else []
    status = ["status"] if state.header.version >= _HAS_STATUS else []
    return [*RUN_COLUMNS, *timed, *(f"out_{name}" for name in state.output_names), *status]


def run_rows(state: StudyState) -> Iterator[dict[str, Any]]:
    """Yield every run that has ended, in the order of issue. A variant's run belongs to no trial."""
    runs = state.runs
    wrong = {answer.place for answer in Answers(state, runs).wrong}
    for batch in state.batches:
        for row in (row for row in batch.rows if runs.status[row] != Status.OPEN):
            run = {name: column.item(row) for name, column in vars(runs).items()}
            cost = None if math.isnan(run["cost"]) else run["cost"]
            yield run | {
                "row": row,
                "phase": "select" if batch.phase == "simplify" else batch.phase,
                "round": batch.round,
                "trial": None if run["trial"] == NO_TRIAL else run["trial"],
                "instance": state.header.instances[run["instance"]].name,
                "status": Status(Status.WRONG_ANSWER if row in wrong else run["status"]).name.lower(),
                "valid": cost is not None,
                "cost": cost,
                "gap": state.objective.gap(cost, run["instance"]),
                "cap": state.spec.cutoff if math.isnan(run["cap"]) else run["cap"],
                **{f"out_{name}": (run["outputs"] or {}).get(name) for name in state.output_names},
            }


def latest_result(state: StudyState) -> dict[str, Any] | None:
    return next((round_.result for round_ in reversed(state.rounds) if round_.result), None)


def with_paths(folder: Path, result: dict[str, Any]) -> dict[str, Any]:
    """The journal has only the name of an options file, since its folder may move."""
    rule = {"rule": [with_paths(folder, entry) for entry in result["rule"]]} if "rule" in result else {}
    file = {key: str(folder.absolute() / result[key]) for key in result.keys() & {"options_file"}}
    return result | rule | file


def write_exports(folder: Path, state: StudyState) -> None:
    write_runs(folder, run_columns(state), run_rows(state))
    for ended in [round_ for round_ in state.rounds if round_.result][-1:]:
        for name, text in ended.files.items():
            write_whole(folder / Path(name).name, text)
        write_whole(folder / "best.json", json.dumps(with_paths(folder, ended.result or {}), indent=2) + "\n")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with _replacing(path) as file:
        # The writer quotes only the line breaks that its own line ending has.
        lines = SimpleNamespace(write=lambda line: file.write(f"{line[:-2]}\n"))
        writer = csv.writer(lines, lineterminator="\r\n")
        writer.writerow(columns)
        writer.writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def write_whole(path: Path, text: str) -> None:
    with _replacing(path) as file:
        file.write(text)


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """Replace a file in one step, so that a reader never sees a part of it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
