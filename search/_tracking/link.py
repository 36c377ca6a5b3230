"""The driver's side of tracking. It does not import MLflow.

A process of its own copies the journal to MLflow. So a slow or absent server never holds up the
search, and a caller's own MLflow run and settings are left alone.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
import urllib.parse
from pathlib import Path

from pydantic import BaseModel

from search._import_path import python_path
from solvers._errors import InputError

STATUS_FILE = "mlflow.json"
_DEFAULT_STORE = "mlflow.db"
_OFFLINE = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# The mirror tries again by itself, after looking at what did arrive.
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}
_SILENT_SECONDS = 90.0


class Status(BaseModel):
    """Where the copy is, and how far it has got."""

    version: int = 1
    tracking_uri: str
    experiment_id: str | None = None
    run_id: str | None = None
    # Why MLflow is behind the journal, if it is.
    problem: str | None = None


def resolve_uri(given: str | None) -> str:
    """Return the tracking URI with any SQLite path made absolute."""
    caller = sys.modules.get("mlflow")
    if not given and caller is not None and caller.is_tracking_uri_set():
        given = caller.get_tracking_uri()
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{_DEFAULT_STORE}"
    if store := sqlite_path(uri):
        if store.name == ":memory:" or store.is_dir():
            raise InputError(f"The tracking URI {uri} must name a file, such as sqlite:///mlflow.db.")
        query = uri.partition("?")[2]
        return f"sqlite:///{store.absolute()}{'?' if query else ''}{query}"
    scheme = uri.partition(":")[0].lower() if ":" in uri else ""
    if uri != "databricks" and (scheme in ("", "file", "sqlite") or "://" not in uri) and scheme != "arn":
        raise InputError(
            f"MLflow cannot use the tracking URI {uri!r}. Give sqlite:///FILE or http://HOST:PORT."
        )
    return uri


def sqlite_path(uri: str) -> Path | None:
    return Path(uri.removeprefix("sqlite:///").partition("?")[0]) if uri.startswith("sqlite:///") else None


def without_password(uri: str) -> str:
    """Return the URI as it may be stored and shown."""
    parts = urllib.parse.urlsplit(uri)
    return uri.replace(f":{parts.password}@", "@", 1) if parts.password else uri


def mlflow_environment(uri: str) -> dict[str, str]:
    """Return the environment for a process that writes to MLflow and contacts nothing else."""
    ours = {"MLFLOW_TRACKING_URI": uri, "PYTHONPATH": python_path()}
    return {**_IMPATIENT, **os.environ, **_OFFLINE, **ours}


def read_status(folder: Path) -> Status | None:
    try:
        return Status.model_validate(json.loads((folder / STATUS_FILE).read_text()))
    except (OSError, ValueError):
        return None


class Mirror:
    """The copying process. It ends when its input does, however the driver ends."""

    def __init__(self, folder: Path, uri: str) -> None:
        self._folder, self._uri = folder, uri
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "search._tracking.mirror", str(folder.absolute())],
            env=mlflow_environment(uri),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def announce(self, ending: str) -> None:
        """Say that the journal is complete, and how the study ended: FINISHED, KILLED or FAILED."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(f"{ending}\n".encode())
            self._process.stdin.flush()

    def wait(self, seconds: float | None = None) -> Status:
        """Wait for the copy to be complete: for `seconds`, or else for as long as it makes headway."""
        began = time.time()
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(seconds or 1.0)
                break
            path = self._folder / STATUS_FILE
            if (
                seconds
                or time.time() - max(began, path.stat().st_mtime if path.exists() else 0) > _SILENT_SECONDS
            ):
                break
        status = read_status(self._folder) or Status(tracking_uri=without_password(self._uri))
        if self._process.poll() != 0 and status.problem is None:
            status.problem = "the copy did not finish"
        return status

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]
