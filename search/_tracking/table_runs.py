"""The process that writes a table to MLflow. `tables.record_table` starts it."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from search._tracking.background import Status
from search._tracking.store import active_experiments, connect, log
from search._tracking.tables import REQUEST_FILE, Entry
from search._tracking.uri import without_password


def _copy(uri: str, request: dict[str, Any], status: Status) -> Iterator[None]:
    """Yield after each step."""
    client = connect(uri)
    parent, *children = (Entry.model_validate(entry) for entry in request["entries"])
    status.experiment_id = experiment = active_experiments(client, request["experiment"])[0]
    status.run_id = parent_id = client.create_run(experiment, run_name=parent.name).info.run_id
    ending = "FAILED"
    try:
        log(client, parent_id, parent.params, parent.metrics, parent.tags)
        yield
        for child in children:
            run = client.create_run(experiment, tags={"mlflow.parentRunId": parent_id}, run_name=child.name)
            log(client, run.info.run_id, child.params, child.metrics, child.tags)
            client.set_terminated(run.info.run_id)
            yield
        for file in request["files"]:
            with status.storing_files():
                client.log_artifact(parent_id, file)
            yield
        ending = "FINISHED"
    finally:
        client.set_terminated(parent_id, ending)


def main(folder: Path) -> int:
    """Write the table that is requested in `folder`, keep the status there, and return the exit status."""
    uri = os.environ["MLFLOW_TRACKING_URI"]
    status = Status(tracking_uri=without_password(uri))
    try:
        for _ in _copy(uri, json.loads((folder / REQUEST_FILE).read_text()), status):
            status.save(folder)
    except Exception as error:  # MLflow, SQLAlchemy and requests each have errors of their own.
        status.save(folder, error)
        return 1
    return 0


if __name__ == "__main__":
    os._exit(main(Path(sys.argv[1])))
