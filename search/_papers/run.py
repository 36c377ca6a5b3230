"""Reproduce a paper from start to end: the rows, Ray, the folder and MLflow, put together."""

import argparse
import contextlib
import importlib
import json
from collections.abc import Sequence
from pathlib import Path

from search._cluster.session import resolve_address
from search._console.summary import print_places, say
from search._formatting.values import counted
from search._papers import files
from search._papers.display import print_findings, tally
from search._papers.fixed_runs import run_cells
from search._papers.measure import Finding, Plan
from search._papers.rows import Row
from search._papers.sources import Paper, tuned_settings
from search._store.folder import make_folder
from search._tracking.background import Status, mlflow_lines, warning
from search._tracking.tables import Entry, record_table
from search._tracking.uri import resolve_uri


def rows_of(paper: Paper) -> list[Row]:
    """Each paper lays its tables out in its own way, and has a module that reads them."""
    return list(importlib.import_module(f"search._papers.{paper.name.replace('-', '_')}").rows(paper))


def reproduce(options: argparse.Namespace) -> None:
    uri = resolve_uri(options.tracking_uri)
    paper = Paper(options.paper, options.full, options.tsplib)
    rows = rows_of(paper)
    tuned = tuned_settings(filter(None, (row.solver for row in rows)), options.tuned)
    plan = Plan(rows, tuned)
    address = resolve_address(options.address)
    folder = make_folder(paper.name, options.out, [files.ROWS_FILE])
    say(paper.download_hint())
    findings, warnings = _measure(plan, folder, address, options)
    if not options.json:
        print_findings(paper.data["title"], findings)
    params = {"paper": paper.name, "full": paper.full}
    params |= {f"tuned.{solver}": json.dumps(setting) for solver, setting in tuned.items()}
    status = _record(uri, folder, params, findings)
    warnings += warning(status, folder)
    if options.json:
        where = {"directory": str(folder), "mlflow_run_id": status.run_id, "warnings": warnings}
        records = [files.as_record(finding) for finding in findings]
        print(json.dumps({"paper": paper.name, "full": paper.full, **where, "rows": records}))
    else:
        print_places({"Folder": [str(folder)], "MLflow": [] if status.problem else mlflow_lines(status)})
        if hint := paper.download_hint():
            print(hint)
    say(*(f"warning: {text}" for text in warnings))


def _measure(
    plan: Plan, folder: Path, address: str | None, options: argparse.Namespace
) -> tuple[list[Finding], list[str]]:
    try:
        outcomes = run_cells(plan.cells, address, options.workers)
    except BaseException:
        if options.out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise
    files.write_cells(folder, plan.cells, outcomes)
    errors = [run.error for own in outcomes for run in own if run.error]
    failed = counted(len(errors), "run")
    warnings = [f"{failed} failed, and count as invalid: {first}" for first in errors[:1]]
    findings = plan.findings(outcomes)
    files.write_rows(folder, options.paper, findings)
    return findings, warnings


def _record(uri: str, folder: Path, params: dict[str, object], findings: Sequence[Finding]) -> Status:
    counts = {"matches": 0, "differs": 0} | tally(findings)
    metrics = {f"rows_{verdict.replace('--', '').replace(' ', '_')}": n for verdict, n in counts.items()}
    tags = {"tourtune.directory": str(folder.absolute())}
    parent = Entry(name=folder.absolute().name, params=params, metrics=metrics, tags=tags)
    attached = [folder / files.ROWS_FILE, folder / files.RUNS_FILE]
    children = list(files.mlflow_children(findings))
    return record_table(uri, f"reproduce {params['paper']}", parent, children, attached)
