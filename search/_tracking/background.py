"""The driver's side of tracking. It does not import MLflow.

A process of its own copies the journal to MLflow. So a slow or absent server never holds up the
search, and a caller's own MLflow run and settings are left alone.
"""

import contextlib
import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from search._formatting.commands import program
from search._store.exports import write_whole
from search._targets.surroundings import python_path
from search._tracking.uri import hide_secrets, sqlite_path, without_password

STATUS_FILE = "mlflow.json"
_OFFLINE = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
# The mirror tries again by itself, after looking at what did arrive.
_IMPATIENT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "20"}
_SILENT_SECONDS = 90.0
# Runs a module. MLflow starts sooner without pandas, which it does not need, and with fewer collections.
_START = """import gc, runpy, sys
sys.modules["pandas"] = None
gc.set_threshold(100_000)
runpy.run_module(sys.argv.pop(1), run_name="__main__")"""


class Status(BaseModel):
    """Where the copy is, and how far it has got."""

    version: int = 1
    tracking_uri: str
    experiment_id: str | None = None
    run_id: str | None = None
    # Why MLflow is behind the journal, if it is.
    problem: str | None = None
    # Why it has the runs but not the files.
    files_problem: str | None = None

    @contextlib.contextmanager
    def storing_files(self) -> Iterator[None]:
        """In the writer: an experiment may keep its artifacts where we cannot, and that must cost no run."""
        try:
            yield
        except Exception as error:
            self.files_problem = _described(error)

    def save(self, folder: Path, error: Exception | None = None) -> None:
        """In the writer: report the last step's error, or headway."""
        self.problem = None if error is None else _described(error)
        with contextlib.suppress(OSError):
            write_whole(folder / STATUS_FILE, self.model_dump_json(indent=2) + "\n")


def _described(error: Exception) -> str:
    text = str(error).strip() or repr(error)
    return hide_secrets(text, os.environ["MLFLOW_TRACKING_URI"]).splitlines()[0][:300]


def warning(status: Status, folder: Path) -> list[str]:
    """Say what MLflow lacks, if anything."""
    if status.problem:
        return [f"MLflow did not get all the results, which are complete in {folder}: {status.problem}"]
    if status.files_problem:
        return [f"MLflow has the runs, but could not store the files in {folder}: {status.files_problem}"]
    return []


def mlflow_lines(status: Status) -> list[str]:
    """Return the command that serves the runs, unless a server does, and the links to this run and to all."""
    uri = status.tracking_uri
    served = uri.startswith(("http://", "https://"))
    lines = []
    if not served:
        here = sqlite_path(uri) == Path.cwd() / "mlflow.db"
        lines.append(f"{program('mlflow')} ui" + ("" if here else f" --backend-store-uri {shlex.quote(uri)}"))
    if status.run_id is not None:
        server = uri.rstrip("/") if served else "http://127.0.0.1:5000"
        runs = f"{server}/#/experiments/{status.experiment_id}/runs"
        # Without the query, MLflow opens its pages for language models.
        lines += [f"{page}?workflowType=machine_learning" for page in (f"{runs}/{status.run_id}", runs)]
    return lines


def mlflow_environment(uri: str) -> dict[str, str]:
    """Return the environment for a process that writes to MLflow and contacts nothing else."""
    ours = {"MLFLOW_TRACKING_URI": uri, "PYTHONPATH": python_path()}
    return {**_IMPATIENT, **os.environ, **_OFFLINE, **ours}


def read_status(folder: Path) -> Status | None:
    try:
        return Status.model_validate(json.loads((folder / STATUS_FILE).read_text()))
    except (OSError, ValueError):
        return None


class Writer:
    """A process that runs `module` of this package on a folder, and leaves its `Status` there."""

    def __init__(self, module: str, folder: Path, uri: str) -> None:
        self._folder, self._uri, self._began = folder, uri, time.time()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, f"search._tracking.{module}", str(folder.absolute())],
            env=mlflow_environment(uri) | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def heard(self) -> float | None:
        """When it last reported, if it has. An earlier writer's status may be out of date."""
        path = self._folder / STATUS_FILE
        return written if path.exists() and (written := path.stat().st_mtime) >= self._began else None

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
            if seconds or time.time() > max(began, self.heard or 0) + _SILENT_SECONDS:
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
