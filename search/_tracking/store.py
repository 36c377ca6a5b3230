"""MLflow's store, with its limits and traps handled. Import this only under `mlflow_environment`."""

import hashlib
import itertools
import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import sqlalchemy
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag

from search._tracking.uri import sqlite_path, sqlite_uri

_LONGEST_KEY = 250
LONGEST_VALUE = 6000
_SECONDS_TO_CONNECT = 10


def connect(uri: str) -> MlflowClient:
    """Return a client for the store. An SQLite store is created if need be, and we change to its folder."""
    if (path := sqlite_path(uri)) is None:
        if uri.startswith(("postgresql", "mysql")):  # MLflow would try for minutes, and say nothing.
            key = "timeout" if "pg8000" in uri.partition(":")[0] else "connect_timeout"
            wait = {key: _SECONDS_TO_CONNECT}
            sqlalchemy.create_engine(uri, connect_args=wait, poolclass=sqlalchemy.NullPool).connect().close()
        return MlflowClient(uri)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Artifacts go under the current folder: keep them beside the store.
    os.chdir(path.parent)
    # Two processes that both create the tables would leave the store broken.
    with FileLock(Path(tempfile.gettempdir()) / f"tourtune-{os.getuid()}-{_digest(str(path))}.lock"):
        if not path.exists():
            _create_whole(path)
    return MlflowClient(uri)


def _create_whole(path: Path) -> None:
    """Create an SQLite store under another name first, so that a kill leaves no half-made one."""
    draft = path.with_name(f".{path.name}.tmp")
    for leftover in (draft, draft.with_name(f"{draft.name}-journal")):
        leftover.unlink(missing_ok=True)
    MlflowClient(sqlite_uri(draft)).search_experiments(max_results=1)
    draft.rename(path)


def active_experiments(client: MlflowClient, name: str) -> list[str]:
    """Return the live experiments among NAME, NAME (2), ...: a deleted one keeps its name."""
    found: list[str] = []
    for title in itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2))):
        experiment = client.get_experiment_by_name(title)
        if experiment is None:
            tags = {"mlflow.experimentKind": "custom_model_development"}
            return found or [client.create_experiment(title, _artifact_folder(client, title), tags)]
        if experiment.lifecycle_stage == "active":
            found.append(experiment.experiment_id)
    return found


def _artifact_folder(client: MlflowClient, title: str) -> str | None:
    """MLflow reads its usual path as a URI, and so would store files elsewhere if that has %, # or ?."""
    store = sqlite_path(client.tracking_uri)
    if store is None or not re.search("[%#?]", str(store.parent)):
        return None
    return (store.parent / "mlruns" / _digest(title)).as_uri()


def runs_tagged(client: MlflowClient, experiments: list[str], tag: str, value: str) -> Iterator[Run]:
    """Yield every run whose tag has this value, however many pages the search takes."""
    token = None
    while True:
        page = client.search_runs(experiments, f"tags.`{tag}` = '{value}'", page_token=token)
        yield from page
        if not (token := page.token):
            return


def log(
    client: MlflowClient,
    run_id: str,
    params: Mapping[str, Any] = {},
    metrics: Mapping[str, float | None] = {},
    tags: Mapping[str, Any] = {},
    step: int = 0,
) -> None:
    """Log with keys and values that MLflow takes. A metric of None is left out."""
    now = int(time.time() * 1000)
    client.log_batch(
        run_id,
        [Metric(safe_key(name), value, now, step) for name, value in metrics.items() if value is not None],
        [Param(safe_key(name), safe_text(value)) for name, value in params.items()],
        [RunTag(safe_key(name), safe_text(value)) for name, value in tags.items()],
        synchronous=True,
    )


def safe_key(name: str) -> str:
    """Return a key that MLflow takes, also as a relative path. Different names stay different."""
    key = re.sub(r"[^\w. /-]|^[./]|\.(?=\.)|/(?=[./]|$)", "_", name)
    if key == name and 0 < len(key) <= _LONGEST_KEY:
        return key
    return f"{key[: _LONGEST_KEY - 10]}-{_digest(name)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]


def safe_text(value: Any) -> str:
    """Return a value as text that MLflow takes: valid Unicode, and not too long."""
    return str(value).encode(errors="backslashreplace").decode()[:LONGEST_VALUE]
