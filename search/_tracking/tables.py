"""Record a finished table in MLflow: a parent run, a child for each row, and files.

As for a study, a process of its own does the writing. Only that process imports MLflow.
"""

import contextlib
import os
import pickle
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from search._tracking.background import Status, Writer
from search._tracking.uri import without_password

_REQUEST_FILE = "request.pickle"


class Entry(NamedTuple):
    """What is logged to an MLflow run. A metric of None is left out."""

    name: str = ""
    params: Mapping[str, Any] = {}
    metrics: Mapping[str, float | None] = {}
    tags: Mapping[str, Any] = {}
    step: int = 0


def record_table(
    uri: str, experiment: str, parent: Entry, children: Sequence[Entry], files: Sequence[Path] = ()
) -> Status:
    """Write a table to the store at `uri`, which comes from `resolve_uri`, and wait for the writer.

    A failure is not raised: it is the status's `problem`. Write the results first and call this last, so that
    a store that is down loses nothing.
    """
    request = experiment, parent, children, [str(file.absolute()) for file in files]
    with TemporaryDirectory(prefix="tourtune-") as folder:
        Path(folder, _REQUEST_FILE).write_bytes(pickle.dumps(request))
        with contextlib.closing(Writer("tables", Path(folder), uri)) as writer:
            return writer.wait()


def _write(folder: Path, uri: str, status: Status) -> None:
    """Write the table that is requested in `folder`, and report each step there."""
    from search._tracking.store import active_experiments, connect, log

    title, parent, children, files = pickle.loads((folder / _REQUEST_FILE).read_bytes())
    client = connect(uri)
    status.experiment_id = experiment = active_experiments(client, title)[0]
    status.run_id = parent_id = client.create_run(experiment, run_name=parent.name).info.run_id
    ending = "FAILED"
    try:
        log(client, parent_id, parent.params, parent.metrics, parent.tags)
        status.save(folder)
        for child in children:
            run = client.create_run(experiment, tags={"mlflow.parentRunId": parent_id}, run_name=child.name)
            log(client, run.info.run_id, child.params, child.metrics, child.tags)
            client.set_terminated(run.info.run_id)
            status.save(folder)
        for file in files:
            with status.storing_files():
                client.log_artifact(parent_id, file)
            status.save(folder)
        ending = "FINISHED"
    finally:
        client.set_terminated(parent_id, ending)


def main(folder: Path, uri: str) -> int:
    status = Status(tracking_uri=without_password(uri))
    try:
        _write(folder, uri, status)
    except Exception as error:  # MLflow, SQLAlchemy and requests each have errors of their own.
        status.save(folder, error)
        return 1
    return 0


if __name__ == "__main__":
    os._exit(main(Path(sys.argv[1]), os.environ["MLFLOW_TRACKING_URI"]))
