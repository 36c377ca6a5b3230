"""A run's budget: counted work, a time limit, or whichever of the two ends first.

A unit of work is one elementary step, such as one move priced, one city weighed or one neuron
updated: a few nanoseconds. A kernel charges for everything that a parameter can make it do more of.
A kernel that improves a tour keeps the least cost so far in the field `best`, for whoever is `watching`.
"""

import contextlib
import ctypes
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import llvmlite.binding
import numpy as np
from numba import types
from numba.core import event

from solvers._compile.jit import helper

# A NumPy record, which a kernel receives as a plain pointer.
Meter: TypeAlias = Any

# Takes the work and the seconds so far, and the best cost. It says whether the run should stop.
Watcher: TypeAlias = Callable[[float, float, float], bool]

# Within a `portion`, the last two hold what came before it.
_NAMES = "spent effort started elapsed seconds next_look best spent_before seconds_before"
_FIELDS = np.dtype([(name, np.float64) for name in _NAMES.split()], align=True)
_WORK_BETWEEN_LOOKS = 50_000
# A run that is watched is looked at whenever its work has grown by this share.
_GROWTH_BETWEEN_LOOKS = 0.03
_thread = threading.local()


def _look() -> float:
    if watch := getattr(_thread, "watch", None):
        watch()
    return time.perf_counter()


# Kernels reach Python's clock by a symbol's name, which unlike an address can be cached on disk.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)(_look)
llvmlite.binding.add_symbol("tourtune_clock", ctypes.cast(_CALLBACK, ctypes.c_void_p).value)
_clock = types.ExternalFunction("tourtune_clock", types.float64())


def new_meter(effort: float = math.inf, seconds: float = math.inf) -> Meter:
    """Return a meter whose clock starts now."""
    next_look = 0.0 if seconds < math.inf else math.inf
    values = 0.0, effort, time.perf_counter(), 0.0, seconds, next_look, math.inf, 0.0, 0.0
    return np.array([values], _FIELDS)[0]


@contextlib.contextmanager
def watching(meter: Meter, watcher: Watcher | None) -> Iterator[None]:
    """Show a watcher how the run goes on, whenever a kernel of this thread looks at the clock."""

    def watch() -> None:
        assert watcher is not None
        work = float(meter["spent_before"] + meter["spent"])
        most = _WORK_BETWEEN_LOOKS if meter["seconds"] < math.inf else math.inf
        meter["next_look"] = meter["spent"] + min(most, _GROWTH_BETWEEN_LOOKS * work)
        if watcher(work, float(meter["seconds_before"]) + elapsed(meter), float(meter["best"])):
            meter["effort"] = meter["spent"]

    if watcher:
        _thread.watch, meter["next_look"] = watch, 0.0
    try:
        yield
    finally:
        _thread.watch = None


@helper
def spend(meter: Meter, work: float) -> bool:
    """Charge work that is done, and say whether any budget is left."""
    meter["spent"] += work
    if meter["spent"] >= meter["next_look"]:
        meter["next_look"] = meter["spent"] + _WORK_BETWEEN_LOOKS
        meter["elapsed"] = _clock() - meter["started"]
    return meter["spent"] < meter["effort"] and meter["elapsed"] < meter["seconds"]


@helper
def progress(meter: Meter) -> float:
    """Return the share of the budget that is used, from 0 to 1: what a schedule should follow."""
    return min(1.0, max(meter["spent"] / meter["effort"], meter["elapsed"] / meter["seconds"]))


def elapsed(meter: Meter) -> float:
    return time.perf_counter() - float(meter["started"])


@contextlib.contextmanager
def portion(meter: Meter, share: float) -> Iterator[None]:
    """Make `share` of what is left look like a whole, fresh budget while the block runs."""
    spent, effort, seconds, before = meter["spent"], meter["effort"], meter["seconds"], elapsed(meter)
    meter["spent"], meter["effort"] = 0.0, max(1.0, (effort - spent) * share)
    meter["elapsed"], meter["seconds"] = 0.0, max(1e-9, (seconds - before) * share)
    meter["next_look"] -= spent
    meter["started"] += before
    meter["spent_before"] += spent
    meter["seconds_before"] += before
    try:
        yield
    finally:
        meter["spent"] += spent
        meter["next_look"] += spent
        meter["started"] -= before
        meter["spent_before"] -= spent
        meter["seconds_before"] -= before
        meter["effort"], meter["seconds"], meter["elapsed"] = effort, seconds, elapsed(meter)


class _CompilePause(event.Listener):  # type: ignore[misc]
    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._depth = 0
        self._since = 0.0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._meter["started"] += time.perf_counter() - self._since


def ignoring_compilation(meter: Meter) -> contextlib.AbstractContextManager[object]:
    """Stop the meter's clock whenever numba compiles or loads a kernel inside the block."""
    return event.install_listener("numba:compiler_lock", _CompilePause(meter))
