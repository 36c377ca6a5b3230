"""The scale on which effects add up: the logarithm of a run's excess over a floor."""

import numpy as np
from scipy.special import log_ndtr

from search._model.blocks import NO_WEIGHT
from search._spec.types import Flags, Floats, Ints
from search._state.objectives import Objective

# How far the floor may lie below the best run, in spreads. The last is as good as a linear scale.
DEPTHS = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)
FIRST_DEPTH = 0.3
# Before the model has a say, a run that was cut short is taken to need this many times its cap.
_BEYOND_CAP = 1.5
# A run counts as at most so many spreads, and so many times what was expected of it. A huge penalty would
# otherwise be all that the model explains.
_MOST_EXCESS, _MOST_RESIDUAL = 100.0, 6.0


class Link:
    """Brings the runs of all instances to one scale.

    A run's excess is measured from its instance's usual score, in its instance's size. The unit is then the
    spread, which is the distance from the best valid run to the median one.
    """

    def __init__(
        self, objective: Objective, costs: Floats, instances: Ints, bounds: Floats, ignored: Flags
    ) -> None:
        """`bounds` has the cap of each run that was cut short, and NaN for the others.

        The `ignored` runs have next to no weight.
        """
        self.capped: Flags = ~np.isnan(bounds)
        costs = np.where(ignored, np.nan, np.where(self.capped, bounds, costs))
        objective.observe(costs, instances)
        scores, valid = objective.scores(costs, instances), ~np.isnan(costs)
        usual = _usual_scores(scores, instances, valid)
        sizes = objective.sizes_near(usual, instances)
        relative = np.where(ignored, 0.0, (scores - usual) / sizes)
        best, ahead = relative.min(), relative[valid] - relative.min()
        spreads = [np.median(ahead), ahead.mean()] if valid.any() else []
        spread = next((it for it in (*spreads, np.ptp(relative)) if it > 1e-12 * abs(best)), 1.0)
        # For each run, the score that has no excess, and the score of one spread.
        self.origins, self.units = usual + best * sizes, spread * sizes
        unknown = np.bincount(instances, ~ignored)[instances] == 0
        for of_runs in (self.origins, self.units) if 0 < unknown.sum() < len(unknown) else ():
            of_runs[unknown] = of_runs[~unknown].mean()
        # The runs that have a say. If none has, all stand in.
        self.counted: Flags = ~ignored | ignored.all()
        self._excess = np.minimum((relative - best) / spread, _MOST_EXCESS)
        self.understates = bool((self._excess[~valid] == _MOST_EXCESS).any())
        # An instance that is far above the floor bears more on the mean.
        shares = np.where(ignored, NO_WEIGHT, 1.0)
        totals = np.bincount(instances, shares * self.heights(FIRST_DEPTH))
        heights = totals[instances] / np.bincount(instances, shares)[instances]
        self.weights = objective.weights(instances) * 2 * heights / (heights + np.median(heights))
        self.weights[ignored] = NO_WEIGHT

    def heights(self, depth: float) -> Floats:
        """Return each run's height above the floor. For a capped run it is a lower bound."""
        return self._excess + depth

    def limited(self, scores: Floats) -> Floats:
        """Return a score for each run, but no more than a run can count as."""
        return np.minimum(scores, self.origins + _MOST_EXCESS * self.units)

    def first_values(self, depth: float) -> Floats:
        return np.log(self.heights(depth) + (_BEYOND_CAP - 1) * self._excess * self.capped)

    def working_values(self, depth: float, fitted: Floats, variance: float) -> Floats:
        """Return the working response of a generalised linear model (McCullagh and Nelder, 1989).

        Fitting it again and again leads to the logarithm of the mean height, in which rare bad runs keep
        their weight. A capped run counts as the mean of a log-normal run beyond its cap.
        """
        ratios = self.heights(depth) / np.exp(fitted)
        deviation = np.sqrt(np.log1p(variance)) + 1e-9
        beyond = np.minimum(np.log(ratios[self.capped]) / deviation + deviation / 2, 1e3)
        mean_beyond = np.exp(log_ndtr(deviation - beyond) - log_ndtr(-beyond))
        ratios[self.capped] = np.maximum(ratios[self.capped], mean_beyond)
        return fitted + np.minimum(ratios - 1, _MOST_RESIDUAL)


def _usual_scores(scores: Floats, instances: Ints, valid: Flags) -> Floats:
    """Return the lower quartile of the valid scores on each run's instance, or else of all its scores."""
    order = np.lexsort((scores, ~valid, instances))
    counts = np.bincount(instances)
    firsts, valid_counts = np.cumsum(counts) - counts, np.bincount(instances, valid).astype(int)
    return scores[order[(firsts + valid_counts // 4)[instances]]]
