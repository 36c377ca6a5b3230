"""Where a study's constraints stop holding."""

import math

import numpy as np

from search._model.model import Model
from search._spec.constraints import Constraint
from search._spec.types import Flags, Floats, Ints

# A boundary is placed by this share of the trials, which lie nearest to it, and by at least so many.
_NEAR_SHARE, _FEWEST_NEAR = 0.4, 8
# The margin before the first run that passed a limit spans so many times the square root of all runs.
_CLEAN_RUNS = 1.2
_FEWEST_REPEATS = 10


class Boundary:
    """A constraint has a model of its own. Its boundary is the effect at which the limit is reached."""

    def __init__(
        self,
        constraint: Constraint,
        model: Model,
        values: Floats,
        new_instances: bool,
        complete: Flags,
        harmless: float | None = None,
    ) -> None:
        """`values` has each run's, or NaN. The model is one of `constraint.sign * values`.

        With `new_instances`, a mean must also hold on other instances like these. A setting of which
        the model expects a `harmless` mean, or less, needs no margin. The `complete` trials have exact
        results on all training instances, so their own runs show whether they keep the limit there.
        """
        self._harmless = -math.inf if harmless is None else model.effect_for(harmless)
        self.model, self._sure, known = model, model.policy.constraint_margin, ~np.isnan(values)
        broken = constraint.broken_by(values)
        totals, counts = (np.bincount(model.rows, it) for it in (np.nan_to_num(values), known))
        if constraint.each_run:
            self._offenders = np.bincount(model.rows, broken) > 0
        else:
            self._offenders = complete & (counts > 0) & constraint.broken_by(totals / np.maximum(counts, 1))
        # Where the setting alone decides the value, one run shows that a trial is within the limit.
        one_run_shows = _follows_from_the_setting(values[known], model.rows[known])
        is_shown = (complete & (not new_instances)) | (one_run_shows & (np.bincount(model.rows, broken) == 0))
        self._cleared = is_shown & (counts > 0) & ~self._offenders
        # The effect at which the limit is reached, and how far that may be off.
        self.place, self._deviation = math.inf, 0.0
        self.rows = np.arange(len(model.trials))
        if broken.any() and constraint.each_run:
            self._place_before_the_first(model.effects[model.rows[known]], broken[known])
        elif broken.any():
            sign = constraint.sign
            self._place_at_the_mean(sign * values, sign * constraint.limit, new_instances)

    def excess(self) -> Floats:
        """Return how far each trial is from being surely within the limit. At most 0 means that it is."""
        excess = self._excess(self.model.effects, self.model.coords)
        excess[self._cleared] = np.minimum(excess[self._cleared], 0)
        excess[self._offenders] = np.maximum(excess[self._offenders], 0) + 1
        return excess

    def excess_at(self, coords: Floats) -> Floats:
        return self._excess(self.model.surrogate.predict(coords), coords)

    def margin(self, row: int) -> float:
        """Return how far within the boundary a setting must be that is as well known as this trial."""
        return float(self._margins(self.model.coords[[row]])[0])

    def _margins(self, coords: Floats) -> Floats:
        deviations = self.model.surrogate.deviation(coords, self.model.coords[self.rows])
        return self._sure * np.hypot(deviations, self._deviation)

    def _excess(self, effects: Floats, coords: Floats) -> Floats:
        return np.minimum(effects + self._margins(coords) - self.place, effects - self._harmless)

    def _place_before_the_first(self, effects: Floats, broken: np.ndarray) -> None:
        """A limit on every run depends on the tail, which no model of the mean knows. The runs show it."""
        self.place = float(effects[broken].min())
        if len(clean := np.sort(effects[effects < self.place])):
            back = min(len(clean) // 2, round(_CLEAN_RUNS * math.sqrt(len(effects))))
            self._deviation = (self.place - clean[-1 - back]) / self._sure
        self._find_the_nearest()

    def _place_at_the_mean(self, values: Floats, limit: float, new_instances: bool) -> None:
        """The runs near the boundary correct the model's mean there, and tell how well it is known."""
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
        safe = model.effect_for(limit - errors.mean() - self._sure * variance**0.5)
        self._deviation = (self.place - safe) / self._sure

    def _find_the_nearest(self) -> None:
        count = max(_FEWEST_NEAR, round(_NEAR_SHARE * len(self.model.trials)))
        self.rows = np.argsort(np.abs(self.model.effects - self.place), kind="stable")[:count]


def _follows_from_the_setting(values: Floats, rows: Ints) -> bool:
    """Whether no trial's runs have differed. With only two values, as with failures, that can be luck."""
    trials, firsts, own = np.unique(rows, return_index=True, return_inverse=True)
    repeated = len(rows) - len(trials) >= _FEWEST_REPEATS and np.array_equal(values, values[firsts][own])
    return repeated and len(np.unique(values)) > 2
