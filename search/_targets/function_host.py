"""The script that holds the user's function. It imports nothing of tourtune.

It answers each request with (True, answer) or (False, what went wrong). The first request says
what to load. Each later one is the parameters' names to check, a run, or a dict that names
another function of the same module, with its arguments.
"""

import contextlib
import difflib
import enum
import faulthandler
import functools
import importlib
import importlib.util
import inspect
import math
import operator
import os
import pickle
import resource
import runpy
import signal
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter
from typing import Any

_STOP_SIGNAL = signal.SIGUSR2
_SECONDS_BETWEEN_LOOKS = 0.02


class Refusal(Exception):
    """A mistake that needs no traceback."""


def hint(word: str, known: Iterable[str]) -> str:
    return "".join(f" Did you mean {close!r}?" for close in difflib.get_close_matches(word, known, n=1))


def load(place: str, name: str, pickled: bytes | None, import_path: list[str]) -> Any:
    # The user's modules come first. tourtune's own come last, for a function that calls its solvers.
    ours = Path(__file__).parents[2]
    sys.path[:] = [str(Path.cwd()), *import_path, *sys.path, str(ours)]
    for package in ("search", "solvers", "studies"):
        # Python would prefer our package to the user's plain folder of that name.
        if any(Path(package).glob("*.py")) and not Path(package, "__init__.py").exists():
            sys.modules[package] = types.ModuleType(package)
            sys.modules[package].__path__ = [str(Path(package).absolute())]
    if pickled is not None:
        return pickle.loads(pickled)
    if place.endswith(".py"):
        path = Path(place).absolute()
        if not path.is_file():
            siblings = [file.name for file in path.parent.glob("*.py")]
            raise Refusal(f"cannot be loaded: {path} does not exist.{hint(path.name, siblings)}")
        sys.path.insert(0, str(path.parent))
        spec = importlib.util.spec_from_file_location(path.stem, path)
        assert spec is not None
        assert spec.loader is not None
        module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        module = importlib.import_module(place)
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise Refusal(f"cannot be loaded: {place} has no {name!r}.{hint(name, vars(module))}") from None


def defaults(
    function: Callable[..., Any], names: list[str], offer_cap: bool, wants_trace: bool
) -> tuple[dict[str, Any], list[str]]:
    if not callable(function):
        raise Refusal("is not a function.")
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except ValueError:  # Compiled code may not tell.
        return {}, []
    names += ["cap"] * (offer_cap and "cap" in signature.parameters and "cap" not in names)
    # An argument `report` that has a default may mean something else, unless the study is about traces.
    if (report := signature.parameters.get("report")) and "report" not in names:
        names += ["report"] * (wants_trace or report.default is report.empty)
    try:
        signature.bind("instance", 0, **dict.fromkeys(names))
    except TypeError as error:
        unknown = [name for name in names if name not in signature.parameters]
        close = hint(unknown[0], signature.parameters) if unknown else ""
        raise Refusal(f"cannot be called as f(instance, seed, {', '.join(names)}): {error}.{close}") from None
    given = {name: parameter.default for name, parameter in signature.parameters.items()}
    simple = {name: value for name, value in given.items() if type(value) in (bool, int, float, str)}
    return simple, [name for name in given if name != "report" or name in names]


def run(
    function: Callable[..., Any],
    instance: Any,
    seed: int,
    params: dict[str, Any],
    folder: str | None,
    optional: bool,
    tracing: tuple[Any, ...] | None,
) -> Any:
    """Return what the function gave by name, any time at which it was stopped, and both its clocks.

    With `tracing`, which are the arguments of a `Trace`, the function gets `report`.
    """
    if folder is not None:
        os.chdir(folder)
    report, returned = tracing and Report(trace_class()(*tracing)), None
    started, used = perf_counter(), processor_time()
    with contextlib.suppress(Stopped), report or contextlib.nullcontext():
        returned = function(instance, seed, **params, **({"report": report} if report else {}))
    seconds, used = perf_counter() - started, processor_time() - used
    sys.stdout.flush()
    if not report or not (report.trace.points or report.trace.stopped is not None):
        return named(returned, optional), None, seconds, used
    given = {} if returned is None or report.trace.stopped is not None else named(returned, optional)
    return {"trace": report.trace.points} | given, report.trace.stopped, seconds, used


