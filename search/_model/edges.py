"""Where a study's constraints stop holding. Each has a model of its own, in whose effects its edge is a
number.
"""

import math

import numpy as np

from search._model.model import Model
from search._spec.constraints import Constraint
from search._spec.types import Floats, Ints

# A setting counts as within a limit if it is by so many standard deviations.
_SURE = 2.0
# An edge is placed by this share of the trials, which lie nearest to it, and by at least so many.
_NEAR_SHARE, _FEWEST_NEAR = 0.4, 8
# Between a setting and the first run that passed a limit lie this many times the root of all runs that did
# not.
_CLEAN_RUNS = 1.2
_FEWEST_REPEATS = 10


class Edge:
    def __init__(
        self,
        constraint: Constraint,
        model: Model,
        values: Floats,
        new_instances: bool,
        harmless: float | None = None,
    ) -> None:
        """`values` has each run's, or NaN. The model is one of `constraint.sign * values`.

        With `new_instances`, a mean must also hold on other instances like these. A setting of which
        the model expects a `harmless` mean, or less, needs no margin.
        """
        self._harmless = -math.inf if harmless is None else model.effect_for(harmless)
        self.model, known = model, ~np.isnan(values)
        broken = constraint.broken_by(values)
        self._offenders = np.unique(model.rows[broken]) if constraint.each_run else np.empty(0, int)
        # Where the setting alone decides the value, one run shows that a trial is within the limit.
        exact = _follows_from_the_setting(values[known], model.rows[known])
        self._cleared = np.unique(model.rows[known & ~broken & exact])
        # The effect at which the limit is reached, and how far that may be off.
        self.place, self._doubt = math.inf, 0.0
        self.rows = np.arange(len(model.trials))
        if broken.any() and constraint.each_run:
            self._place_before_the_first(model.effects[model.rows[known]], broken[known])
        elif broken.any():
            self._place_at_the_mean(
                constraint.sign * values, constraint.sign * constraint.limit, new_instances
            )

    def excess(self) -> Floats:
        """Return how far each trial is from being surely within the limit. At most 0 means that it is."""
        excess = self._excess(self.model.effects, self.model.shares)
        excess[self._cleared] = np.minimum(excess[self._cleared], 0)
        excess[self._offenders] = np.maximum(excess[self._offenders], 0) + 1
        return excess

    def excess_at(self, shares: Floats) -> Floats:
        return self._excess(self.model.effect_at(shares), shares)

    def margin(self, row: int) -> float:
        """Return how far within the edge a setting must be that is as well known as this trial."""
        return _SURE * math.hypot(self.model.doubt_at(self.model.shares[[row]], self.rows)[0], self._doubt)

    def _excess(self, effects: Floats, shares: Floats) -> Floats:
        margins = _SURE * np.hypot(self.model.doubt_at(shares, self.rows), self._doubt)
        return np.minimum(effects + margins - self.place, effects - self._harmless)

    def _place_before_the_first(self, effects: Floats, broken: np.ndarray) -> None:
        """A limit on every run depends on the tail, which no model of the mean knows. The runs show it."""
        self.place = float(effects[broken].min())
        if len(clean := np.sort(effects[effects < self.place])):
            back = min(len(clean) // 2, round(_CLEAN_RUNS * math.sqrt(len(effects))))
            self._doubt = (self.place - clean[-1 - back]) / _SURE
        self._find_the_nearest()

    def _place_at_the_mean(self, values: Floats, limit: float, new_instances: bool) -> None:
        """The runs near the edge correct the model's mean there, and tell how well it is known."""
        model = self.model
        self.place = model.effect_for(limit)
        self._find_the_nearest()
        errors = (values - model.expected())[np.isin(model.rows, self.rows) & ~np.isnan(values)]
        if len(errors) < 2:
            return
        variance = errors.var(ddof=1) / len(errors)
        if new_instances and len(means := list(model.scores_by_instance(self.place).values())) > 1:
            variance += np.var(means, ddof=1) / len(means)
        self.place = model.effect_for(limit - errors.mean())
        self._doubt = (self.place - model.effect_for(limit - errors.mean() - _SURE * variance**0.5)) / _SURE

    def _find_the_nearest(self) -> None:
        count = max(_FEWEST_NEAR, round(_NEAR_SHARE * len(self.model.trials)))
        self.rows = np.argsort(np.abs(self.model.effects - self.place), kind="stable")[:count]


def _follows_from_the_setting(values: Floats, rows: Ints) -> bool:
    """Whether no trial's runs have differed. With only two values, as with failures, that can be luck."""
    trials, firsts, own = np.unique(rows, return_index=True, return_inverse=True)
    repeated = len(rows) - len(trials) >= _FEWEST_REPEATS and np.array_equal(values, values[firsts][own])
    return repeated and len(np.unique(values)) > 2
