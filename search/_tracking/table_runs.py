"""The process that writes a table to MLflow. `tables.record_table` starts it."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from search._store.exports import write_whole
from search._tracking.link import STATUS_FILE, Status, without_password
from search._tracking.store import active_experiments, connect, log
from search._tracking.tables import REQUEST_FILE, Entry


def _copy(uri: str, request: dict[str, Any], status: Status) -> Iterator[None]:
    """Yield after each step."""
    client = connect(uri)
    parent, *children = (Entry.model_validate(entry) for entry in request["entries"])
    status.experiment_id = experiment = active_experiments(client, request["experiment"])[0]
    status.run_id = parent_id = client.create_run(experiment, run_name=parent.name).info.run_id
    ending = "FAILED"
    try:
        log(client, parent_id, parent.params, parent.metrics, parent.tags)
        for child in children:
            yield
            run = client.create_run(experiment, tags={"mlflow.parentRunId": parent_id}, run_name=child.name)
            log(client, run.info.run_id, child.params, child.metrics, child.tags)
            client.set_terminated(run.info.run_id)
        for file in request["files"]:
            yield
            client.log_artifact(parent_id, file)
        ending = "FINISHED"
    finally:
        client.set_terminated(parent_id, ending)


def main(folder: Path) -> int:
    uri = os.environ["MLFLOW_TRACKING_URI"]
    status = Status(tracking_uri=without_password(uri))
    try:
        for _ in _copy(uri, json.loads((folder / REQUEST_FILE).read_text()), status):
            write_whole(folder / STATUS_FILE, status.model_dump_json())
    except Exception as error:  # MLflow, SQLAlchemy and requests each have errors of their own.
        text = str(error).replace(uri, status.tracking_uri).strip() or repr(error)
        status.problem = text.splitlines()[0][:300]
    write_whole(folder / STATUS_FILE, status.model_dump_json())
    return int(status.problem is not None)


if __name__ == "__main__":
    os._exit(main(Path(sys.argv[1])))
