"""Run a study from start to end: the folder, Ray, the engine and MLflow, put together."""

import contextlib
import functools
import math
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
from search._engine.engine import Engine
from search._formatting.commands import resume_command
from search._report.page import write_report
from search._spec.files import StudyFile
from search._spec.study import Budget, make_spec
from search._state import records
from search._state.study import StudyState
from search._store import journal
from search._store.exports import write_exports
from search._store.folder import begin_study, check_out
from search._store.journal import Follower, read_state
from search._targets.surroundings import threads_sentence
from search._tracking.background import Status, Writer, read_status
from search._tracking.uri import resolve_uri, without_password
from search._workflow.phases import result_with, whole_study
from search._workflow.prepare import Given, Prepared, prepare
from search._workflow.reopen import reopen
from search._workflow.repeats import Repeater, change_warnings
from search._workflow.sharing import sharing_warnings
from search._workflow.threads import map_in_threads
from solvers import InputError

_SECONDS_FOR_MLFLOW, _SECONDS_TO_BE_HEARD = 2.5, 60


@dataclass(frozen=True)
class RunOptions:
    """Where a study runs and is recorded. None of it changes a result."""

    workers: int | None = None
    address: str | None = None
    tracking_uri: str | None = None
    # Is called once, as soon as there is a result. The copy to MLflow may still be going on then.
    show: Callable[["FinishedStudy"], None] = lambda finished: None


@dataclass(frozen=True)
class FinishedStudy:
    folder: Path
    state: StudyState
    result: dict[str, Any]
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
    for note in filter(None, (*prepared.notes, *(case.note for case in prepared.cases))):
        progress.say(note)
    address = resolve_address(options.address)
    options = replace(options, workers=options.workers or (None if address else study.workers))
    folder = begin_study(prepared.header, out, prepared.adapter.calls)
    with contextlib.closing(journal.Writer(folder)) as writer:
        return _carry_on(
            folder,
            writer,
            read_state(folder),
            prepared,
            replace(options, address=address, tracking_uri=uri),
            progress,
        )


def resume(
    folder: Path,
    limits: Mapping[str, Any],
    options: RunOptions,
    progress: Progress,
    given: Given = Given(),  # noqa: B008
) -> FinishedStudy:
    """Go on to the study's budget, or to `limits`, which replace it."""
    with contextlib.closing(journal.Writer(folder)) as writer:
        follower = Follower(folder)
        state = follower.state
        budget = make_spec({**state.spec.model_dump(exclude=set(Budget.model_fields)), **limits}).budget
        extended = bool(limits) and budget != state.round.budget
        if extended:
            _check_extension(state, budget)
        uri = _tracking_uri(folder, state, options.tracking_uri)
        # A finished study needs neither its solver nor Ray to bring its views up to date.
        running = extended or state.round.result is None
        prepared = reopen(state.header, given) if running else None
        address = resolve_address(options.address) if running else None
        writer.drop_torn_line(follower.reader.position)
        if extended:
            writer.append(record := records.Round(budget=budget))
            state.apply(record)
        return _carry_on(
            folder, writer, state, prepared, replace(options, address=address, tracking_uri=uri), progress
        )


def _check_extension(state: StudyState, budget: Budget) -> None:
    if budget.solver_time and not state.spec.timed:
        raise InputError("The study has not timed its runs, so solver_time cannot extend it. Give runs.")
    used = {"trials": len(state.trials), "runs": state.spent, "timeout": math.floor(state.clock)}
    used["solver_time"] = math.floor(state.time_spent)
    for name, amount in used.items():
        if (limit := getattr(budget, name)) is not None and limit <= amount:
            unit = {"timeout": "seconds", "solver_time": "of solver time"}.get(name, name)
            raise InputError(
                f"The study has used {amount:,} {unit} already. To extend it, give more than that."
            )


def _tracking_uri(folder: Path, state: StudyState, given: str | None) -> str:
    """The study stays with its store. A password is never stored, so it must come from the environment."""
    status = read_status(folder)
    stored = status.tracking_uri if status else state.header.tracking_uri
    environment = os.environ.get("MLFLOW_TRACKING_URI", "")
    return resolve_uri(
        given or (environment if without_password(environment) == without_password(stored) else stored)
    )


def _carry_on(
    folder: Path,
    writer: journal.Writer,
    state: StudyState,
    prepared: Prepared | None,
    options: RunOptions,
    progress: Progress,
) -> FinishedStudy:
    assert options.tracking_uri is not None
    with (
        terminate_as_interrupt(),
        contextlib.closing(Writer("mirror", folder, options.tracking_uri)) as mirror,
    ):
        try:
            progress.begin_study(folder, state)
            publish = functools.partial(_publish, folder, state, mirror)
            busy = None
            if prepared is None:
                publish()
            else:
                busy = _search(writer, state, prepared, options, progress, publish)
            assert state.round.result is not None
            status = _first_status(mirror, progress)
            options.show(finished := FinishedStudy(folder, state, state.round.result, status, busy))
            if mirror.running:
                progress.say("MLflow is still catching up. Ctrl-C leaves the rest to --resume.")
            return replace(finished, tracking=mirror.wait())
        except BaseException as error:
            with contextlib.suppress(OSError, KeyboardInterrupt):
                write_exports(folder, read_state(folder))
                mirror.announce("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
                mirror.wait(_SECONDS_FOR_MLFLOW)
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
    mirror.wait(_SECONDS_FOR_MLFLOW)
    deadline = time.monotonic() + _SECONDS_TO_BE_HEARD
    while mirror.running and mirror.heard is None and time.monotonic() < deadline:
        mirror.wait(0.2)
    progress.close()
    return mirror.wait(0.01)


def _search(
    writer: journal.Writer,
    state: StudyState,
    prepared: Prepared,
    options: RunOptions,
    progress: Progress,
    publish: Callable[[], None],
) -> float | None:
    """Returns how busy the workers were."""
    if state.references is None:
        progress.doing("finding the references")
        references = list(filter(None, map_in_threads(prepared.adapter.reference, prepared.cases)))
        writer.append(record := records.References(references=references))
        state.apply(record)
    if prepared.adapter.runs_users_code:
        progress.say(threads_sentence(state.spec.cpus))
    progress.doing("starting Ray")
    target = prepared.adapter.target_with(prepared.cases, state.references or [])
    payloads = [case.payload for case in prepared.cases]
    with open_pool(
        target, payloads, options.address, options.workers, state.spec.cpus, state.spec.memory
    ) as pool:
        progress.running_on(state, pool.workers)

        def check(find: Callable[[Repeater], list[str]]) -> None:
            repeater = Repeater(state, pool)
            found = find(repeater) if prepared.adapter.runs_users_code else []
            if repeater.calls:
                writer.append(checked := records.Checked(calls=repeater.calls, warnings=found))
                state.apply(checked)

        check(change_warnings)
        engine = Engine(state, lambda: whole_study(state, prepared.accepts, prepared.sampler), writer.append)
        busy = drive(engine, pool, lambda: progress.update(state))
        check(sharing_warnings)
        engine.record(prepared.conclusion(result_with(state, engine.value)))
        publish()  # MLflow finishes while Ray shuts down.
    return busy


def _publish(folder: Path, state: StudyState, mirror: Writer) -> None:
    write_exports(folder, state)
    write_report(folder, state)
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
