"""A run's trace: when its best cost improved. A function's host loads this file too, so it imports little."""

import math

MOST_POINTS = 40
"""A trace is thinned to so many points. The first and the last always stay."""
# Improvements within this share of the time so far are one point.
_BLUR = 0.005


class Trace:
    """Takes costs as they are reported, in any number, and keeps the improvements that matter most."""

    def __init__(self, maximize: bool) -> None:
        self.points: list[tuple[float, float]] = []
        # For each step, the area by which thinning has moved it, in shares of the cost.
        self._errors: list[float] = []
        self._sign, self._last_added = -1 if maximize else 1, 0.0

    def add(self, time: float, cost: float) -> None:
        points = self.points
        is_better = not points or self._sign * cost < self._sign * points[-1][1]
        if not (is_better and math.isfinite(time + cost)):
            return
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
