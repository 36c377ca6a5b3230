"""How costs become scores, and how scores are shown. A lower score is always better.

An invalid or failed run has the cost NaN. The last axis of `costs` runs along `instances`.
"""

import abc
import collections
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from search._spec.study import Spec
from search._spec.types import Flags, Floats, Ints
from search._state.records import Header
from search._targets.base import Reference

_RECENT_COSTS = 15
# Unless the study sets a penalty, a failed run costs about this many times the worst valid one.
_FAILURE_FACTOR = 10
# An instance's size is at least this share of the lower quartile of all sizes.
_SMALLEST_SIZE = 0.1


class Objective(abc.ABC):
    """What a study minimises: how a run's cost becomes a score, and how scores are shown."""

    # What a score is called: for the user, in best.json, and in MLflow's metrics.
    name = stored_name = metric = "cost"
    # -1 where the user sees the negated score, which is the value to maximise.
    sign = 1
    # A score is shown multiplied by `scale`. So is a difference of scores, which has a unit of its own.
    scale, unit, gain_unit = 1, "", ""
    # What a run with a result is called.
    valid = "valid"
    references: Sequence[Reference] = ()

    def observe(self, costs: Floats, instances: Ints) -> None:  # noqa: B027
        """Learn the instances' scales from these runs."""

    @abc.abstractmethod
    def scores(self, costs: Floats, instances: Ints) -> Floats:
        """Return the scores that output shows."""

    def sizes(self, instances: Ints) -> Floats:
        """Return what to divide scores by, to bring all instances to one scale."""
        return np.ones(instances.shape)

    def sizes_near(self, scores: Floats, instances: Ints) -> Floats:
        """Return the sizes as they would be if these were the instances' usual scores."""
        return self.sizes(instances)

    def weights(self, instances: Ints) -> Floats:
        """Return how much each instance counts in a choice, where they do not count alike."""
        return np.ones(instances.shape)

    def beyond_penalty(self, costs: Floats) -> Flags:
        """Say which valid costs are worse than what the study says that a failed run costs."""
        return np.zeros(costs.shape, bool)

    def gap(self, cost: float | None, instance: int) -> float | None:
        return None

    def facts(self, instance: int) -> dict[str, Any]:
        """Return what best.json says of an instance, beside its figures."""
        return {}

    def format(self, score: float) -> str:
        return f"{self.sign * score + 0:.6g}"

    def format_gain(self, gain: float, plus: str = "") -> str:
        return _rounded(gain, plus)

    @abc.abstractmethod
    def explain(self, instances: Sequence[int], failed: str | None) -> str | None:
        """Say how these instances are scored. `failed` says how many runs failed, if any did."""


class Gap(Objective):
    """The share by which a cost is worse than its instance's reference."""

    name = stored_name = metric = "gap"
    scale, unit, gain_unit = 100, "%", " points"

    def __init__(self, references: Sequence[Reference]) -> None:
        self.references = references
        self._costs = np.array([reference.cost for reference in references])

    def facts(self, instance: int) -> dict[str, Any]:
        return dict(zip(("reference", "reference_source", "penalty"), self.references[instance], strict=True))

    def format(self, score: float) -> str:
        return f"{round(score, 6) + 0:.2%}"

    def format_gain(self, gain: float, plus: str = "") -> str:
        return f"{round(100 * gain, 2) + 0:{plus}.2f}"


