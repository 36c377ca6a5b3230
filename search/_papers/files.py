"""The findings as records: rows.csv, runs.csv, JSON and MLflow."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from search._grid import Cell
from search._papers.measure import Finding
from search._store.exports import write_csv
from search._targets.base import Outcome
from search._tracking.tables import Entry

FORMAT_VERSION = 1
ROWS_FILE, RUNS_FILE = "rows.csv", "runs.csv"
_RUN_COLUMNS = ("solver", "params", "effort", "instance", "seed", "valid", "cost", "seconds", "error")
_METRICS = [f"{side}{part}" for side in ("published", "reproduced", "tuned") for part in ("", "_valid")]


def as_record(finding: Finding) -> dict[str, Any]:
    row = finding.row
    record: dict[str, Any] = {
        "table": row.table,
        "method": row.method,
        "case": row.case,
        "solver": row.solver,
        "stand_in": row.stand_in,
        "figure": row.figure,
        "reference": row.reference,
        "published": row.published,
        "published_valid": row.published_valid,
    }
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


def write_runs(folder: Path, cells: Sequence[Cell], outcomes: Sequence[Sequence[Outcome]]) -> None:
    lines: list[Sequence[Any]] = []
    for cell, own in zip(cells, outcomes, strict=True):
        setting = cell.solver, json.dumps(cell.params), cell.effort, cell.instance.name
        for seed, run in zip(cell.seeds, own, strict=True):
            lines.append((*setting, seed, run.cost is not None, run.cost, f"{run.seconds:.4g}", run.error))
    write_csv(folder / RUNS_FILE, _RUN_COLUMNS, lines)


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
