"""How far runs were behind while they ran, and what that says of one that was stopped."""

from typing import NamedTuple

import numpy as np

from search._spec.study import Spec
from search._spec.types import Floats
from search._state.anytime import cost_at
from search._state.outputs import counted_costs
from search._state.runs import Runs
from search._targets.traces import Envelope

# The checkpoints at which a run is judged, as shares of its span: from 0.075 to 0.61.
_SHARES = 0.075 * 1.35 ** np.arange(8)
# A silent run's time is taken to pass at this share of the slowest pace on its instance.
_CAUTIOUS_PACE = 0.8


class _Course(NamedTuple):
    """What the finished runs on an instance have shown. Its costs are negated if they are maximised."""

    checkpoints: Floats
    # The best cost at each checkpoint, and the best result.
    front: Floats
    best: float
    size: float
    pace: float


class Lags:
    """A run's *lag* is how far it is behind the best finished run on its instance, in the instance's size.

    So lags can be compared between instances. Each run has one at each checkpoint, and one at its end.
    """

    def __init__(self, spec: Spec, runs: Runs) -> None:
        self._runs, self._sign = runs, -1 if spec.maximize else 1
        self._courses: dict[int, _Course] = {}
        self._early, self._final = np.full((len(runs), len(_SHARES)), np.nan), np.full(len(runs), np.nan)
        results = self._sign * counted_costs(spec, runs)
        traced = runs.finished & runs.trace.astype(bool)
        for instance in np.unique(runs.instance[traced]).tolist():
            rows = np.flatnonzero((runs.instance == instance) & (traced | runs.capped))
            whole, traces = traced[rows], [self._signed(it) for it in runs.trace[rows]]
            span = spec.span or max(trace[-1][0] for trace in runs.trace[rows[whole]])
            curves = np.array([[cost_at(trace, time) for time in span * _SHARES] for trace in traces])
            ends = results[rows[whole]]
            pace = _CAUTIOUS_PACE * span / max(runs.seconds[rows[whole]].max(), 1e-9)
            size = float(np.median(np.abs(ends))) or 1.0
            course = _Course(span * _SHARES, curves[whole].min(axis=0), ends.min(), size, pace)
            self._courses[instance] = course
            with np.errstate(invalid="ignore"):  # No run has a lag while none has a solution.
                self._early[rows] = (curves - course.front) / size
            # A run that is alone on its instance says nothing of lags.
            self._final[rows[whole]] = (ends - course.best) / size if len(ends) > 1 else np.nan

    def has_seen(self, trial: int) -> bool:
        """Say whether a trial has a finished run that can be compared with another."""
        return bool(np.isfinite(self._final[self._runs.trial == trial]).any())

    def usual(self, trial: int) -> Floats:
        """Return a trial's mean lag at each checkpoint."""
        own = self._early[(self._runs.trial == trial) & np.isfinite(self._final)]
        return np.where(np.isnan(own), np.inf, own).mean(axis=0)

    def envelope(self, instance: int, allowed: Floats) -> Envelope:
        """A run must have the costs that the `allowed` lags give, each by the next checkpoint.

        That slack lets a search move on to settings that are a little slower.
        """
        if (course := self._courses.get(instance)) is None:
            return Envelope()
        costs = self._sign * (course.front + course.size * allowed)
        limits = zip(course.checkpoints[1:].tolist(), costs[:-1].tolist(), strict=True)
        return Envelope([it for it in limits if np.isfinite(it[1])], float(f"{course.pace:.3g}"))

    def bounds(self) -> Floats:
        """Return for each stopped run a cost that it would hardly have beaten, and NaN for the others.

        That is the best end of any finished run that was as far behind. So once a slow starter has ended
        well, the model no longer holds it against others that they were stopped.
        """
        runs, known = self._runs, np.isfinite(self._final)
        bounds, early = np.full(len(runs), np.nan), np.nan_to_num(self._early)
        for row in np.flatnonzero(runs.capped).tolist():
            bounds[row] = self._signed(runs.trace[row])[-1][1] if runs.trace[row] else np.nan
            if (course := self._courses.get(runs.instance.item(row))) and known.any():
                checkpoint = max(0, np.searchsorted(course.checkpoints, runs.cap[row], side="right") - 1)
                lags = early[known, checkpoint]
                as_far = lags >= min(early[row, checkpoint], lags.max())
                bounds[row] = np.fmin(
                    bounds[row], course.best + course.size * self._final[known][as_far].min()
                )
        return self._sign * bounds

    def _signed(self, trace: list[tuple[float, float]] | None) -> list[tuple[float, float]]:
        return [(time, self._sign * cost) for time, cost in trace or ()]


def bounds_of(spec: Spec, runs: Runs) -> Floats:
    """Return the cost that each capped run is taken to be worse than, and NaN for the others."""
    if spec.objective == "time" or not runs.capped.any():
        return np.where(runs.capped, runs.cap, np.nan)
    return Lags(spec, runs).bounds()
