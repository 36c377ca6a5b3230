"""Keep a study's folder while the study goes on: its journal, the files and the copy in MLflow."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from search._report.page import write_report
from search._spec.study import Budget, make_spec
from search._state import records
from search._store import journal
from search._store.exports import write_exports
from search._tracking.background import Writer, read_status
from search._tracking.uri import resolve_uri, sqlite_path, sqlite_uri, without_password
from search._workflow.moves import ONLY_MOVED, found_again
from search._workflow.prepare import Given, Prepared
from search._workflow.reopen import reopen
from solvers import InputError

SECONDS_FOR_MLFLOW = 2.5
# This file in a study's folder asks whoever runs the study to end its search.
_FINISH = ".finish"
_SECONDS_BETWEEN_TRIES = 0.5
# A running study's report is written at most so often, and takes at most this share of the time.
_SECONDS_BETWEEN_REPORTS, _SHARE_FOR_REPORTS = 30.0, 0.02


class Keeper:
    """Holds a study's lock until it is closed. It changes nothing before `begin`."""

    mirror: Writer

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with contextlib.ExitStack() as stack:
            self.journal = stack.enter_context(contextlib.closing(journal.Writer(folder)))
            self._follower = journal.Follower(folder)
            self._held = stack.pop_all()
        self.state = self._follower.state
        self._next_report, self._runs_reported = time.monotonic() + _SECONDS_BETWEEN_REPORTS, -1

    def extension(self, limits: Mapping[str, Any]) -> records.Round | None:
        """Return the record that replaces the study's budget by `limits`, if they differ from it."""
        state = self.state
        budget = make_spec({**state.spec.model_dump(exclude=set(Budget.model_fields)), **limits}).budget
        if not limits or budget == state.round.budget:
            return None
        if budget.solver_time and not state.spec.timed:
            raise InputError("The study has not timed its runs, so solver_time cannot extend it. Give runs.")
        used = {"trials": len(state.trials), "runs": state.spent, "timeout": math.floor(state.clock)}
        used |= {"solver_time": math.floor(state.time_spent), "calls": state.calls}
        for name, amount in used.items():
            if (limit := getattr(budget, name)) is not None and limit <= amount:
                unit = {"timeout": "seconds", "solver_time": "of solver time"}.get(name, name)
                raise InputError(
                    f"The study has used {amount:,} {unit} already. To extend it, give more than that."
                )
        return records.Round(budget=budget)

    def reopen(self, limits: Mapping[str, Any], given: Given, tracking_uri: str | None) -> Prepared | None:
        """Go on with the study. A finished one needs no solver, and gets None."""
        if not (extension := self.extension(limits)) and self.state.round.result:
            if given.instances:
                raise InputError(ONLY_MOVED)
            self.begin(tracking_uri)
            return None
        prepared = reopen(self.state.header, given, self.folder, (extension or self.state.round).budget.calls)
        self.begin(tracking_uri, *(it for it in (prepared.move, extension) if it))
        return prepared

    def begin(self, tracking_uri: str | None, *first: records.Record) -> None:
        """Make the journal ready for more records, and start the copy to MLflow."""
        uri = resolve_uri(tracking_uri or self._own_store())
        self.journal.drop_torn_line(self._follower.reader.position)
        for record in first:
            self.record(record)
        self.mirror = self._held.enter_context(contextlib.closing(Writer("mirror", self.folder, uri)))

    def record(self, record: records.Record) -> None:
        self.journal.append(record)
        self.state.apply(record)

    def is_asked_to_finish(self) -> bool:
        return (self.folder / _FINISH).exists()

    def keep_report_current(self) -> None:
        """Write the provisional report, if that is due and there are new runs."""
        began, runs = time.monotonic(), self.state.finished.total()
        if began >= self._next_report and runs != self._runs_reported:
            write_report(self.folder, self.state)
            pause = max(_SECONDS_BETWEEN_REPORTS, (time.monotonic() - began) / _SHARE_FOR_REPORTS)
            self._next_report, self._runs_reported = began + pause, runs

    def publish(self) -> None:
        """Write the files of a finished study, and let MLflow finish."""
        (self.folder / _FINISH).unlink(missing_ok=True)
        write_exports(self.folder, self.state)
        write_report(self.folder, self.state)
        self.mirror.announce("FINISHED")

    def stop(self, ending: str) -> None:
        """Bring the views of an unfinished study up to date, as far as that is quick."""
        with contextlib.suppress(OSError, KeyboardInterrupt):
            write_exports(self.folder, journal.read_state(self.folder))
            self.mirror.announce(ending)
            self.mirror.wait(SECONDS_FOR_MLFLOW)

    def close(self) -> None:
        self._held.close()

    def _own_store(self) -> str:
        """The study stays with its store. A password is never stored, and must come from the environment."""
        status = read_status(self.folder)
        stored = status.tracking_uri if status else self.state.header.tracking_uri
        if (file := sqlite_path(stored)) and not file.parent.exists():  # It has moved, or is left behind.
            return sqlite_uri(moved) if (moved := found_again(file, self.folder)) else ""
        environment = os.environ.get("MLFLOW_TRACKING_URI", "")
        return environment if without_password(environment) == without_password(stored) else stored


def ask_to_finish(folder: Path) -> None:
    (folder / _FINISH).touch()


def keeper_to_finish(folder: Path, on_waiting: Callable[[], None]) -> Keeper:
    """If another process is running the study, ask it to end its search, and wait until it lets go."""
    with contextlib.suppress(journal.InUse):
        return Keeper(folder)
    ask_to_finish(folder)
    on_waiting()
    while True:
        time.sleep(_SECONDS_BETWEEN_TRIES)
        with contextlib.suppress(journal.InUse):
            return Keeper(folder)
