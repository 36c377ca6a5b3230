"""The user's own Python function.

It lives in a process of its own that serves run after run. So a crash or a stuck compiled call
costs one run, and its modules cannot clash with ours.
"""

import contextlib
import functools
import io
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from search._spec.param import NONE
from search._spec.study import RETURNED, Spec, SpecError
from search._spec.types import Values
from search._targets.base import Case, Outcome, Reference
from search._targets.bundle import Workspace
from search._targets.children import descendants, end_group, start_group, tail
from search._targets.own import OwnAdapter, OwnTarget, RunFailed, failure, is_usable
from search._targets.reading import shortened_text
from search._targets.timing import ProcessorClock
from search._targets.traces import Trace
from solvers._text import listing

_HOST = Path(__file__).with_name("function_host.py")


class Host:
    """Our end of function_host.py."""

    def __init__(self, folder: Path, keep_stdout: bool = False) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        self.stdout, self.stderr = (tempfile.TemporaryFile("a+b") for _ in range(2))  # noqa: SIM115 - Closed with the host.
        stdout = self.stdout if keep_stdout else subprocess.DEVNULL
        arguments = [sys.executable, "-P", str(_HOST), str(theirs.fileno())]
        files = {"stdout": stdout, "stderr": self.stderr, "pass_fds": [theirs.fileno()]}
        self._process = start_group(arguments, folder, **files)
        self.pid = self._process.pid
        theirs.close()
        self.close = weakref.finalize(self, _close, self._process, self._pipe, self.stdout, self.stderr)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(
        self,
        request: tuple[Any, ...] | dict[str, Any],
        limits: OwnTarget,
        clock: ProcessorClock | None = None,
        cap: float | None = None,
    ) -> Any:
        self.stdout.truncate(0)
        self.stderr.truncate(0)
        try:
            self._pipe.send(request)
            # A child that the function forked keeps the pipe open after a crash, so look at both.
            if problem := limits.watch(
                self._process,
                lambda pause: self._pipe.poll(pause) or not self.alive,
                (self.stdout, self.stderr),
                clock,
                cap,
            ):
                end_group(self._process, sweep=True)
                raise problem
            if not self._pipe.poll():
                raise EOFError
            succeeded, answer = self._pipe.recv()
        except (EOFError, OSError):
            end_group(self._process, sweep=True)
            raise RunFailed.of_exit(self._process.returncode) from None
        if not succeeded:
            raise RunFailed(answer)
        return answer


def _close(process: "subprocess.Popen[bytes]", *files: Any) -> None:
    end_group(process, sweep=True)
    for file in files:
        file.close()


