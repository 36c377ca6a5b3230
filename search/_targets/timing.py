"""How the time of the user's own solver is measured, and when a run counts as unfinished."""

import contextlib
import ctypes
import math
import os
import resource
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import psutil

from search._spec.study import Spec
from search._targets.base import TIMED_OUT, Outcome
from search._targets.children import reaper

REACHED_CAP = "reached its cap"
_PR_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True)
class Timing:
    # What reads the solver's own count. None for processor time.
    pattern: str | None
    # None where the time only counts against the budget.
    cutoff: float | None
    # Whether the solver is told its cap.
    tells: bool

    @classmethod
    def of(cls, spec: Spec, tells: bool) -> "Timing | None":
        return cls(spec.time, spec.cutoff, tells) if spec.timed else None

    def limit(self, cap: float | None) -> float:
        return cap or self.cutoff or math.inf

    def told(self, cap: float | None) -> dict[str, float]:
        """Return the argument that gives the solver its cap, if it takes one."""
        limit = self.limit(cap)
        return (
            {"cap": math.ceil(limit) if isinstance(self.cutoff, int) or not limit % 1 else limit}
            if self.tells
            else {}
        )

    def judge(self, plain: Outcome, spent: float | None, cap: float | None) -> Outcome:
        """Add the time to the outcome that an untimed run would have."""
        limit = self.limit(cap)
        if spent is None:
            return plain._replace(time=limit if self.cutoff and TIMED_OUT in (plain.error or "") else 0.0)
        if self.cutoff is None:
            return plain._replace(time=spent)
        # A solver that stops itself may go by the wall clock, and then looks as if it had finished in time.
        gave_up = self.pattern is None and plain.seconds >= self.told(cap).get("cap", math.inf)
        if spent >= limit or gave_up:  # A solver that knows its cap may report a penalty in place of it.
            return Outcome(None, plain.seconds, time=limit if self.tells else spent)
        return plain._replace(cost=None if plain.error else spent, time=spent)


class ProcessorClock:
    """The processor seconds of all processes that are started from now on, and of `host` and its children."""

    def __init__(self, host: int | None) -> None:
        self._host = host
        self._others = {child.pid for child in psutil.Process().children()} - {host}
        self._began, self._before = time.monotonic(), {True: 0.0, False: 0.0}
        self._before = {whole: self.read(whole) for whole in (True, False)}

    def read(self, with_host: bool = True) -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        total = usage.ru_utime + usage.ru_stime
        for member in self._members():
            with contextlib.suppress(psutil.Error):
                total += sum(member.cpu_times()[:4]) if with_host or member.pid != self._host else 0
        return max(0.0, total - self._before[with_host])

    def seconds_until(self, limit: float) -> float:
        """Return for how long it is sure to stay under `limit`. Zero means that it is there."""
        cores = os.cpu_count() or 1
        if (sure := limit / cores - (time.monotonic() - self._began)) > 0:
            return sure
        return max(0.0, limit - self.read()) / cores

    def end_all(self) -> None:
        """Kill what the run left behind, also in other process groups, and collect its time."""
        for member in (members := self._members()):
            with contextlib.suppress(psutil.Error):
                member.kill()
        for member in members:  # Parents come first, and their children then become ours.
            with contextlib.suppress(ChildProcessError):
                os.waitpid(member.pid, 0)

    def _members(self) -> list[psutil.Process]:
        members = [child for child in psutil.Process().children() if child.pid not in self._others]
        for root in members[:]:
            with contextlib.suppress(psutil.Error):
                members += root.children(recursive=True)
        return members


@contextlib.contextmanager
def processor_clock(timing: Timing | None, host: int | None = None) -> Iterator[ProcessorClock | None]:
    """Yield a clock if the study goes by processor time."""
    if timing is None or timing.pattern:
        yield None
        return
    reaper()  # It must not become our child.
    _adopt_orphans(True)
    try:
        yield ProcessorClock(host)
    finally:
        _adopt_orphans(False)


def _adopt_orphans(adopt: bool) -> None:
    """Otherwise a process whose parent does not wait for it would take its time with it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0)
