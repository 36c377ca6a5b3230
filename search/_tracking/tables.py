"""Record a finished table in MLflow: a parent run, a child for each row, and files.

The driver's side. As for a study, a process of its own does the writing.
"""

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import BaseModel

from search._tracking.link import STATUS_FILE, Status, mlflow_environment, read_status, without_password

REQUEST_FILE = "request.json"
_SILENT_SECONDS = 90.0


class Entry(BaseModel):
    """An MLflow run. A metric of None is left out."""

    name: str
    params: dict[str, Any] = {}
    metrics: dict[str, float | None] = {}
    tags: dict[str, Any] = {}


def record_table(
    uri: str, experiment: str, parent: Entry, children: Sequence[Entry], files: Sequence[Path] = ()
) -> Status:
    """`uri` comes from `resolve_uri`. A failure is not raised: it is the status's `problem`.

    Write the results first and call this last, so that a store that is down loses nothing.
    """
    request = {
        "experiment": experiment,
        "entries": [entry.model_dump() for entry in (parent, *children)],
        "files": [str(file.absolute()) for file in files],
    }
    with TemporaryDirectory(prefix="tourtune-") as name:
        folder = Path(name)
        (folder / REQUEST_FILE).write_text(json.dumps(request, default=str))
        finished = _write(uri, folder)
        status = read_status(folder) or Status(tracking_uri=without_password(uri))
    if not finished and status.problem is None:
        status.problem = "the copy did not finish"
    return status


def warning(status: Status, folder: Path) -> str | None:
    """Return what to tell the user if the recording failed."""
    if status.problem is None:
        return None
    return f"warning: MLflow did not get all the results: {status.problem}\nThey are complete in {folder}."


def _write(uri: str, folder: Path) -> bool:
    """Wait for the writer as long as it makes headway, which it shows by touching the status."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "search._tracking.table_runs", str(folder)],
        env=mlflow_environment(uri),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        while True:
            try:
                return process.wait(1.0) == 0
            except subprocess.TimeoutExpired:
                latest = folder / (STATUS_FILE if (folder / STATUS_FILE).exists() else REQUEST_FILE)
                if time.time() > latest.stat().st_mtime + _SILENT_SECONDS:
                    return False
    finally:
        process.kill()
        process.wait()
