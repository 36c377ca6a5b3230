"""The model: the mean score of any setting, as far as the runs tell it."""

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from search._model.blocks import Blocks
from search._model.features import Features
from search._model.gaussian_process import GaussianProcess
from search._model.link import DEPTHS, FIRST_DEPTH, Link
from search._model.surrogate import Posterior, Surrogate
from search._model.transfer import TransferProcess
from search._spec.types import Flags, Floats, Ints
from search._state.objectives import Objective
from search._state.policy import ModelPolicy

_FIRST_SEED_RATIO = 0.1
_PASSES = 6
# The slack of a default outside the space, of which the function says nothing.
_OUTSIDE = 100.0


class Observed(NamedTuple):
    """Runs, with an entry for each in every array."""

    trials: Ints
    instances: Ints
    seeds: Ints
    # NaN for a run that failed or was cut short. Only the latter has a bound, which is its cap.
    costs: Floats
    bounds: Floats
    # Which runs say nothing of their setting.
    ignored: Flags

    @property
    def failed(self) -> Flags:
        """Which runs count with their penalty."""
        return np.isnan(self.costs) & np.isnan(self.bounds) & ~self.ignored


class ExactMeans(NamedTuple):
    """The mean scores that are known without error."""

    # For each trial, or NaN.
    means: Floats
    # For each run, its instance's weight in such a mean, shared among the runs on that instance.
    weights: Floats


