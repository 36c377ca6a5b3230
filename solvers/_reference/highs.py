"""Calls to HiGHS that keep to a run's budget, and print nothing."""

import contextlib
import ctypes
import math
import os
import threading
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from solvers._compile.arrays import Floats
from solvers._core.meter import Meter, elapsed

_OPTIMAL, _LIMIT, _INFEASIBLE = range(3)
# Work for each nonzero of a programme: to set up and solve it at all, and for each further node.
_LINEAR_WORK, _INTEGER_WORK, _NODE_WORK = 500, 10_000, 200
_MAX_SEARCH_NODES = 2**31 - 1

# A good tour is known already, and HiGHS would spend most of its time looking for one.
_NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rens", "rins", "root_reduced_cost", "feasibility_jump")
    },
}

_STDOUT_LOCK = threading.Lock()


class Unfinished(Exception):
    """HiGHS stopped without an answer. The message says why."""


class Programme(NamedTuple):
    """Minimise costs @ x, where degrees @ x = degree, inside @ x <= limits and lowest <= x <= 1."""

    costs: Floats
    degrees: Any
    degree: Floats
    inside: Any
    limits: Floats
    lowest: Floats


def solve_linear(programme: Programme, meter: Meter) -> Any:
    """Return SciPy's result for the relaxed programme, or None if it has no solution."""
    costs, degrees, degree, inside, limits, lowest = programme
    options: Any = {"time_limit": _seconds_left(meter), "presolve": False}
    bounds: Any = np.column_stack((lowest, np.ones(len(costs))))
    result = linprog(costs, inside, limits, degrees, degree, bounds, method="highs-ds", options=options)
    meter["spent"] += _LINEAR_WORK * (degrees.nnz + inside.nnz)
    return _answer(result)


def solve_integer(programme: Programme, cutoff: float, meter: Meter) -> Any:
    """Return SciPy's result with every x at 0 or 1.

    If no such solution costs less than `cutoff`, the result is None or any dearer one.
    """
    costs, degrees, degree, inside, limits, lowest = programme
    nonzeros = degrees.nnz + inside.nnz
    meter["spent"] += _INTEGER_WORK * nonzeros
    seconds = _seconds_left(meter)
    nodes = math.ceil(min(_MAX_SEARCH_NODES, (meter["effort"] - meter["spent"]) / (_NODE_WORK * nonzeros)))
    rows = [LinearConstraint(degrees, degree, degree), LinearConstraint(inside, -np.inf, limits)]
    options: Any = {"time_limit": seconds, "node_limit": nodes, "mip_rel_gap": 0.0}
    options |= {"objective_bound": cutoff, **_NO_HEURISTICS}
    with _silenced(), warnings.catch_warnings():
        # SciPy hands on the options that it does not know, and skips those that HiGHS does not know.
        warnings.filterwarnings("ignore", "Unrecognized options")
        result = milp(costs, integrality=[1], bounds=Bounds(lowest, 1), constraints=rows, options=options)
    meter["spent"] += _NODE_WORK * nonzeros * (result.mip_node_count or 0)
    return _answer(result)


def _seconds_left(meter: Meter) -> float:
    seconds = float(meter["seconds"]) - elapsed(meter)
    if seconds <= 0 or meter["spent"] >= meter["effort"]:
        raise Unfinished("within the limit")
    return seconds


def _answer(result: Any) -> Any:
    if result.status not in (_OPTIMAL, _INFEASIBLE):
        # SciPy has no status for the limit on nodes.
        limited = result.status == _LIMIT or "limit reached" in result.message
        raise Unfinished("within the limit" if limited else f"({result.message})")
    return result if result.status == _OPTIMAL else None


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Some versions of HiGHS print a stray line from C, whatever their options say."""
    with _STDOUT_LOCK, contextlib.ExitStack() as undo:
        with contextlib.suppress(OSError):  # There is no stdout to protect.
            original = os.dup(1)
            undo.callback(os.close, original)
            null = os.open(os.devnull, os.O_WRONLY)
            _redirect(null)
            os.close(null)
            undo.callback(_redirect, original)
        yield


def _redirect(descriptor: int) -> None:
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
    os.dup2(descriptor, 1)
