"""Run a study from start to end: the folder, Ray, the engine and MLflow, put together."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from search._cluster.pool import open_pool
from search._cluster.session import resolve_address
from search._console.progress import Progress
from search._engine.driver import drive
from search._formatting.commands import resume_command
from search._formatting.values import counted
from search._spec.files import StudyFile
from search._state import limits, records
from search._state.study import StudyState
from search._store.folder import begin_study, check_out
from search._targets.surroundings import threads_sentence
from search._tracking.background import Status, Writer
from search._tracking.uri import resolve_uri
from search._workflow.keeper import SECONDS_FOR_MLFLOW, Keeper, ask_to_finish, keeper_to_finish
from search._workflow.phases import result_with, study_engine
from search._workflow.prepare import Given, Prepared, prepare
from search._workflow.repeats import Repeater, change_warnings
from search._workflow.sharing import sharing_warnings

_SECONDS_TO_BE_HEARD = 60
# On a resume, the check of the solver takes at most this share of what the study's limits leave.
_SHARE_FOR_A_CHECK = 0.05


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
    # When the user began to wait, by `time.monotonic`. A `timeout` counts from then.
    began: float = field(default_factory=time.monotonic)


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
    prepared.check_tunable()
    for note in prepared.all_notes:
        progress.say(note)
    address = resolve_address(options.address)
    options = replace(options, workers=options.workers or (None if address else study.workers))
    with contextlib.closing(Keeper(begin_study(prepared.header, out, prepared.adapter.calls))) as keeper:
        keeper.begin(uri)
        return _carry_on(keeper, prepared, replace(options, address=address), progress)


def resume(
    folder: Path,
    budget: Mapping[str, Any],
    options: RunOptions,
    progress: Progress,
    given: Given = Given(),  # noqa: B008
    finish: bool = False,
) -> FinishedStudy:
    """Go on to the study's budget, or to a new `budget`. With `finish`, its search ends now."""
    waiting = "The study is running. It has been asked to end its search, and its verdict will follow here."
    keeper = keeper_to_finish(folder, lambda: progress.say(waiting)) if finish else Keeper(folder)
    with contextlib.closing(keeper):
        running = keeper.extension(budget) or keeper.state.round.result is None
        address = resolve_address(options.address) if running else None
        prepared = keeper.reopen(budget, given, options.tracking_uri)
        if prepared and prepared.move:
            progress.say(f"The study's files have moved. Its paths now start from {prepared.move.base}.")
        if finish:
            ask_to_finish(folder)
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
    spec, counts_calls = state.spec, bool(state.round.budget.calls)
    with open_pool(
        target, payloads, options.address, options.workers, spec.cpus, spec.memory, counts_calls
    ) as pool:
        state.workers = pool.workers
        progress.running_on(state, pool.workers)

        def check(find: Callable[[Repeater], list[str]], share: float) -> None:
            repeater = Repeater(state, pool, share)
            found = find(repeater) if prepared.adapter.runs_users_code and not spec.open_solver else []
            if repeater.calls:
                keeper.record(records.Checked(calls=repeater.calls, warnings=found))

        def charge_for_cut_runs(runs: int) -> None:
            """They may have started, and will never say so."""
            if counts_calls:
                keeper.record(records.Checked(calls=runs * limits.calls_a_run(state), workers=pool.workers))

        def attend() -> None:
            if engine.is_searching and keeper.is_asked_to_finish():
                charge_for_cut_runs(pool.withdraw())
                engine.finish()
            progress.update(state)
            keeper.keep_report_current()

        charge_for_cut_runs(min(state.under_way, state.workers_before or pool.workers))
        check(change_warnings, _SHARE_FOR_A_CHECK)
        limits.charge_the_start(state, time.monotonic() - options.began)
        engine = study_engine(state, prepared, keeper.journal.append)
        if limits.free_calls(state) < 0:
            engine.withdraw()
        attend()
        busy = drive(engine, pool, attend)
        check(sharing_warnings, 1)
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