class TourGap(Gap):
    """For a built-in solver. The reference says what an invalid tour scores."""

    def __init__(self, references: Sequence[Reference]) -> None:
        super().__init__(references)
        self._penalties = np.array([reference.penalty for reference in references], float)

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        return np.where(np.isnan(costs), self._penalties[instances], costs / self._costs[instances] - 1)

    def gap(self, cost: float | None, instance: int) -> float | None:
        return None if cost is None else cost / self.references[instance].cost - 1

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

    An instance's size is the median magnitude of its recent costs. Near zero that says nothing of how
    much the instance matters, so there it borrows from the others.
    """

    def __init__(self, count: int, penalty: float | None) -> None:
        self._penalty = penalty
        self._recent = [collections.deque[float](maxlen=_RECENT_COSTS) for _ in range(count)]
        self._magnitudes, self._best, self._worst = np.full((3, count), np.nan)
        self._scales: tuple[Floats, Floats] | None = None

    def observe(self, costs: Floats, instances: Ints) -> None:
        valid = ~np.isnan(costs)
        seen = np.broadcast_to(instances, costs.shape)[valid]
        np.fmax.at(self._worst, seen, self.sign * costs[valid])
        np.fmin.at(self._best, seen, self.sign * costs[valid])
        for instance, cost in zip(seen.tolist(), costs[valid].tolist(), strict=True):
            if cost:
                self._recent[instance].append(abs(cost))
        for instance in set(seen.tolist()):
            if self._recent[instance]:
                self._magnitudes[instance] = statistics.median(self._recent[instance])
        self._scales = None

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        return np.where(np.isnan(costs), self._learnt()[1][instances], self.sign * costs)

    def sizes(self, instances: Ints) -> Floats:
        return self._learnt()[0][instances]

    def sizes_near(self, scores: Floats, instances: Ints) -> Floats:
        return np.maximum(np.abs(scores), self.sizes(instances) / 4)

    def beyond_penalty(self, costs: Floats) -> Flags:
        return self.sign * costs > (np.inf if self._penalty is None else self.sign * self._penalty)

    def explain(self, instances: Sequence[int], failed: str | None) -> str | None:
        usual = f"as if {_FAILURE_FACTOR} times as bad as its instance's worst result"
        score = usual if self._penalty is None else f"{self._penalty:g}"
        return failed and f"{failed}, each scoring {score}. runs.csv has their stderr."

    def _learnt(self) -> tuple[Floats, Floats]:
        """Return each instance's size, and the score of a failed run on it."""
        if self._scales is None:
            sizes, known = self._magnitudes.copy(), ~np.isnan(self._magnitudes)
            both_signs = (self._best < 0) & (self._worst > 0)
            steady = np.sort(sizes[known & ~both_signs] if (known & ~both_signs).any() else sizes[known])
            if len(steady):
                floors = steady[len(steady) // 2], _SMALLEST_SIZE * steady[(len(steady) + 2) // 4]
                sizes = np.maximum(sizes, np.where(both_signs, *floors))
            sizes, worst = _filled(sizes, 1.0), _filled(self._worst, 0.0)
            failed = worst + (_FAILURE_FACTOR - 1) * np.maximum(np.abs(worst), sizes)
            if self._penalty is not None:  # It never makes a failed run better than a valid one.
                failed = np.where(self.sign * self._penalty < self._worst, failed, self.sign * self._penalty)
            self._scales = sizes, failed
        return self._scales


class MaximisedValue(Cost):
    """With `maximize`, a score is the negated value."""

    name, stored_name, sign = "value", "negated cost", -1


class Time(Cost):
    """A run's time. One that is unfinished or has failed counts as `par` times the cutoff."""

    name = stored_name = metric = "time"
    valid = "finished"

    def __init__(self, count: int, spec: Spec) -> None:
        super().__init__(count, spec.par * spec.cutoff)
        self._spec = spec

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        failed = self._penalty or 0.0
        if self._spec.irace_runner:  # Its unfinished runs come with a time, which may be a mere cutoff.
            failed = _FAILURE_FACTOR * np.fmax.reduce([failed, *self._worst])
        return np.where(np.isnan(costs), failed, costs)

    def weights(self, instances: Ints) -> Floats:
        """The aim is the mean time, so a quick instance counts for less. A slow one cannot drown the rest."""
        sizes, seen = self.sizes(instances), ~np.isnan(self._magnitudes)
        return 2 * sizes / (sizes + (self._learnt()[0][seen].mean() if seen.any() else 1.0))

    def format(self, score: float) -> str:
        return _rounded(score)

    def explain(self, instances: Sequence[int], failed: str | None) -> str | None:
        spec = self._spec
        measure = "the solver's own count" if spec.time else "seconds of processor time"
        if spec.open_solver:
            clock = spec.read.get("clock", "processor") if spec.cpus == 1 else "real"
            measure = f"the {clock} seconds of a solve, without reading the model"
        if spec.gap is not None:
            measure = f"the counted work that reaches a gap of {100 * spec.gap:g}%"
        text = f"Time is {measure}. A run that reaches the cutoff of {self.format(spec.cutoff)} "
        if spec.irace_runner:
            text += f"counts as {spec.par:g} times the cutoff"
            text += ", or as the runner's own penalty." if spec.par == 1 else "."
            text += f" A failed run counts as {_FAILURE_FACTOR} times the worst."
        else:
            text += f"or fails counts as {spec.par:g} times the cutoff."
        if name := spec.unsolved:
            text += f" If an unfinished run gives its {name}, it counts as 1 to {spec.par:g} cutoffs by that."
        return f"{text} {failed}: runs.csv has their stderr." if failed else text


class CostGap(Gap):
    """For the user's own solver, with a best known cost for each instance."""

    def __init__(self, references: Sequence[Reference], costs: Cost) -> None:
        super().__init__(references)
        self._plain = costs

    def observe(self, costs: Floats, instances: Ints) -> None:
        self._plain.observe(costs, instances)

    def scores(self, costs: Floats, instances: Ints) -> Floats:
        best = self._costs[instances]
        return (self._plain.scores(costs, instances) - self._plain.sign * best) / np.abs(best)

    def beyond_penalty(self, costs: Floats) -> Flags:
        return self._plain.beyond_penalty(costs)

    def gap(self, cost: float | None, instance: int) -> float | None:
        best = self.references[instance].cost
        return None if cost is None else self._plain.sign * (cost - best) / abs(best)

    def explain(self, instances: Sequence[int], failed: str | None) -> str | None:
        sentences = [f"Gaps are to the {reference.source}." for reference in self.references[:1]]
        return " ".join(filter(None, [*sentences, self._plain.explain(instances, failed)]))


def new_objective(header: Header, references: Sequence[Reference]) -> Objective:
    spec = header.spec
    if spec.objective == "time":
        return Time(len(header.instances), spec)
    if spec.solver:
        return TourGap(references)
    costs = (MaximisedValue if spec.maximize else Cost)(len(header.instances), spec.penalty)
    return costs if spec.references is None else CostGap(references, costs)


def _filled(values: Floats, fallback: float) -> Floats:
    """An instance without a valid run yet borrows the largest value of the others."""
    largest = np.fmax.reduce(values)
    return np.where(np.isnan(values), fallback if np.isnan(largest) else largest, values)


def _rounded(number: float, plus: str = "") -> str:
    """Give four digits, or all of a large number's whole part."""
    return f"{number:{plus},.0f}" if 1000 <= abs(number) < 1e15 else f"{number + 0:{plus}.4g}"
