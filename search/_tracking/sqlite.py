"""Write many runs to an SQLite store in one transaction. MLflow's client takes three for each run."""

import contextlib
import sqlite3
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mlflow.entities import RunInfo

from search._tracking.store import safe_key, safe_text
from search._tracking.tables import Entry

_SECONDS_FOR_THE_LOCK = 20


def write_children(path: Path, parent: RunInfo, children: Mapping[str, Entry]) -> bool:
    """Create or update finished runs by their ids: all or none, as a later MLflow may have other tables."""
    now = int(time.time() * 1000)
    try:
        with contextlib.closing(sqlite3.connect(path, _SECONDS_FOR_THE_LOCK)) as store, store:
            for run_id, child in children.items():
                _write_child(store, parent, run_id, child, now)
    except sqlite3.Error:
        return False
    return True


def _write_child(store: sqlite3.Connection, parent: RunInfo, run_id: str, child: Entry, now: int) -> None:
    def put(table: str, updated: Sequence[str], **row: Any) -> None:
        """Insert a row of this run. If the row exists, only the `updated` columns change."""
        row["run_uuid"] = run_id
        update = ", ".join(f'"{column}" = excluded."{column}"' for column in updated)
        columns, marks = '", "'.join(row), ", ".join("?" * len(row))
        action = f"UPDATE SET {update}" if update else "NOTHING"
        statement = f'INSERT INTO {table} ("{columns}") VALUES ({marks}) ON CONFLICT DO {action}'
        store.execute(statement, [*row.values()])

    place = {"experiment_id": int(parent.experiment_id), "user_id": parent.user_id}
    place["artifact_uri"] = parent.artifact_uri.replace(parent.run_id, run_id)
    source = dict.fromkeys(("source_name", "entry_point_name", "source_version"), "")
    course = {"status": "FINISHED", "lifecycle_stage": "active", "start_time": now, "end_time": now}
    put("runs", ["status", "name"], name=child.name, source_type="UNKNOWN", **place, **source, **course)
    for key, value in child.params.items():
        put("params", [], key=safe_key(key), value=safe_text(value))
    for key, value in {"mlflow.runName": child.name, **child.tags}.items():
        put("tags", ["value"], key=safe_key(key), value=safe_text(value))
    for key, value in child.metrics.items():
        metric = {"key": safe_key(key), "value": value, "timestamp": now, "step": child.step, "is_nan": False}
        put("metrics", [], **metric)
        put("latest_metrics", ["value", "timestamp", "step"], **metric)
