"""A run's budget: counted work, a time limit, or whichever of the two ends first.

A unit of work is one elementary step, such as one move priced, one city weighed or one neuron
updated: a few nanoseconds. A kernel charges for everything that a parameter can make it do more of.
"""

import contextlib
import ctypes
import math
import time
from collections.abc import Iterator
from typing import Any, TypeAlias

import llvmlite.binding
import numpy as np
from numba import types
from numba.core import event

from solvers._compile.jit import helper

# A NumPy record, which a kernel receives as a plain pointer.
Meter: TypeAlias = Any

_FIELDS = np.dtype(
    [(name, np.float64) for name in ("spent", "effort", "started", "elapsed", "seconds", "next_look")],
    align=True,
)
_WORK_BETWEEN_LOOKS = 50_000

# Kernels reach Python's clock by a symbol's name, which unlike an address can be cached on disk.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)(time.perf_counter)
llvmlite.binding.add_symbol("tourtune_clock", ctypes.cast(_CALLBACK, ctypes.c_void_p).value)
_clock = types.ExternalFunction("tourtune_clock", types.float64())


def new_meter(effort: float = math.inf, seconds: float = math.inf) -> Meter:
    """Return a meter whose clock starts now."""
    next_look = 0.0 if seconds < math.inf else math.inf
    return np.array([(0.0, effort, time.perf_counter(), 0.0, seconds, next_look)], _FIELDS)[0]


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
    try:
        yield
    finally:
        meter["spent"] += spent
        meter["next_look"] += spent
        meter["started"] -= before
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
