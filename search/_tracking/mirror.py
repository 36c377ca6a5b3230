"""The process that follows a journal and copies it to MLflow. It never outlives the driver."""

import contextlib
import gc
import os
import queue
import sys
import threading
import time
from pathlib import Path

from filelock import FileLock

from search._store.journal import Follower
from search._tracking.background import Status, read_status
from search._tracking.store import connect
from search._tracking.study_runs import StudyRuns
from search._tracking.uri import without_password

_PAUSE_SECONDS = 1.0
_LAST_TRIES = 3


class Copier:
    def __init__(self, folder: Path, uri: str) -> None:
        self._folder, self._uri = folder, uri
        self._follower = Follower(folder)
        self._runs: StudyRuns | None = None
        known = read_status(folder)
        shown = without_password(uri)
        self._status = known if known and known.tracking_uri == shown else Status(tracking_uri=shown)
        self._status.files_problem, self._reported = None, 0.0

    def copy(self, ending: str | None) -> bool:
        """Bring MLflow up to date, and say whether that worked."""
        try:
            self._follower.catch_up()
            if self._runs is None:
                self._runs = StudyRuns(connect(self._uri), self._folder, self._follower.state, self._status)
                self._status.experiment_id, self._status.run_id = self._runs.experiment_id, self._runs.run_id
                self._report(None)
                gc.freeze()  # Or each collection would go through all that MLflow imported.
            for _ in self._runs.copy_trials(last=ending is not None):
                if time.monotonic() > self._reported + 5:
                    self._report(None)
            if ending:
                self._runs.conclude(ending)
                self._report(None)
        except Exception as error:  # MLflow, SQLAlchemy and requests each have errors of their own.
            self._runs = None
            self._report(error)
            return False
        return True

    def _report(self, error: Exception | None) -> None:
        self._reported = time.monotonic()
        self._status.save(self._folder, error)


def _listen(endings: "queue.Queue[str]") -> None:
    for line in sys.stdin:
        endings.put(line.strip())
    os._exit(1)  # The driver was killed. A resume takes up the copy.


def main(folder: Path) -> int:
    endings: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_listen, args=(endings,), daemon=True).start()
    with FileLock(folder / ".mlflow.lock"):
        copier = Copier(folder, os.environ["MLFLOW_TRACKING_URI"])
        while endings.empty():
            copier.copy(None)
            with contextlib.suppress(queue.Empty):
                endings.put(endings.get(timeout=_PAUSE_SECONDS))
        ending = endings.get()
        for attempt in range(_LAST_TRIES):
            time.sleep(attempt * _PAUSE_SECONDS)
            if copier.copy(ending):
                return 0
    return 1


if __name__ == "__main__":
    os._exit(main(Path(sys.argv[1])))
