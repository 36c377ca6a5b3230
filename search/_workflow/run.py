"""Run a study from start to end: the folder, Ray, the engine and MLflow, put together."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from search._cluster.pool import open_pool
from search._cluster.session import resolve_address
from search._console.progress import Progress
from search._engine.driver import drive
from search._formatting.commands import resume_command
from search._formatting.values import counted
from search._spec.files import StudyFile
from search._state import records
from search._state.study import StudyState
from search._store.folder import begin_study, check_out
from search._targets.surroundings import threads_sentence
from search._tracking.background import Status, Writer
from search._tracking.uri import resolve_uri
from search._workflow.keeper import SECONDS_FOR_MLFLOW, Keeper
from search._workflow.phases import result_with, study_engine
from search._workflow.prepare import Given, Prepared, prepare
from search._workflow.reopen import reopen
from search._workflow.repeats import Repeater, change_warnings
from search._workflow.sharing import sharing_warnings

_SECONDS_TO_BE_HEARD = 60


@dataclass(frozen=True)
class RunOptions:
    """Where a study runs and is recorded. None of it changes a result."""

    workers: int | None = None
    address: str | None = None
    tracking_uri: str | None = None
    # Is called once, as soon as there is a result. The copy to MLflow may still be going on then.
    show: Callable[["FinishedStudy"], None] = lambda finished: None
    # Is called before that, for work that can be done while MLflow finishes.
    meanwhile: Callable[[], object] = lambda: None


@dataclass(frozen=True)
class FinishedStudy:
    folder: Path
    state: StudyState
    tracking: Status
    # The share of the workers' time that went into runs, if this call made any.
    busy: float | None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM. The journal is whole."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"The study in {folder} was stopped, and can be resumed.")
        self.folder = folder


def start(
    study: StudyFile,
    overrides: Mapping[str, Any],
    out: Path | None,
    options: RunOptions,
    progress: Progress,
    given: Given = Given(),  # noqa: B008
) -> FinishedStudy:
    uri = resolve_uri(options.tracking_uri)
    if out is not None:
        check_out(out)
    prepared = prepare(study, overrides, uri, given, options.workers)
    for note in prepared.all_notes:
        progress.say(note)
    address = resolve_address(options.address)
    options = replace(options, workers=options.workers or (None if address else study.workers))
    with contextlib.closing(Keeper(begin_study(prepared.header, out, prepared.adapter.calls))) as keeper:
        keeper.begin(uri)
        return _carry_on(keeper, prepared, replace(options, address=address), progress)


def resume(
    folder: Path,
    limits: Mapping[str, Any],
    options: RunOptions,
    progress: Progress,
    given: Given = Given(),  # noqa: B008
) -> FinishedStudy:
    """Go on to the study's budget, or to `limits`, which replace it."""
    with contextlib.closing(Keeper(folder)) as keeper:
        extension = keeper.extension(limits)
        # A finished study needs neither its solver nor Ray to bring its views up to date.
        running = extension or keeper.state.round.result is None
        prepared = reopen(keeper.state.header, given) if running else None
        address = resolve_address(options.address) if running else None
        keeper.begin(options.tracking_uri, extension)
        return _carry_on(keeper, prepared, replace(options, address=address), progress)


def _carry_on(
    keeper: Keeper, prepared: Prepared | None, options: RunOptions, progress: Progress
) -> FinishedStudy:
    folder, state, mirror = keeper.folder, keeper.state, keeper.mirror
    with _terminate_as_interrupt():
        try:
            progress.begin_study(folder, state)
            busy = None
            if prepared is None:
                keeper.publish()
            else:
                busy = _search(keeper, prepared, options, progress)
            options.meanwhile()
            status = _first_status(mirror, progress)
            options.show(finished := FinishedStudy(folder, state, status, busy))
            if mirror.running:
                progress.say("MLflow is still catching up. Ctrl-C leaves the rest to --resume.")
            return replace(finished, tracking=mirror.wait())
        except BaseException as error:
            keeper.stop("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
            if isinstance(error, KeyboardInterrupt):
                raise Interrupted(folder) from None
            if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
                cause = f"Cannot write to {folder}: {error.strerror}." if error.errno else str(error)
                # An address from the environment may be that of a job that is ending.
                address = None if options.address == os.environ.get("RAY_ADDRESS") else options.address
                raise OSError(
                    f"{cause}\nThe study is safe. To go on: {resume_command(folder, address)}"
                ) from None
            raise
        finally:
            progress.close()


def _first_status(mirror: Writer, progress: Progress) -> Status:
    """Wait for MLflow only until the study's run is known, which the result names, or it has had a fault."""
    progress.doing("writing to MLflow")
    mirror.wait(SECONDS_FOR_MLFLOW)
    deadline = time.monotonic() + _SECONDS_TO_BE_HEARD
    while mirror.running and mirror.heard is None and time.monotonic() < deadline:
        mirror.wait(0.2)
    progress.close()
    return mirror.wait(0.01)


def _search(keeper: Keeper, prepared: Prepared, options: RunOptions, progress: Progress) -> float | None:
    """Returns how busy the workers were."""
    state = keeper.state
    if state.references is None:
        progress.doing("finding the references")
        keeper.record(prepared.references())
    if prepared.adapter.runs_users_code:
        progress.say(threads_sentence(state.spec.cpus))
    progress.doing("starting Ray")
    target = prepared.adapter.target(prepared.cases, state.references or [])
    payloads = [case.payload for case in prepared.cases]
    with open_pool(
        target, payloads, options.address, options.workers, state.spec.cpus, state.spec.memory
    ) as pool:
        progress.running_on(state, pool.workers)

        def check(find: Callable[[Repeater], list[str]]) -> None:
            repeater = Repeater(state, pool)
            found = find(repeater) if prepared.adapter.runs_users_code else []
            if repeater.calls:
                keeper.record(records.Checked(calls=repeater.calls, warnings=found))

        check(change_warnings)
        engine = study_engine(state, prepared, keeper.journal.append)
        busy = drive(engine, pool, lambda: progress.update(state))
        check(sharing_warnings)
        engine.record(prepared.conclusion(result_with(state, engine.value)))
        keeper.publish()  # MLflow finishes while Ray shuts down.
    return busy


@contextlib.contextmanager
def announced(runs: int) -> Iterator[Callable[[int], None]]:
    """For runs outside a study: say that they start, and yield what shows how many are done."""

    def show(done: int) -> None:
        if progress.due():
            progress.show("running", min(1, done / runs), f"{done:,} of {max(done, runs):,} runs")

    with _terminate_as_interrupt(), contextlib.closing(Progress()) as progress:
        progress.begin(f"Starting Ray for {counted(runs, 'run')}.")
        yield show


@contextlib.contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
