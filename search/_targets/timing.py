"""How the time of the user's own solver is measured, and when a run counts as unfinished."""

import contextlib
import math
import os
import resource
import time
from dataclasses import dataclass

import psutil

from search._spec.study import Spec
from search._targets.base import Outcome, Status
from search._targets.children import Descendants

# A solver that stops itself takes at most this factor and so many seconds more than it was given.
_LATE_FACTOR, _LATE_SECONDS = 1.5, 1.0
# A run that used less than this share of its cap has not been stopped by its processor time.
_WELL_WITHIN = 0.9


@dataclass(frozen=True)
class Timing:
    # What reads the solver's own count. None for processor time.
    pattern: str | None
    # None where the time only counts against the budget.
    cutoff: float | None
    # Whether the solver is told its cap.
    tells: bool
    # Whether it is then told the cutoff in its place, and the cap is left to us.
    tells_cutoff: bool = False
    # Whether a run that reaches the cutoff gets a moment more, to stop itself and print its outputs.
    patient: bool = False
    # Whether a time beyond the cutoff is the solver's own penalty, and is kept as the output `penalty`.
    keeps_penalty: bool = False

    @classmethod
    def of(cls, spec: Spec, tells: bool) -> "Timing | None":
        if not spec.timed:
            return None
        own_penalty = spec.irace_runner and spec.par == 1
        return cls(spec.time, spec.cutoff, tells, patient=bool(spec.unsolved), keeps_penalty=own_penalty)

    def limit(self, cap: float | None) -> float:
        return cap or self.cutoff or math.inf

    def deadline(self, cap: float | None) -> float:
        """Return the processor time at which a run is killed."""
        limit = self.limit(cap)
        return _LATE_FACTOR * limit + _LATE_SECONDS if self.patient and limit == self.cutoff else limit

    def told(self, cap: float | None) -> dict[str, float]:
        """Return the argument that gives the solver its cap, if it takes one."""
        limit = self.limit(None if self.tells_cutoff else cap)
        if not self.tells:
            return {}
        return {"cap": math.ceil(limit) if isinstance(self.cutoff, int) or not limit % 1 else limit}

    def is_unclear(self, outcome: Outcome, cap: float | None) -> bool:
        """Whether a run may have stopped itself at its cap by the wall clock, or only had to wait."""
        unfinished = outcome.cost is None and not outcome.error and self.tells and not self.pattern
        early = (outcome.time or 0) < _WELL_WITHIN * self.limit(cap)
        return unfinished and early and self.limit(cap) < self.limit(None)

    def judge(self, plain: Outcome, spent: float | None, cap: float | None) -> Outcome:
        """Add the time to the outcome that an untimed run would have."""
        limit = self.limit(cap)
        if spent is None:
            return plain._replace(time=limit if self.cutoff and plain.failure == Status.HUNG else 0.0)
        if self.cutoff is None:
            return plain._replace(time=spent)
        # A solver that stops itself may go by the wall clock, and then looks as if it had finished in time.
        told = self.told(cap).get("cap", math.inf)
        gave_up = self.pattern is None and told <= plain.seconds <= _LATE_FACTOR * told + _LATE_SECONDS
        if gave_up and spent < _WELL_WITHIN * limit and told < self.cutoff:
            return Outcome(None, plain.seconds, time=spent)
        if spent >= limit or gave_up:  # A solver that knows its cap may report a penalty in place of it.
            outputs = {"penalty": spent} if self.keeps_penalty and spent > self.cutoff else plain.outputs
            if self.keeps_penalty and plain.error:  # A crash is no timeout, whatever it printed.
                return plain._replace(time=limit)
            return Outcome(None, plain.seconds, time=limit if self.tells else spent, outputs=outputs)
        return plain._replace(cost=None if plain.cost is None else spent, time=spent)


class ProcessorClock:
    """The processor seconds of some processes from now on."""

    def __init__(self, processes: Descendants) -> None:
        self.processes = processes
        self._began, self._before = time.monotonic(), {True: 0.0, False: 0.0}
        self._before = {whole: self.read(whole) for whole in (True, False)}

    def read(self, with_host: bool = True) -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        total = usage.ru_utime + usage.ru_stime
        for member in self.processes.members():
            with contextlib.suppress(psutil.Error):
                total += sum(member.cpu_times()[:4]) if with_host or member.pid != self.processes.host else 0
        return max(0.0, total - self._before[with_host])

    def seconds_until(self, limit: float) -> float:
        """Return for how long it is sure to stay under `limit`. Zero means that it is there."""
        cores = os.cpu_count() or 1
        if (sure := limit / cores - (time.monotonic() - self._began)) > 0:
            return sure
        return max(0.0, limit - self.read()) / cores
