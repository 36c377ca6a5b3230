"""Turn costs into scores, where lower is better. An invalid or failed run has the cost NaN."""

import collections
import statistics
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from search._store.records import Header
from search._targets.base import Yardstick

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

_RECENT_COSTS = 15


class Scorer(Protocol):
    """The last axis of `costs` runs along `instances`."""

    def observe(self, costs: Floats, instances: Ints) -> None: ...

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        """Return the scores that output shows."""

    def sizes(self, instances: Ints) -> Floats:
        """Return what to divide scores by, so that each instance counts alike in a choice."""


class Gaps:
    def __init__(self, yardsticks: list[Yardstick]) -> None:
        self._references = np.array([yardstick.reference for yardstick in yardsticks])
        self._penalties = np.array([yardstick.penalty for yardstick in yardsticks])

    def observe(self, costs: Floats, instances: Ints) -> None:
        pass

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        return np.where(np.isnan(costs), self._penalties[instances], costs / self._references[instances] - 1)

    def sizes(self, instances: Ints) -> Floats:
        return np.ones(len(instances))


class Costs:
    """For the user's own solver, whose scales are learnt from its runs.

    An instance's size is the median magnitude of its recent costs. Unless the study sets a
    penalty, a failed run scores the instance's worst cost so far plus its size.
    """

    def __init__(self, count: int, maximize: bool, penalty: float | None) -> None:
        self._sign = -1.0 if maximize else 1.0
        self._penalty = penalty
        self._recent = [collections.deque[float](maxlen=_RECENT_COSTS) for _ in range(count)]
        self._sizes = np.full(count, np.nan)
        self._worst = np.full(count, np.nan)

    def observe(self, costs: Floats, instances: Ints) -> None:
        valid = ~np.isnan(costs)
        seen = np.broadcast_to(instances, costs.shape)[valid]
        np.fmax.at(self._worst, seen, self._sign * costs[valid])
        for instance, cost in zip(seen.tolist(), costs[valid].tolist(), strict=True):
            if cost:
                self._recent[instance].append(abs(cost))
        for instance in set(seen.tolist()):
            if self._recent[instance]:
                self._sizes[instance] = statistics.median(self._recent[instance])

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        if self._penalty is not None:
            return self._sign * np.where(np.isnan(costs), self._penalty, costs)
        worst = _filled(self._worst, 0.0)
        return np.where(np.isnan(costs), worst[instances] + self.sizes(instances), self._sign * costs)

    def sizes(self, instances: Ints) -> Floats:
        return _filled(self._sizes, 1.0)[instances]


def _filled(values: Floats, fallback: float) -> Floats:
    """An instance without a valid run yet borrows the largest value of the others."""
    largest = np.fmax.reduce(values)
    return np.where(np.isnan(values), fallback if np.isnan(largest) else largest, values)


def new_scorer(header: Header, yardsticks: list[Yardstick]) -> Scorer:
    if yardsticks:
        return Gaps(yardsticks)
    return Costs(len(header.instances), header.spec.maximize, header.spec.penalty)