class Stopped(BaseException):
    """The run has fallen behind. Like KeyboardInterrupt, it passes through `except Exception`."""


class Report:
    """A function's argument `report`. Within its `with` block, a run that falls silent is watched too."""

    def __init__(self, trace: Any) -> None:
        self.trace, self._began = trace, perf_counter()
        self._cancel: Callable[[], object] | None = None
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __call__(self, cost: float, time: float | None = None) -> None:
        self.trace.add(perf_counter() - self._began if time is None else float(time), float(cost))
        if self.trace.stopped is not None and not self._cancel:
            self._stop()

    def stops_by(self, cancel: Callable[[], object]) -> bool:
        """For a compiled solver that starts now, and must be asked to stop. Says whether it may be."""
        self._cancel = cancel
        self(math.inf, 0.0)
        return bool(self.trace.limits)

    def __enter__(self) -> None:
        if self.trace.limits:
            signal.signal(_STOP_SIGNAL, self._stop)
            self._watcher.start()

    def __exit__(self, *error: object) -> bool:
        """However a run ends once it has been stopped, that is no failure."""
        self._ended.set()
        if self.trace.limits:
            self._watcher.join()
        return self.trace.stopped is not None

    def _watch(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_LOOKS):
            if self.trace.is_behind():
                with contextlib.suppress(Exception):  # SCIP refuses in some stages, and is asked again.
                    self._cancel() if self._cancel else os.kill(os.getpid(), _STOP_SIGNAL)

    def _stop(self, *signalled: object) -> None:
        """The signal raises only once, so that the function can tidy up."""
        is_first = not self._ended.is_set()
        self._ended.set()
        if is_first or not signalled:
            raise Stopped


@functools.cache
def trace_class() -> Any:
    return runpy.run_path(str(Path(__file__).with_name("traces.py")))["Trace"]


def named(returned: Any, optional: bool = False) -> dict[str, Any]:
    """Return what a function gave, by name.

    If the cost is `optional`, anything but a number or a dict gives nothing.
    """
    if isinstance(returned, Mapping):
        given: dict[str, Any] = {
            name: plain(it) for name, it in dict(returned).items() if isinstance(name, str)
        }
        with contextlib.suppress(
            KeyError, TypeError, ValueError
        ):  # Anything else is an output like any other.
            points = (
                [(float(time), float(cost)) for time, cost in returned["trace"]] if "trace" in given else []
            )
            given |= {"trace": points} if points else {}
        return given
    if optional:
        return {} if (cost := plain(returned)) is None else {"cost": cost}
    if isinstance(returned, bool) or not hasattr(returned, "__float__"):
        raise Refusal(f"returned {repr(returned)[:200]}, not a number")
    return {"cost": float(returned)}


def plain(value: Any) -> bool | int | float | str | None:
    """Return a value in a type of Python's own, or None if it is no single number or text."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        value = value.item() if hasattr(value, "item") else value
        if isinstance(value, enum.Enum):
            return value.name
        if isinstance(value, bool | str):
            return value if isinstance(value, bool) else str(value)
        return operator.index(value) if hasattr(value, "__index__") else float(value)
    return None


def processor_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def serve(pipe: Connection) -> None:
    function: Any = None
    while True:
        try:
            request = pipe.recv()
        except EOFError:
            return
        try:
            if function is None:
                function, answer = load(*request), None
            elif isinstance(request, dict):
                ((name, arguments),) = request.items()
                answer = (function.__globals__[name] if name else function)(*arguments)
            else:
                answer = (defaults if len(request) == 3 else run)(function, *request)
            reply = True, answer
        except Refusal as refusal:
            reply = False, str(refusal)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [it for it in frames if it.filename != __file__ and "<frozen" not in it.filename]
            lines = [*traceback.format_list(theirs), *traceback.format_exception_only(error)]
            print("".join(lines), file=sys.stderr)
            reply = False, f"raised {type(error).__name__}"
        sys.stderr.flush()
        pipe.send(reply)


if __name__ == "__main__":
    faulthandler.enable()
    # A name that was pickled from the user's script must never find one of ours.
    host, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    os.set_inheritable(int(sys.argv[1]), False)
    serve(Connection(int(sys.argv.pop(1))))
