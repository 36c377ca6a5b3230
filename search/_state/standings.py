"""How the trials compare so far.

Trials climb a ladder: rung k holds those that have run the first `first_runs * 2**k` pairs. On
one rung all means are over the same pairs, so they compare fairly.
"""

import collections
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from search._spec.study import MAX_RUNS
from search._spec.types import Floats, Ints
from search._state.objectives import Objective
from search._state.pairs import Pairs
from search._state.records import Header

# With nothing else to go by, a run that was cut short is taken to need this many times its cap.
_BEYOND_CAP = 1.5


class Rung:
    """The runs that trials made to get here from the rung below, a row for each trial."""

    def __init__(self, instances: Ints) -> None:
        self.instances = instances
        self.row_of: dict[int, int] = {}
        self._trials = np.empty(4, np.int64)
        self._costs = np.empty((4, len(instances)))
        self._seconds = np.empty(4)

    def add(self, trial: int, costs: Floats, seconds: float) -> None:
        row = self.row_of[trial] = len(self.row_of)
        if row == len(self._trials):
            arrays = self._trials, self._costs, self._seconds
            self._trials, self._costs, self._seconds = (np.concatenate((full, full)) for full in arrays)  # type: ignore[assignment]
        self._trials[row], self._costs[row], self._seconds[row] = trial, costs, seconds

    @property
    def trials(self) -> Ints:
        return self._trials[: len(self.row_of)]

    @property
    def costs(self) -> Floats:
        return self._costs[: len(self.row_of)]

    @property
    def seconds(self) -> Floats:
        return self._seconds[: len(self.row_of)]


class Means(NamedTuple):
    # For each trial number and rung, the mean of that batch alone. NaN where it has not run.
    batches: Floats
    # For each rung, the means of its trials over all pairs up to it.
    by_rung: list[Floats]
    # For each trial number, its expected mean over the top rung's pairs. Infinite before its first runs.
    estimates: Floats


class Standings:
    def __init__(self, header: Header, objective: Objective, pairs: Pairs) -> None:
        self.objective = objective
        self.rungs: list[Rung] = []
        # The highest rung of each trial that has reached one.
        self.height: dict[int, int] = {}
        # How many of each trial's runs were cut short.
        self.capped: collections.Counter[int] = collections.Counter()
        self._pairs = pairs
        self._first = header.first_runs
        self._most = len(header.train) if header.spec.deterministic else MAX_RUNS

    def depth(self, rung: int) -> int:
        """Count the runs that a trial on this rung has made."""
        return 0 if rung < 0 else min(self._most, self._first * 2**rung)

    def add(self, trial: int, costs: Floats, seconds: Floats, lower_bounds: Mapping[int, float]) -> None:
        """`lower_bounds` has the caps of the runs that were cut short, by their position in the batch."""
        level = self.height[trial] = self.height.get(trial, -1) + 1
        if level == len(self.rungs):
            self.rungs.append(Rung(self._pairs.instances(self.depth(level - 1), len(costs))))
        if lower_bounds:
            costs = self._imputed(self.rungs[level], costs, lower_bounds)
            self.capped[trial] += len(lower_bounds)
        self.rungs[level].add(trial, costs, float(seconds.sum()))
        self.objective.observe(costs, self.rungs[level].instances)
        for name in ("quality", "damped", "shown", "time"):
            vars(self).pop(name, None)

    @functools.cached_property
    def quality(self) -> Means:
        """Scores with each instance counting alike: what decisions rest on."""
        return self._means([self._comparable(rung, rung.costs).sum(axis=1) for rung in self.rungs])

    @functools.cached_property
    def damped(self) -> Means:
        """As `quality`, but near the logarithm of each run's score, so that a few slow runs decide little."""
        return self._means([_damped(self._comparable(rung, rung.costs)) for rung in self.rungs])

    @functools.cached_property
    def shown(self) -> Means:
        """Scores as output shows them."""
        scores = (self.objective.scores(rung.costs, rung.instances) for rung in self.rungs)
        return self._means([block.sum(axis=1) for block in scores])

    @functools.cached_property
    def time(self) -> Means:
        """Seconds a run. Their scale differs too much between trials for a shared correction."""
        return self._means([rung.seconds for rung in self.rungs], correct=False)

    def scores_of(self, trials: list[int], level: int) -> Floats:
        """Return a row for each trial: its comparable scores on all pairs up to a rung."""
        rungs = self.rungs[: level + 1]
        rows = ([rung.row_of[trial] for trial in trials] for rung in rungs)
        return np.hstack(
            [self._comparable(rung, rung.costs[own]) for rung, own in zip(rungs, rows, strict=True)]
        )

    def ranking(self) -> list[int]:
        """Return the trials, best first: by rung, then by their mean on it."""
        trials = np.fromiter(self.height, np.int64)
        heights = np.fromiter(self.height.values(), np.int64)
        return trials[np.lexsort((trials, self.quality.estimates[trials], -heights))].tolist()

    def _imputed(self, rung: Rung, costs: Floats, lower_bounds: Mapping[int, float]) -> Floats:
        """A run that was cut short counts as the median of its pair's earlier runs that went past its cap.

        Counted as its cap, a hopeless trial would beat the fair ones that ran while caps were still high.
        """
        costs, earlier = costs.copy(), self.objective.scores(rung.costs, rung.instances)
        for offset, bound in lower_bounds.items():
            longer = earlier[earlier[:, offset] > bound, offset]
            costs[offset] = np.median([*longer, _BEYOND_CAP * bound])
        return costs

    def _comparable(self, rung: Rung, costs: Floats) -> Floats:
        return self.objective.scores(costs, rung.instances) / self.objective.sizes(rung.instances)

    def _means(self, sums: list[Floats], correct: bool = True) -> Means:
        """A trial that stopped is credited with the change that those who went on saw in their means.

        That removes both the ease or hardness of the first pairs and the luck that gets a trial ahead.
        """
        totals = np.zeros(max(self.height, default=-1) + 1)
        estimates = np.full(len(totals), np.inf)
        batches, by_rung = np.full((len(totals), len(sums)), np.nan), []
        for level, (rung, block) in enumerate(zip(self.rungs, sums, strict=True)):
            totals[rung.trials] += block
            batches[rung.trials, level] = block / len(rung.instances)
            means = totals[rung.trials] / self.depth(level)
            if level and correct:
                estimates += np.mean(means - estimates[rung.trials])
            estimates[rung.trials] = means
            by_rung.append(means)
        return Means(batches, by_rung, estimates)


def _damped(scores: Floats) -> Floats:
    """Return each row's sum of about the logarithms, in which the noisier pairs count for less.

    One instance can be ten times as noisy as the next. A pair's weight is the inverse of its variance among
    the better trials, which is mostly noise. The fewer the trials, the more alike the weights are.
    """
    sizes = np.median(np.abs(scores), axis=0)
    sizes = np.maximum(sizes, 0.01 * sizes.mean() or 1.0)
    logs = np.arcsinh(3 * scores / sizes)
    spreads = np.ptp(np.percentile(logs, [10, 50], axis=0), axis=0) ** 2
    weights = sizes / (spreads + (0.3 + 5 / len(scores)) * spreads.mean() + 1e-18)
    return logs @ (weights / weights.mean())
