"""A run's trace: when its best cost improved. A function's host loads this file too, so it imports little."""

import math
from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

MOST_POINTS = 40
"""A trace is thinned to so many points. The first and the last always stay."""
# Improvements within this share of the time so far are one point.
_BLUR = 0.005
# Until a run has been silent for so many seconds, only its own reports move its time on.
_LEAST_SILENCE = 0.1


class Envelope(NamedTuple):
    """How far a run may fall behind before it is stopped."""

    # Times, each with the worst cost that a run may still have by then.
    limits: Sequence[tuple[float, float]] = ()
    # How much of its trace's time passes in a real second, at the least.
    pace: float = 0.0


class Trace:
    """Takes costs as they are reported, in any number, and keeps the improvements that matter most."""

    def __init__(self, maximize: bool, envelope: Envelope = Envelope()) -> None:  # noqa: B008
        self.points: list[tuple[float, float]] = []
        # The time at which the run fell behind its envelope. The trace ends there.
        self.stopped: float | None = None
        # For each step, the area by which thinning has moved it, in shares of the cost.
        self._errors: list[float] = []
        self._sign, self._last_added = -1 if maximize else 1, 0.0
        self.limits, self._pace = envelope
        # The time of the latest report, and when that came.
        self._heard: tuple[float, float] | None = None

    def add(self, time: float, cost: float) -> None:
        """A cost that is no improvement only says that the time has come."""
        is_better = not self.points or self._sign * cost < self._sign * self.points[-1][1]
        if is_better and math.isfinite(time + cost) and self.stopped is None:
            self._improve(time, cost)
        if self.limits:
            self._heard = time, monotonic()
            self.reach(time)

    def reach(self, time: float) -> None:
        """Stop the run if it is behind its envelope at this time."""
        best = self._sign * self.points[-1][1] if self.points else math.inf
        for deadline, limit in self.limits:
            if deadline <= time and best > self._sign * limit and self.stopped is None:
                self.stopped = max(deadline, self.points[-1][0] if self.points else 0.0)

    def is_behind(self) -> bool:
        """Say whether the run should stop. One that has fallen silent is taken to go on at its pace."""
        if self._heard and (silence := monotonic() - self._heard[1]) > _LEAST_SILENCE:
            self.reach(self._heard[0] + self._pace * silence)
        return self.stopped is not None

    def _improve(self, time: float, cost: float) -> None:
        points = self.points
        time = max(time, points[-1][0] if points else 0.0)
        if len(points) > 1 and time <= (1 + _BLUR) * self._last_added:
            points[-1] = time, cost
            return
        points.append((time, cost))
        self._errors.append(0.0)
        self._last_added = time
        if len(points) > MOST_POINTS:
            k = min(range(1, len(points) - 1), key=self._error_without)
            self._errors[k - 1 : k + 1] = [self._error_without(k)]
            del points[k]

    def _error_without(self, k: int) -> float:
        """Return the error of the step that would stand for a point and the one before it."""
        (_, before), (time, cost), (until, _) = self.points[k - 1 : k + 2]
        area = abs(before - cost) / max(abs(before), abs(cost)) * (until - time)
        return area + self._errors[k - 1] + self._errors[k]
