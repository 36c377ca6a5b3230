"""How costs become scores, and how scores are shown. A lower score is always better.

An invalid or failed run has the cost NaN. The last axis of `costs` runs along `instances`.
"""

import abc
import collections
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from search._spec.types import Floats, Ints
from search._state.records import Header
from search._targets.base import Reference

_RECENT_COSTS = 15


class Objective(abc.ABC):
    # What a score is called: for the user, in best.json, and in MLflow's metrics.
    name = stored_name = metric = "cost"
    # -1 where the user sees the negated score, which is the value to maximise.
    sign = 1
    # A score is shown multiplied by `scale`. So is a difference of scores, which has a unit of its own.
    scale, unit, gain_unit = 1, "", ""
    references: Sequence[Reference] = ()

    def observe(self, costs: Floats, instances: Ints) -> None:  # noqa: B027
        """Learn the instances' scales from these runs."""

    @abc.abstractmethod
    def scores(self, costs: Floats, instances: Ints) -> Floats:
        """Return the scores that output shows."""

    def sizes(self, instances: Ints) -> Floats:
        """Return what to divide scores by, so that each instance counts alike in a choice."""
        return np.ones(len(instances))

    def gap(self, cost: float | None, instance: int) -> float | None:
        return None

    def facts(self, instance: int) -> dict[str, Any]:
        """Return what best.json says of an instance, beside its figures."""
        return {}

    def format(self, score: float) -> str:
        return f"{self.sign * score + 0:.6g}"

    def format_gain(self, gain: float, plus: str = "") -> str:
        return f"{gain + 0:{plus}.4g}"

    @abc.abstractmethod
    def explain(self, instances: Sequence[int], failed: str | None) -> str | None:
        """Say how these instances are scored. `failed` says how many runs failed, if any did."""


class Gap(Objective):
    """The share by which a cost exceeds its instance's reference."""

    name = stored_name = metric = "gap"
    scale, unit, gain_unit = 100, "%", " points"

    def __init__(self, references: Sequence[Reference]) -> None:
        self.references = references
        self._costs = np.array([reference.cost for reference in references])
        self._penalties = np.array([reference.penalty for reference in references])

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        return np.where(np.isnan(costs), self._penalties[instances], costs / self._costs[instances] - 1)

    def gap(self, cost: float | None, instance: int) -> float | None:
        return None if cost is None else cost / self.references[instance].cost - 1

    def facts(self, instance: int) -> dict[str, Any]:
        return dict(zip(("reference", "reference_source", "penalty"), self.references[instance], strict=True))

    def format(self, score: float) -> str:
        return f"{round(score, 6) + 0:.2%}"

    def format_gain(self, gain: float, plus: str = "") -> str:
        return f"{round(100 * gain, 2) + 0:{plus}.2f}"

    def explain(self, instances: Sequence[int], failed: str | None) -> str | None:
        if not self.references:
            return None
        sources = " or ".join(sorted({self.references[instance].source for instance in instances}))
        penalties = sorted(self._penalties[instance] for instance in instances)
        span = " to ".join(dict.fromkeys(f"{penalty:.0%}" for penalty in (penalties[0], penalties[-1])))
        text = f"Gaps are to the {sources}. An invalid tour scores {span}, worse than any valid one."
        return f"{text} {failed}: see runs.csv." if failed else text


class Cost(Objective):
    """The cost of the user's own solver, whose scales are learnt from its runs.

    An instance's size is the median magnitude of its recent costs. Unless the study sets a
    penalty, a failed run scores the instance's worst cost so far plus its size.
    """

    def __init__(self, count: int, penalty: float | None) -> None:
        self._penalty = penalty
        self._recent = [collections.deque[float](maxlen=_RECENT_COSTS) for _ in range(count)]
        self._sizes = np.full(count, np.nan)
        self._worst = np.full(count, np.nan)

    def observe(self, costs: Floats, instances: Ints) -> None:
        valid = ~np.isnan(costs)
        seen = np.broadcast_to(instances, costs.shape)[valid]
        np.fmax.at(self._worst, seen, self.sign * costs[valid])
        for instance, cost in zip(seen.tolist(), costs[valid].tolist(), strict=True):
            if cost:
                self._recent[instance].append(abs(cost))
        for instance in set(seen.tolist()):
            if self._recent[instance]:
                self._sizes[instance] = statistics.median(self._recent[instance])

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        if self._penalty is not None:
            return self.sign * np.where(np.isnan(costs), self._penalty, costs)
        worst = _filled(self._worst, 0.0)
        return np.where(np.isnan(costs), worst[instances] + self.sizes(instances), self.sign * costs)

    def sizes(self, instances: Ints) -> Floats:
        return _filled(self._sizes, 1.0)[instances]

    def explain(self, instances: Sequence[int], failed: str | None) -> str | None:
        usual = "its instance's worst result, worsened by a typical one"
        score = usual if self._penalty is None else f"{self._penalty:g}"
        return failed and f"{failed}, each scoring {score}. runs.csv has their stderr."


class MaximisedValue(Cost):
    name, stored_name, sign = "value", "negated cost", -1


def new_objective(header: Header, references: Sequence[Reference]) -> Objective:
    if header.spec.solver:
        return Gap(references)
    return (MaximisedValue if header.spec.maximize else Cost)(len(header.instances), header.spec.penalty)


def _filled(values: Floats, fallback: float) -> Floats:
    """An instance without a valid run yet borrows the largest value of the others."""
    largest = np.fmax.reduce(values)
    return np.where(np.isnan(values), fallback if np.isnan(largest) else largest, values)