@dataclass(frozen=True)
class FunctionTarget(OwnTarget):
    label: str
    # The function itself, with the driver's import path, if it was given in Python.
    pickled: bytes | None = None
    import_path: tuple[str, ...] = ()
    # Whether the function takes `report`.
    reports: bool = False

    def load(self, host: Host) -> None:
        place, _, name = self.label.rpartition(":")
        self.ask(host, (self.workspace.translate(place), name, self.pickled, self.import_path))

    def ask(self, host: Host, request: tuple[Any, ...] | dict[str, Any]) -> Any:
        """Ask the host for something that is no run, and so has no time limit."""
        return host.ask(request, self.amended(run_timeout=None))

    @contextlib.contextmanager
    def loaded(self, key: str, subject: str) -> Iterator[Host]:
        """Yield a host with the function. What fails there is a mistake in the study's `key`."""
        with contextlib.closing(Host(self.workspace.folder)) as host:
            try:
                self.load(host)
                yield host
            except RunFailed as error:
                raise SpecError(f"{subject} {error}\n{tail(host.stderr)}".strip(), key) from None

    def arguments(self, params: Values, host: Host) -> Values:
        """Return what the function takes by name, apart from its cap."""
        return self.with_none(params)

    def with_none(self, params: Values) -> dict[str, Any]:
        """Turn the choice "None" into Python's None, for the parameters that were given that."""
        nullable = (name for name, param in self.spec.params.items() if param.nullable)
        return params | {name: None for name in nullable if params.get(name) == NONE}

    def call(self, params: Values, payload: str | Sequence[str], seed: int, cap: float | None) -> Outcome:
        pattern = self.timing and self.timing.pattern
        key = replace(self, timing=None), pattern, self.spec.scratch
        for other, kept in list(_hosts.items()):
            if not kept.alive or (other != key and not (self.takes_turns and other[0].takes_turns)):
                _hosts.pop(other).close()
        if (host := _hosts.get(key)) is None:
            host, started = Host(self.workspace.folder, pattern not in (None, RETURNED)), time.perf_counter()
            try:
                self.load(host)
            except RunFailed as error:
                with contextlib.closing(host):
                    return error.outcome(self.label, time.perf_counter() - started, tail(host.stderr))
            _hosts[key] = host
        first, *arguments = [payload] if isinstance(payload, str) else payload
        words = [self.locate(first, is_path=True), *map(self.locate, arguments)]
        told = self.timing.told(cap) if self.timing else {}
        # Where only its time counts, it need not return a number.
        optional = bool(self.timing and self.timing.cutoff and pattern != RETURNED)
        with self.run_folder() as folder, contextlib.ExitStack() as stack:
            # The function may keep processes from run to run. They end with its host.
            timed = self.timing and not pattern
            clock = ProcessorClock(stack.enter_context(descendants(host.pid))) if timed else None
            place, started = str(folder) if self.spec.scratch else None, time.perf_counter()
            try:
                named = self.arguments(params, host) | told
                request = (
                    words if arguments else words[0],
                    seed,
                    named,
                    place,
                    optional,
                    (self.spec.maximize, tuple(self.envelope)) if self.reports else None,
                )
                returned, stopped, seconds, spent = host.ask(request, self, clock, cap)
            except RunFailed as error:
                outcome = error.outcome(self.label, time.perf_counter() - started, tail(host.stderr))
                if clock and not host.alive:
                    clock.processes.end_all()
                spent = clock.read() if clock else 0.0
            else:
                outcome = self.read(returned, optional, tail(host.stderr))
                outcome = outcome._replace(seconds=seconds, stopped=stopped)
                spent = spent + clock.read(with_host=False) if clock else outcome.cost or outcome.time or 0.0
        return self.timed(self.label, outcome, spent if pattern in (None, RETURNED) else host.stdout, cap)

    def read(self, returned: dict[str, Any], optional: bool, stderr: str) -> Outcome:
        """Without a cost of its own, the run has the best of its trace."""
        trace, returned = Trace(self.spec.maximize), dict(returned)
        for point in returned.pop("trace") if isinstance(returned.get("trace"), list) else ():
            trace.add(*point)
        if trace.points and self.spec.objective != "time":
            returned.setdefault("cost", trace.points[-1][1])
        return self._read(returned, optional, stderr)._replace(trace=trace.points)

    def _read(self, returned: dict[str, Any], optional: bool, stderr: str) -> Outcome:
        """Where the function returns its time, the outcome has that as its cost."""
        gives_time = bool(self.timing and self.timing.pattern == RETURNED)
        key = "time" if gives_time and "time" in returned else "cost"
        outputs = {
            name: shortened_text(value) if isinstance(value, str) else value
            for name, value in returned.items()
            if (optional or name != key)
            and (isinstance(value, str) or (value is not None and is_usable(value)))
        }
        value = 0.0 if optional else returned.get(key)
        # When tuning for speed, a cost of NaN means no solution. With `unsolved`, so does None.
        none = isinstance(returned.get("cost"), float) or ("cost" in returned and self.spec.unsolved)
        lost = (optional or key == "time") and none and "cost" not in outputs
        if lost and self.spec.unsolved in outputs and isinstance(value, int | float):
            return Outcome(None, 0.0, time=float(value), outputs=outputs)
        if key not in returned and not optional:
            problem = (
                f"returned a dict without {key!r}: it has {listing(list(map(repr, returned))) or 'nothing'}"
            )
        elif lost:
            problem = f"returned {returned['cost']}"
        elif isinstance(value, bool | str | None) or not is_usable(value) or (gives_time and value < 0):
            problem = f"returned {value!r}"
        else:
            return Outcome(float(value), 0.0, outputs=outputs)
        return failure(f"{self.label} {problem}", 0.0, stderr)._replace(outputs=outputs)


_hosts: dict[tuple[FunctionTarget, Any, bool], Host] = {}


class FunctionAdapter(OwnAdapter):
    def __init__(self, spec: Spec, base: Path, function: Callable[..., Any] | None = None) -> None:
        super().__init__(spec, base)
        assert spec.function is not None
        self._label = spec.function
        if function is None and not all(self._label.rpartition(":")):
            raise SpecError(f'function must be like "mine.py:solve", not {self._label!r}.', "function")
        try:
            self._pickled = None if function is None else _pickle(function)
        except Exception as error:
            raise SpecError(f"{self._label} cannot be sent to the workers: {error}.", "function") from None
        target, names = self._target(Workspace(self.base, ())), [*spec.params, *spec.fixed]
        with target.loaded("function", self._label) as host:  # It must take what it will get.
            self._defaults, names = target.ask(host, (names, spec.objective == "time", spec.wants_traces))
        self.takes_report = "report" in names and "report" not in spec.params | spec.fixed
        self.offer_cap(names)

    def defaults(self) -> Values:
        return self._defaults

    def target(self, cases: Sequence[Case], references: Sequence[Reference] = ()) -> FunctionTarget:
        place = Path(self._label.rpartition(":")[0])
        modules = self._expand(str(place.parent / "*.py")) if self._pickled is None else []
        return self._target(self.workspace(cases, modules))

    def _target(self, workspace: Workspace) -> FunctionTarget:
        path = tuple(os.path.abspath(entry) for entry in sys.path) if self._pickled else ()  # noqa: PTH100
        return FunctionTarget(
            workspace, self.spec, self.timing, self._label, self._pickled, path, self.takes_report
        )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle sends a cached function by its name, which for one in a script means nothing elsewhere."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, functools._lru_cache_wrapper):
            local = item.__module__ == "__main__" or "<locals>" in getattr(item, "__qualname__", "<locals>")
            if local or item.__module__ not in sys.modules:
                return functools.lru_cache(**item.cache_parameters()), (item.__wrapped__,)
        if isinstance(item, functools.cached_property):  # It holds a lock.
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        return super().reducer_override(item)


def _pickle(function: Callable[..., Any]) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(function)
        return file.getvalue()
