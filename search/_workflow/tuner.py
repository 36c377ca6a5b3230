"""A study whose runs the caller makes, by ask and tell."""

import contextlib
import os
import socket
import threading
import time
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from search._spec.study import RETURNED
from search._state import records
from search._state.study import StudyState
from search._store.folder import begin_study, check_out
from search._targets.base import Finished, Status
from search._targets.own_loop import OWN_LOOP, OwnLoopTarget
from search._targets.traces import Envelope
from search._tracking.uri import resolve_uri
from search._verdict.warnings import too_small
from search._workflow.keeper import Keeper
from search._workflow.keys import check_resume, check_workers, study_and_flags, take_objects
from search._workflow.phases import result_with, study_engine
from search._workflow.prepare import Given, Prepared, prepare
from search._workflow.request import Request
from search._workflow.result import TuneResult, result_of, tracked_result
from solvers import InputError
from solvers._text import listing

_FOR_STARTING = "solver function command setup config memory cpus scratch files address".split()
# The Tuner of this process that holds each folder.
_holders: "weakref.WeakValueDictionary[Path, Tuner]" = weakref.WeakValueDictionary()


class Tuner(contextlib.AbstractContextManager["Tuner"]):
    """A study whose runs you make: ask it for a request, run your solver, and tell it the result.

    With the same keys it is the same study as that of `tune`. It starts no Ray, and any thread may call it.
    Bad input raises `InputError`.

    Args:
        resume: The folder of a study to go on with. Its open requests are handed out again. Only its budget
            can then be given, and a sampler that was given in Python.
        out: The folder for the study's files. Without it nothing is written, not to MLflow either.
        workers: How many requests you want to have open at a time. Only an asynchronous study goes by it.
        tracking_uri: Where MLflow records a study that has a folder. By default `sqlite:///mlflow.db`.
        **keys: Keys of a study file, as for `tune`, except those that say how to start a solver.

    Example:
        import search

        tuner = search.Tuner(params={"rate": {"low": 0, "high": 1, "default": 0.9}}, runs=40)
        while request := tuner.ask():
            tuner.tell(request, (request.params["rate"] - 0.3) ** 2)
        print(tuner.result().best)
    """

    def __init__(
        self,
        *,
        resume: str | os.PathLike[str] | None = None,
        out: str | os.PathLike[str] | None = None,
        workers: int = 1,
        tracking_uri: str | None = None,
        **keys: Any,
    ) -> None:
        check_workers(workers)
        keys = {key: value for key, value in keys.items() if value is not None}
        given = take_objects(keys, resume is not None)._replace(own_loop=True)
        self._lock = threading.RLock()
        self._keeper: Keeper | None = None
        self._result: TuneResult | None = None
        # Why it can no longer be used.
        self._closed = ""
        self._has_warned = False
        # The runs that are yet to be handed out, each with its attempt, and those that are out, by number.
        self._waiting: dict[int, int] = {}
        self._pending: dict[int, Request] = {}
        with contextlib.ExitStack() as stack:
            if resume is None:
                prepared: Prepared | None = self._start(stack, keys, given, out, tracking_uri)
            else:
                given = check_resume(keys, given, out)
                prepared = self._resume(stack, keys, given, Path(resume), tracking_uri)
            if prepared:
                self._set_up(prepared, workers or 1)
            if self._keeper:
                stack.callback(_stop_unfinished, self._keeper)
                _holders[self._keeper.folder.resolve()] = self
            self._release = weakref.finalize(self, stack.pop_all().close)
        self._advance()

    def ask(self) -> Request | None:
        """Return a run to make, or None if the study is done or must first be told of open requests.

        A request has `params`, `instance` and `seed`, as a function would get them, and its `number`.
        With `objective = "time"`, its `cap` is the time at which to stop the run. Otherwise that is None.
        With `capping = True` and traces, `request.should_stop(cost, time)` says whether to stop it.
        """
        with self._in_use():
            self._advance()
            if not self._waiting:
                return None
            number = next(iter(self._waiting))
            self._pending[number] = request = self._request(number, self._waiting.pop(number))
            return request

    def tell(self, request: Request, value: Any) -> None:
        """Give a request its result: a cost, a dict of outputs, or the exception that the run raised.

        A request that was told before or is another study's, and a value of any other kind, raise
        `InputError` and change nothing.
        """
        with self._in_use():
            self._check(request)
            number, seconds = request.number, max(0.0, time.time() - request._asked)
            outcome = self._target.outcome_of(value, seconds, self._state.cap_of(number))
            calls = request.attempt + 1
            if outcome.error and calls <= self._state.spec.retries:
                self._waiting[number] = calls
            else:
                self._engine.tell(Finished(number, socket.gethostname(), [outcome._replace(calls=calls)]))
                self._waiting.pop(number, None)
            self._pending.pop(number, None)

    def finish(self) -> None:
        """End the search now. Go on asking: the selection and the test still need their runs."""
        with self._in_use():
            self._finish()

    @property
    def pending(self) -> list[Request]:
        """The requests that were handed out and have not been told."""
        with self._lock:
            return list(self._pending.values())

    @property
    def done(self) -> bool:
        """Whether the study has its result."""
        with self._in_use():
            self._advance()
            return self._result is not None

    def result(self) -> TuneResult:
        """Return the `TuneResult` of a study that is done."""
        with self._in_use():
            self._advance()
            if self._result is not None:
                return self._result
            steps = ["ask for more runs, until `done` is true"]
            if self._pending:
                steps.insert(0, f"tell the requests in `pending` ({listing(list(map(str, self._pending)))})")
            raise InputError(f"The study is not finished: {', and '.join(steps)}.")

    def close(self) -> None:
        """Stop an unfinished study and free its folder, as the end of a `with` block does."""
        self._close("This Tuner is closed.")

    def __exit__(self, *error: object) -> None:
        self.close()

    def _start(
        self, stack: contextlib.ExitStack, keys: dict[str, Any], given: Given, out: Any, uri: str | None
    ) -> Prepared:
        for key in keys.keys() & _FOR_STARTING:
            raise InputError(
                f"{key} is for a solver that tourtune starts, and a Tuner starts none. Remove it."
            )
        if keys.get("time", RETURNED) != RETURNED:
            raise InputError("A Tuner sees no output to read `time` in. Remove it, and tell the time.")
        if out is None and uri:
            raise InputError("A Tuner records in MLflow only if it has a folder. Give out too.")
        if out is not None:
            uri = resolve_uri(uri)
            check_out(Path(out))
        usual = {"function": OWN_LOOP} | ({"time": RETURNED} if keys.get("objective") == "time" else {})
        prepared = prepare(*study_and_flags(usual, keys), uri or "", given)
        prepared.check_tunable()
        for note in prepared.all_notes:
            warnings.warn(note, stacklevel=3)
        if out is None:
            self._state = StudyState(prepared.header)
            self._state.apply(records.Round(budget=prepared.header.spec.budget))
        else:
            self._hold(stack, begin_study(prepared.header, Path(out))).begin(uri)
        return prepared

    def _resume(
        self, stack: contextlib.ExitStack, limits: dict[str, Any], given: Given, folder: Path, uri: str | None
    ) -> Prepared | None:
        if holder := _holders.get(folder.resolve()):
            holder._close("A newer Tuner has taken over this study.")
        keeper = self._hold(stack, folder)
        return keeper.reopen(limits, given, uri)

    def _hold(self, stack: contextlib.ExitStack, folder: Path) -> Keeper:
        # The caller's loop may change the current folder.
        self._keeper = keeper = stack.enter_context(contextlib.closing(Keeper(folder.absolute())))
        self._state = keeper.state
        return keeper

    def _set_up(self, prepared: Prepared, workers: int) -> None:
        state, target = self._state, prepared.adapter.target(prepared.cases)
        assert isinstance(target, OwnLoopTarget)
        self._prepared, self._target, state.workers = prepared, target, workers
        write = self._keeper.journal.append if self._keeper else lambda record: None
        self._engine = study_engine(state, prepared, write)
        if state.references is None:
            self._engine.record(prepared.references())

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._lock:
            if self._closed and self._result is None:
                resume = f" To go on: Tuner(resume={str(self._keeper.folder)!r})." if self._keeper else ""
                raise InputError(self._closed + resume)
            try:
                yield
            except OSError:  # The journal may now end in half a line, which only a resume mends.
                self._close("This Tuner could not write its files.")
                raise

    def _close(self, reason: str) -> None:
        with self._lock:
            self._closed = self._closed or reason
            self._release()

    def _finish(self) -> None:
        if self._state.round.result is None and self._engine.is_searching:
            retried = {row: attempt for row, attempt in self._waiting.items() if attempt}
            self._engine.finish(keep=self._pending | retried)
            self._waiting = retried

    def _advance(self) -> None:
        """Let the engine go on until it wants runs, needs results or is done."""
        state = self._state
        if self._keeper and self._keeper.is_asked_to_finish():
            self._finish()
        if self._keeper and state.round.result is None:
            self._keeper.keep_report_current()
        if not self._has_warned and (doubt := too_small(state)):
            self._has_warned = True
            warnings.warn(doubt, stacklevel=3)
        while not self._waiting and state.round.result is None:
            if requests := self._engine.ask():
                # After a resume, a request may have been told before it was handed out again.
                rows = (it.row for it in requests if state.runs.status[it.row] == Status.OPEN)
                self._waiting.update((row, 0) for row in rows if row not in self._pending)
            elif self._engine.done:
                self._engine.record(self._prepared.conclusion(result_with(state, self._engine.value)))
            else:
                return
        if state.round.result is not None and self._result is None:
            if keeper := self._keeper:
                keeper.publish()
                self._result = tracked_result(keeper.folder, state, keeper.mirror.wait())
            else:
                self._result = result_of(None, state, None)
            self._release()

    def _request(self, number: int, attempt: int) -> Request:
        state, timing = self._state, self._target.timing
        payload = self._prepared.cases[state.runs.instance.item(number)].payload
        cap = state.cap_of(number)
        envelope, cap = (cap, None) if isinstance(cap, Envelope) else (Envelope(), cap)
        return Request(
            params=self._target.with_none(state.params_of(state.batch_at(number))),
            instance=payload if isinstance(payload, str) else list(payload),
            seed=state.runs.seed.item(number),
            cap=timing.told(cap)["cap"] if timing and timing.cutoff else None,
            number=number,
            attempt=attempt,
            study=state.header.id,
            _limits=tuple(envelope.limits),
            _maximize=state.spec.maximize,
        )

    def _check(self, request: Request) -> None:
        if not isinstance(request, Request):
            raise InputError(f"tell takes first the request that ask gave, not {repr(request)[:200]}.")
        runs, number = self._state.runs, request.number
        if request.study != self._state.header.id or number >= len(runs) or runs.seed[number] != request.seed:
            raise InputError(f"Request {number} is another study's. Tell it to the Tuner that gave it.")
        latest = self._pending[number].attempt if number in self._pending else self._waiting.get(number, 0)
        if runs.status[number] != Status.OPEN or request.attempt < latest:
            raise InputError(f"Request {number} has been told already. Tell each request once.")
        if self._state.batch_at(number) not in self._state.open:
            raise InputError(f"Request {number} was withdrawn when the search was ended. Leave it out.")


def _stop_unfinished(keeper: Keeper) -> None:
    if keeper.state.round.result is None:
        keeper.stop("KILLED")