class Model:
    """A run's mean height above the floor is exp(the setting's effect + the instance's + the seed's).

    It is a generalised linear mixed model: `Link` gives the scale, `Blocks` takes the instances and the seeds
    out, and a `Surrogate` smooths what is left over the settings.

    Effects are in units of their spread over the runs. A lower effect is better, and only their differences
    mean anything.
    """

    def __init__(
        self,
        features: Features,
        objective: Objective,
        runs: Observed,
        coords: Floats,
        hyperparameters: list[float] | None,
        policy: ModelPolicy,
        lenient: bool = True,
        exact: ExactMeans | None = None,
        earlier: Sequence[Posterior] = (),
    ) -> None:
        """`coords` has a row for each trial in `runs`, by rising number, with NaN for one outside the space.

        `objective` has seen no run. The `hyperparameters` are what `learn` returned for an earlier model.
        A `lenient` model is precise only where the scores are good. It has no say on the `exact` means.
        It learns from the `earlier` models as far as they agree with its runs.
        """
        self.features, self.runs, self.policy = features, runs, policy
        self.trials, rows = np.unique(runs.trials, return_inverse=True)
        # Each run's trial.
        self.rows = rows
        self._known = exact or ExactMeans(np.full(len(self.trials), np.nan), np.zeros(len(rows)))
        self.inside = ~np.isnan(coords[:, 0])
        self.coords = np.where(self.inside[:, None], coords, features.default)
        self._depth, seed_ratio, *own = hyperparameters or (FIRST_DEPTH, _FIRST_SEED_RATIO)
        self._link = link = Link(objective, runs.costs, runs.instances, runs.bounds, runs.ignored)
        # Whether a failure costs more than the model lets any run cost.
        self.understates = link.understates
        self._blocks = Blocks(rows, runs.instances, runs.seeds, link.weights, seed_ratio)
        values = link.first_values(self._depth)
        self.unit = float(values[link.counted].std()) or 1.0
        design = self._blocks.evidence(values)
        # A first fit finds the poor trials. The second gives them slack, so that they do not bend it.
        new_surrogate, slack = policy.surrogate or GaussianProcess, _OUTSIDE * ~self.inside
        if earlier:
            new_surrogate = functools.partial(TransferProcess, earlier)
        self._regression: Surrogate = new_surrogate(features, self.coords, design, slack, own)
        self._fit(values)
        groups = np.broadcast_to(features.groups, len(self.trials))
        good = [np.quantile(self.effects[groups == k], policy.good_share) for k in range(groups.max() + 1)]
        slack += lenient * policy.slack * np.maximum(self.effects - np.array(good)[groups], 0) ** 2
        self._regression = new_surrogate(features, self.coords, design, slack, own)
        self.surrogate: Posterior = self._regression
        variance = self._regression.noise * (1 + seed_ratio) * self.unit**2
        for _ in range(_PASSES):
            self._fit(link.working_values(self._depth, self._fitted, variance))

    @property
    def agreement(self) -> list[float]:
        """For each earlier model, by how many standard errors the runs bear it out."""
        return self._regression.agreement.tolist() if isinstance(self._regression, TransferProcess) else []

    def covariance(self, rows: Ints) -> Floats:
        """Return the posterior covariance of some trials' effects. Those that are exact err together."""
        best_exact = np.argmin(np.where(self.exact, self.effects, np.inf))
        distinct, places = np.unique(np.where(self.exact[rows], best_exact, rows), return_inverse=True)
        return self.surrogate.covariance(distinct)[np.ix_(places, places)]

    def learn(self) -> list[float]:
        """Return better hyperparameters: the floor's depth, the seed ratio, and then the surrogate's."""
        # Close above the floor, the good trials' rare bad runs would be cut off as outliers.
        effects, counted = self.effects[self.rows], self._link.counted
        usual = np.median(self.effects[np.unique(self.rows[counted])])
        excess = self._link.heights(0)[counted & (effects <= usual)]
        tail = min(excess.mean() - np.median(excess), DEPTHS[-1])
        depth = min((depth for depth in DEPTHS if depth >= tail / 2), key=self._misfit_at)
        own, freedom = self._regression.learn()
        return [depth, *np.round([self._blocks.seed_ratio(self._residuals, freedom), *own], 3).tolist()]

    def upper_bound(self, coords: Floats, rows: Ints) -> Floats:
        """Return an upper confidence bound on each setting's effect, measured against some good trials.

        The function's own optimum may lie where no run has been, and there may be a cliff.
        """
        deviations = self.surrogate.deviation(coords, self.coords[rows])
        return self.surrogate.predict(coords) + self.policy.caution * deviations

    def unexplained(self) -> tuple[Floats, Floats, Floats]:
        """Return for each run what the smooth function leaves, the function's value, and the run's weight."""
        smooth = self.unit * self._smooth[self.rows]
        return self._link.first_values(self._depth) - smooth, smooth, self._link.weights

    def seen_by(self, features: Features, runs: Flags) -> "Model":
        """Return this model with other features for new settings, and with the scores of some runs only."""
        view = copy.copy(self)
        view.surrogate = view._regression = copy.copy(self._regression)
        view._by_run = self._by_run[0][runs], self._by_run[1][runs]
        view.features = view._regression.features = features
        return view

    def effect(self, trial: int) -> float:
        return float(self.effects[np.searchsorted(self.trials, trial)])

    def is_exact(self, trial: int) -> bool:
        return bool(self.exact[np.searchsorted(self.trials, trial)])

    def lead(self, trial: int, rival: int) -> float:
        """Return by how many standard deviations a trial's effect is better than a rival's."""
        rows = np.searchsorted(self.trials, [trial, rival])
        covariance = self.covariance(rows)
        variance = max(1e-24, covariance.trace() - 2 * covariance[0, 1])
        return float(np.diff(self.effects[rows])[0] / np.sqrt(variance))

    def score(self, effects: Floats) -> Floats:
        """Turn effects into mean scores, over the mix of instances that the runs have had."""
        floors, heights = self._by_run
        return floors.mean() + heights.mean() * np.exp(np.minimum(self.unit * effects, 100))

    def effect_for(self, score: float) -> float:
        """The inverse of `score`. A score below the floor gives an effect that no setting has."""
        floors, heights = self._by_run
        return float(np.log(max((score - floors.mean()) / heights.mean(), 1e-9))) / self.unit

    def expected(self) -> Floats:
        """Return the score that the model expects of each run."""
        floors, heights = self._by_run
        return floors + heights * np.exp(np.minimum(self.unit * self.effects[self.rows], 100))

    def scores_by_instance(self, effect: float) -> dict[int, float]:
        floors, heights = self._by_run
        totals = np.bincount(self.runs.instances, floors + heights * np.exp(self.unit * effect))
        return {k: totals[k] / count for k, count in enumerate(np.bincount(self.runs.instances)) if count}

    def negligible(self, effect: float, default: float) -> float:
        """Return how much an effect may rise without mattering: a small share of the gain over the default.

        A default can be dreadful, so it is also a small share of the score, or near zero of the spread.
        """
        own, usual = self.score(np.array([effect, default]))
        height = own - self._by_run[0].mean()
        of_gain = self.policy.negligible_of_gain * max(usual - own, 0.0)
        loss = min(of_gain, self.policy.negligible_of_score * max(abs(own), self._link.units.mean()))
        return float(np.log1p(loss / height)) / self.unit if height > 0 else 0.0

    def _fit(self, values: Floats) -> None:
        centre = values[self._link.counted].mean()
        estimates = self._regression.fit(self._blocks.evidence((values - centre) / self.unit))
        # The posterior mean of each trial's effect. Its slack counts against it, but never for it.
        self.effects = np.maximum(estimates.with_slack, estimates.with_nugget)
        self._smooth, own = estimates.smooth, self.unit * estimates.with_slack[self.rows]
        self._residuals = values - centre - own
        self._levels = centre + sum(self._blocks.effects(self._residuals))
        # The floor under each run, and the mean height of a setting with no effect, as scores.
        link = self._link
        self._by_run = link.origins - self._depth * link.units, link.units * np.exp(self._levels)
        self._take(self._known)
        own = np.where(self.exact[self.rows], self.unit * self.effects[self.rows], own)
        self._fitted = own + self._levels

    def _take(self, known: ExactMeans) -> None:
        """Let the means that are known without error replace the estimates."""
        self.exact = ~np.isnan(known.means)
        floor, height = (known.weights @ it for it in self._by_run)
        excess = np.maximum((known.means[self.exact] - floor) / height, 1e-9)
        self.effects[self.exact] = np.log(excess) / self.unit

    def _misfit_at(self, depth: float) -> float:
        """Return the negated profile likelihood of a floor, as Box and Cox (1964) choose a transformation."""
        values = self._link.first_values(depth)
        centre = values[self._link.counted].mean()
        evidence = self._blocks.evidence(values - centre)
        return float(np.log(copy.copy(self._regression).fit(evidence).misfit + 1e-300) / 2 + centre)
