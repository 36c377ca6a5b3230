"""The findings as records: rows.csv, runs.csv, JSON and MLflow."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from search._papers.fixed_runs import Cell
from search._papers.measure import Finding
from search._store.exports import write_csv, write_runs
from search._targets.base import Outcome
from search._tracking.tables import Entry

FORMAT_VERSION = 1
ROWS_FILE, RUNS_FILE = "rows.csv", "runs.csv"
_OF_THE_ROW = "table method case solver stand_in figure reference published published_valid".split()
_RUN_COLUMNS = ("solver", "params", "effort", "instance", "seed", "valid", "cost", "seconds", "error")
_METRICS = [f"{side}{part}" for side in ("published", "reproduced", "tuned") for part in ("", "_valid")]


def as_record(finding: Finding) -> dict[str, Any]:
    row = finding.row
    record: dict[str, Any] = {name: getattr(row, name) for name in _OF_THE_ROW}
    for name, side in (("reproduced", finding.reproduced), ("tuned", finding.tuned)):
        record |= {name: side and side.value, f"{name}_valid": side and side.valid}
    return record | {
        "runs": finding.reproduced.runs if finding.reproduced else 0,
        "tolerance": None if row.published is None else row.tolerance.around(row.published),
        "valid_tolerance": row.tolerance.valid,
        "verdict": finding.verdict,
        "difference": finding.difference,
    }


def write_rows(folder: Path, paper: str, findings: Sequence[Finding]) -> None:
    records = [{"version": FORMAT_VERSION, "paper": paper, **as_record(finding)} for finding in findings]
    write_csv(folder / ROWS_FILE, list(records[0]), [list(record.values()) for record in records])


def write_cells(folder: Path, cells: Sequence[Cell], outcomes: Sequence[Sequence[Outcome]]) -> None:
    rows = (
        run._asdict()
        | {"instance": cell.instance.name, "seed": seed}
        | {"valid": run.cost is not None, "seconds": f"{run.seconds:.4g}"}
        | {"solver": cell.solver, "params": json.dumps(cell.params), "effort": cell.effort}
        for cell, own in zip(cells, outcomes, strict=True)
        for seed, run in zip(cell.seeds, own, strict=True)
    )
    write_runs(folder, _RUN_COLUMNS, rows)


def mlflow_children(findings: Sequence[Finding]) -> Iterator[Entry]:
    """Yield a run for each row that was measured."""
    for finding in findings:
        if finding.reproduced is None:
            continue
        record = as_record(finding)
        metrics = {name: record.pop(name) for name in (*_METRICS, "runs")}
        tags = {f"tourtune.{name}": record.pop(name) or "" for name in ("verdict", "difference")}
        params = {name: value for name, value in record.items() if value is not None}
        name = "Table {table}, {method}, {case}".format(**record)
        yield Entry(name=name, params=params, metrics=metrics, tags=tags)
