"""Record a finished table in MLflow: a parent run, a child for each row, and files.

The driver's side. As for a study, a process of its own does the writing.
"""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import BaseModel

from search._tracking.background import Status, Writer

REQUEST_FILE = "request.json"


class Entry(BaseModel):
    """An MLflow run. A metric of None is left out."""

    name: str
    params: dict[str, Any] = {}
    metrics: dict[str, float | None] = {}
    tags: dict[str, Any] = {}


def record_table(
    uri: str, experiment: str, parent: Entry, children: Sequence[Entry], files: Sequence[Path] = ()
) -> Status:
    """Write a table to the store at `uri`, which comes from `resolve_uri`, and wait for the writer.

    A failure is not raised: it is the status's `problem`. Write the results first and call this last, so that
    a store that is down loses nothing.
    """
    request = {
        "experiment": experiment,
        "entries": [entry.model_dump() for entry in (parent, *children)],
        "files": [str(file.absolute()) for file in files],
    }
    with TemporaryDirectory(prefix="tourtune-") as name:
        folder = Path(name)
        (folder / REQUEST_FILE).write_text(json.dumps(request, default=str))
        with contextlib.closing(Writer("table_runs", folder, uri)) as writer:
            return writer.wait()
