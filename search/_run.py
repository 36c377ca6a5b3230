"""Run a study from start to end: the folder, Ray, the engine and MLflow, put together."""

import contextlib
import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from search._cluster.pool import open_pool
from search._cluster.session import resolve_address
from search._console.progress import Progress
from search._console.wording import resume_command
from search._engine.bench import Bench
from search._engine.conduct import conduct
from search._prepare import Prepared, prepare
from search._reopen import reopen
from search._report.page import write_report
from search._spec.files import StudyFile
from search._spec.study import Budget, make_spec
from search._store import journal, records
from search._store.exports import write_exports
from search._store.folder import begin_study, check_out
from search._store.ledger import Follower, Ledger, read_ledger
from search._threads import map_in_threads
from search._tracking.link import Mirror, Status, read_status, resolve_uri, without_password
from solvers._errors import InputError

_SECONDS_FOR_MLFLOW_AT_A_STOP = 2.5


@dataclass(frozen=True)
class Place:
    """Where a study runs and is recorded. None of it changes a result."""

    workers: int | None = None
    address: str | None = None
    tracking_uri: str | None = None


@dataclass(frozen=True)
class Ended:
    folder: Path
    ledger: Ledger
    tracking: Status


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM. The journal is whole."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"The study in {folder} was stopped, and can be resumed.")
        self.folder = folder


def start(
    study: StudyFile,
    overrides: Mapping[str, Any],
    out: Path | None,
    place: Place,
    progress: Progress,
    function: Callable[..., Any] | None = None,
) -> Ended:
    uri = resolve_uri(place.tracking_uri)
    if out is not None:
        check_out(out)
    prepared = prepare(study, overrides, uri, function)
    for note in filter(None, (case.note for case in prepared.cases)):
        progress.say(note)
    address = resolve_address(place.address)
    folder = begin_study(prepared.header, out)
    with contextlib.closing(journal.Writer(folder)) as writer:
        return _carry_on(
            folder, writer, read_ledger(folder), prepared, Place(place.workers, address, uri), progress
        )


def resume(
    folder: Path,
    limits: Mapping[str, Any],
    place: Place,
    progress: Progress,
    function: Callable[..., Any] | None = None,
) -> Ended:
    """Go on to the study's budget, or to `limits`, which replace it."""
    with contextlib.closing(journal.Writer(folder)) as writer:
        follower = Follower(folder)
        ledger = follower.ledger
        budget = make_spec({**ledger.spec.model_dump(exclude=set(Budget.model_fields)), **limits}).budget
        extended = bool(limits) and budget != ledger.round.budget
        if extended:
            _check_extension(ledger, budget)
        uri = _tracking_uri(folder, ledger, place.tracking_uri)
        # A finished study needs neither its solver nor Ray to bring its views up to date.
        running = extended or ledger.round.result is None
        prepared = reopen(ledger.header, function) if running else None
        address = resolve_address(place.address) if running else None
        writer.drop_torn_line(follower.reader.position)
        if extended:
            writer.append(record := records.Round(budget=budget))
            ledger.apply(record)
        return _carry_on(folder, writer, ledger, prepared, Place(place.workers, address, uri), progress)


def _check_extension(ledger: Ledger, budget: Budget) -> None:
    used = {"trials": len(ledger.trials), "runs": ledger.spent, "timeout": math.floor(ledger.clock)}
    for name, amount in used.items():
        if (limit := getattr(budget, name)) is not None and limit <= amount:
            unit = "seconds" if name == "timeout" else name
            raise InputError(
                f"The study has used {amount:,} {unit} already. To extend it, give more than that."
            )


def _tracking_uri(folder: Path, ledger: Ledger, given: str | None) -> str:
    """The study stays with its store. A password is never stored, so it must come from the environment."""
    status = read_status(folder)
    stored = status.tracking_uri if status else ledger.header.tracking_uri
    environment = os.environ.get("MLFLOW_TRACKING_URI", "")
    return resolve_uri(given or (environment if without_password(environment) == stored else stored))


def _carry_on(
    folder: Path,
    writer: journal.Writer,
    ledger: Ledger,
    prepared: Prepared | None,
    place: Place,
    progress: Progress,
) -> Ended:
    assert place.tracking_uri is not None
    with terminate_as_interrupt(), contextlib.closing(Mirror(folder, place.tracking_uri)) as mirror:
        try:
            progress.begin(folder, ledger)
            if prepared is not None:
                _search(writer, ledger, prepared, place, progress, lambda: _publish(folder, ledger, mirror))
            else:
                _publish(folder, ledger, mirror)
            progress.doing("writing to MLflow")
            return Ended(folder, ledger, mirror.wait())
        except BaseException as error:
            with contextlib.suppress(OSError, KeyboardInterrupt):
                write_exports(folder, read_ledger(folder))
                mirror.announce("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
                mirror.wait(_SECONDS_FOR_MLFLOW_AT_A_STOP)
            if isinstance(error, KeyboardInterrupt):
                raise Interrupted(folder) from None
            if isinstance(error, OSError):
                cause = f"Cannot write to {folder}: {error.strerror}." if error.errno else str(error)
                raise OSError(
                    f"{cause}\nThe study is safe. To go on: {resume_command(folder, place.address)}"
                ) from None
            raise
        finally:
            progress.end()


def _search(
    writer: journal.Writer,
    ledger: Ledger,
    prepared: Prepared,
    place: Place,
    progress: Progress,
    publish: Callable[[], None],
) -> None:
    if ledger.yardsticks is None:
        progress.doing("finding the reference tours")
        yardsticks = list(filter(None, map_in_threads(prepared.subject.yardstick, prepared.cases)))
        writer.append(references := records.References(yardsticks=yardsticks))
        ledger.apply(references)
    progress.doing("starting Ray")
    target, payloads = prepared.subject.target(prepared.cases), [case.payload for case in prepared.cases]
    with open_pool(target, payloads, place.address, place.workers) as pool:
        progress.running_on(pool.workers)
        conduct(Bench(ledger, pool, writer.append, progress.update), prepared.accepts)
        publish()  # MLflow finishes while Ray shuts down.


def _publish(folder: Path, ledger: Ledger, mirror: Mirror) -> None:
    write_exports(folder, ledger)
    write_report(folder, ledger)
    mirror.announce("FINISHED")


@contextlib.contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    if ours:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
