"""runs.csv and best.json: views of the journal."""

import contextlib
import csv
import json
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from search._store.ledger import Ledger
from solvers._spreadsheet import as_text

RUN_COLUMNS = (
    "phase",
    "trial",
    "instance",
    "seed",
    "valid",
    "cost",
    "seconds",
    "host",
    "gap",
    "round",
    "error",
)
FILES = ("best.json", "runs.csv", "report.html")


def run_rows(ledger: Ledger) -> Iterator[tuple[Any, ...]]:
    """Yield every finished run, in the order of issue. A run of the ablation belongs to no trial."""
    names = [case.name for case in ledger.header.instances]
    for batch in ledger.batches:
        pairs = ledger.pairs(batch.phase, batch.round).take(batch.start, len(batch))
        trial = None if batch.phase == "ablation" else batch.trial
        runs = zip(pairs, batch.costs.tolist(), batch.seconds.tolist(), batch.hosts, strict=True)
        for offset, ((instance, seed), cost, seconds, host) in enumerate(runs):
            if host is None:
                continue
            valid = not math.isnan(cost)
            gap = cost / ledger.yardsticks[instance].reference - 1 if valid and ledger.yardsticks else None
            run = names[instance], seed, valid, cost if valid else None, seconds, host, gap
            yield batch.phase, trial, *run, batch.round, batch.errors.get(offset)


def latest_result(ledger: Ledger) -> dict[str, Any] | None:
    return next((round_.result for round_ in reversed(ledger.rounds) if round_.result), None)


def write_exports(folder: Path, ledger: Ledger) -> None:
    write_csv(folder / "runs.csv", RUN_COLUMNS, run_rows(ledger))
    if result := latest_result(ledger):
        write_whole(folder / "best.json", json.dumps(result, indent=2) + "\n")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with _replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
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
