"""A solver that the user's own loop runs. We only read what it gave, as we read a function's."""

import math
import subprocess
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from search._targets.base import Case, Outcome, Reference, Status
from search._targets.function import FunctionTarget
from search._targets.function_host import Refusal, named
from search._targets.own import OwnAdapter, RunFailed, is_usable
from search._targets.traces import Envelope, Trace
from solvers import InputError

OWN_LOOP = "<own loop>"
"""What such a study has as its `function`."""
_KEPT_CHARACTERS = 2000


@dataclass(frozen=True)
class OwnLoopTarget(FunctionTarget):
    """Reads the results of runs that were made elsewhere."""

    def outcome_of(self, value: Any, seconds: float, cap: float | Envelope | None) -> Outcome:
        """`value` is what a function may return, or an exception. Anything else is refused."""
        if isinstance(value, Exception | SystemExit):
            text = "".join(traceback.format_exception(value))[-_KEPT_CHARACTERS:]
            outcome = self._failure(value).outcome(self.label, seconds, text)
        else:
            try:
                returned = {"cost": None} if value is None else named(value)
            except (Refusal, TypeError, ValueError, OverflowError):
                raise InputError(
                    f"tell takes a number, a dict of outputs or an exception, not {repr(value)[:200]}. "
                    "The request is still open."
                ) from None
            if isinstance(told := returned.get("seconds"), int | float) and is_usable(told) and told >= 0:
                seconds = float(told)
            outcome = self.read(returned, optional=False, stderr="")._replace(seconds=seconds)
        if isinstance(cap, Envelope):
            outcome, cap = self._judged_by(cap, outcome), None
        for_speed = self.spec.objective == "time"
        spent = outcome.cost or outcome.time or 0.0 if for_speed else seconds
        return self.checked(self.timed(self.label, outcome, spent, cap), cap)

    def _judged_by(self, envelope: Envelope, outcome: Outcome) -> Outcome:
        """A run whose trace ends behind the envelope counts as stopped."""
        trace = Trace(self.spec.maximize, envelope)
        trace.points = list(outcome.trace)
        trace.reach(math.inf)
        return outcome._replace(stopped=trace.stopped) if outcome.trace else outcome

    def _failure(self, error: BaseException) -> RunFailed:
        if self.spec.run_timeout and isinstance(error, TimeoutError | subprocess.TimeoutExpired):
            return RunFailed(f"passed the run_timeout of {self.spec.run_timeout:g} s", Status.HUNG)
        return RunFailed(f"raised {type(error).__name__}")


class OwnLoopAdapter(OwnAdapter):
    """Prepares a study whose runs the caller makes. Each request has its cap."""

    takes_cap = True

    def target(self, cases: Sequence[Case], references: Sequence[Reference] = ()) -> OwnLoopTarget:
        return OwnLoopTarget(self.workspace(cases, []), self.spec, self.timing, "the solver")
