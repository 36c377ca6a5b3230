"""The model: the mean score of any setting, as far as the runs tell it."""

import copy
import functools
from typing import NamedTuple

import numpy as np
from scipy import linalg

from search._model.blocks import Blocks, Evidence
from search._model.features import Features
from search._model.kernel import Places, Scales
from search._model.link import DEPTHS, FIRST_DEPTH, Link
from search._model.process import Process
from search._spec.types import Flags, Floats, Ints
from search._state.batches import Batch
from search._state.flukes import marked_instances
from search._state.objectives import Objective

_FIRST_SEED_RATIO = 0.1
_PASSES = 6
# Where settings are ranked for good, each pays for so many of its standard deviations.
CAUTION = 0.75
# A trial's leeway is this share of its squared distance from the best tenth of the trials.
_LEEWAY, _BEST_SHARE = 0.1, 0.1
# The leeway of a default outside the space, of which the function says nothing.
_OUTSIDE = 100.0
# A loss is negligible below both of these shares: of the gain over the default, and of the score.
_OF_GAIN, _OF_SCORE = 0.02, 0.005


class Observed(NamedTuple):
    """Runs, with an entry for each in every array."""

    trials: Ints
    instances: Ints
    seeds: Ints
    # NaN for a run that failed or was cut short. Only the latter has a bound, which is its cap.
    costs: Floats
    bounds: Floats
    # Which runs say nothing of their setting.
    flukes: Flags

    @classmethod
    def of(cls, batches: list[Batch], numbers: list[int] | None = None) -> "Observed":
        """`numbers` has each batch's trial, if that is not its own."""
        trials = np.repeat(numbers or [batch.trial for batch in batches], [len(batch) for batch in batches])
        instances, seeds, costs, bounds = (
            np.concatenate([getattr(it, name) for it in batches]) for name in cls._fields[1:5]
        )
        return cls(
            trials, instances, seeds, costs, bounds, np.isin(instances, marked_instances(costs, instances))
        )


class Model:
    """A run's mean height above the floor is exp(the setting's effect + the instance's + the seed's).

    Effects are in units of their spread over the runs. A lower effect is better, and only their differences
    mean anything.
    """

    def __init__(
        self,
        features: Features,
        objective: Objective,
        runs: Observed,
        shares: Floats,
        memory: list[float] | None,
        lenient: bool = True,
    ) -> None:
        """`shares` has a row for each trial in `runs`, by rising number, with NaN for one outside the space.

        `objective` has seen no run. `memory` is what `learn` returned for an earlier model. A `lenient` model
        is precise only where the scores are good.
        """
        self.features, self._instances = features, runs.instances
        self.trials, rows = np.unique(runs.trials, return_inverse=True)
        # Each run's trial.
        self.rows = rows
        self.inside = ~np.isnan(shares[:, 0])
        self.shares = np.where(self.inside[:, None], shares, features.default)
        self._depth, seed_ratio = memory[:2] if memory else (FIRST_DEPTH, _FIRST_SEED_RATIO)
        scales = Scales.from_vector(np.array(memory[2:])) if memory else Scales.usual(features.variances)
        self._link = link = Link(objective, runs.costs, runs.instances, runs.bounds, runs.flukes)
        # Whether a failure costs more than the model lets any run cost.
        self.understates = link.understates
        self._blocks = Blocks(rows, runs.instances, runs.seeds, link.weights, seed_ratio)
        values = link.first_values(self._depth)
        self.unit = float(values.std()) or 1.0
        places, design = Places.of(features, self.shares), self._blocks.evidence(values)
        self._plain = design
        # The share of each trial's runs that failed.
        self.failures = np.bincount(rows, link.failed) / np.bincount(rows)

        # A first fit finds the poor trials. The second gives them leeway, so that they do not bend it.
        leeway = _OUTSIDE * ~self.inside
        self.process = Process(features, places, leeway, design, scales)
        self._fit(values)
        groups = np.broadcast_to(features.groups, len(self.trials))
        best = np.array(
            [np.quantile(self.effects[groups == k], _BEST_SHARE) for k in range(groups.max() + 1)]
        )
        leeway += lenient * _LEEWAY * np.maximum(self.effects - best[groups], 0) ** 2
        self.process = Process(features, places, leeway, design, scales)
        variance = self.process.noise * (1 + seed_ratio) * self.unit**2
        for _ in range(_PASSES):
            self._fit(link.working_values(self._depth, self._fitted, variance))

    @property
    def mostly_fails(self) -> bool:
        """Whether most runs have failed, some of the default's among them.

        Failures all score alike, so the model then knows little, and takes the few good runs for luck.
        """
        return bool(self.trials[0] == 0 and self.failures[0] > 0 and self._link.failed.mean() > 0.5)

    def learn(self) -> list[float]:
        """Return the memory for a better model: the floor's depth, the seed ratio and the scales."""
        # Close above the floor, the good trials' rare bad runs would be cut off as outliers.
        excess = self._link.heights(0)[self.effects[self.rows] <= np.median(self.effects)]
        tail = min(excess.mean() - np.median(excess), DEPTHS[-1])
        depth = min((depth for depth in DEPTHS if depth >= tail / 2), key=self._misfit_at)
        seed_ratio = self._blocks.seed_ratio(self._residuals, self.process.freedom_used())
        scales = self.process.likelier_scales(self.evidence)
        return [depth, *np.round([seed_ratio, *scales.vector()], 3).tolist()]

    def effect_at(self, shares: Floats) -> Floats:
        return self.process.kernel(Places.of(self.features, shares), self.process.places) @ self.weights

    def cautious_effect_at(self, shares: Floats, rows: Ints) -> Floats:
        """Add a share of the standard deviation of each effect less the mean effect of some good trials.

        The function's own optimum may lie where no run has been, and there may be a cliff.
        """
        return self.effect_at(shares) + CAUTION * self.doubt_at(shares, rows)

    def doubt_at(self, shares: Floats, rows: Ints) -> Floats:
        """Return the standard deviation of each effect less the mean effect of some trials."""
        process, places = self.process, Places.of(self.features, shares)
        across, usual = process.kernel(places, process.places), process.covariance[rows].mean(axis=0)
        prior = (
            process.kernel(places, places).diagonal() - 2 * across[:, rows].mean(axis=1) + usual[rows].mean()
        )
        explained = linalg.solve_triangular(process.lower, (across - usual).T, lower=True, check_finite=False)
        return np.sqrt(np.maximum(prior - np.sum(explained**2, axis=0), 0))

    def doubt_between(self, one: Floats, others: Floats) -> Floats:
        """Return the standard deviation of the difference between one setting's effect and each other's."""
        process, places = self.process, Places.of(self.features, np.vstack((one, others)))
        across, prior = process.kernel(places, process.places), process.kernel(places, places)
        explained = linalg.solve_triangular(
            process.lower, (across - across[0]).T, lower=True, check_finite=False
        )
        variances = prior.diagonal() + prior[0, 0] - 2 * prior[0] - np.sum(explained**2, axis=0)
        return np.sqrt(np.maximum(variances[1:], 0))

    def unexplained(self) -> tuple[Floats, Floats, Floats]:
        """Return for each run what the smooth function leaves, the function's own value, and the run's
        weight.
        """
        smooth = self.unit * (self.process.covariance @ self.weights)[self.rows]
        return self._link.first_values(self._depth) - smooth, smooth, self._link.weights

    def seen_by(self, features: Features, runs: Flags) -> "Model":
        """Return this model with other features for new settings, and with scores that are those of some
        runs.
        """
        view = copy.copy(self)
        view.features, view._by_run = features, (self._by_run[0][runs], self._by_run[1][runs])
        return view

    def covariance(self, rows: Ints) -> Floats:
        """Return the posterior covariance of some trials' effects."""
        prior = self.process.covariance[:, rows]
        prior[rows, np.arange(len(rows))] += self.process.quirks[rows]
        explained = linalg.solve_triangular(self.process.lower, prior, lower=True, check_finite=False)
        return prior[rows] - explained.T @ explained

    def lead(self, trial: int, rival: int) -> float:
        """Return by how many standard deviations a trial's effect is better than a rival's."""
        rows = np.searchsorted(self.trials, [trial, rival])
        covariance = self.covariance(rows)
        return float(
            np.diff(self.effects[rows])[0] / np.sqrt(max(1e-24, covariance.trace() - 2 * covariance[0, 1]))
        )

    def plain_leads(self, row: int) -> Floats:
        """Return by how many standard deviations each trial's own runs are better than those of one."""
        effects, errors = self._plain.effects / self.unit, self._plain.errors
        variances = self.process.noise * (errors.diagonal() - 2 * errors[row] + errors[row, row])
        return (effects[row] - effects) / np.sqrt(np.maximum(variances, 1e-12))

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
        totals = np.bincount(self._instances, floors + heights * np.exp(self.unit * effect))
        return {k: totals[k] / count for k, count in enumerate(np.bincount(self._instances)) if count}

    def negligible(self, effect: float, default: float) -> float:
        """Return how much an effect may rise without mattering: a small share of the gain over the default.

        A default can be dreadful, so it is also a small share of the score, or near zero of the spread.
        """
        own, usual = self.score(np.array([effect, default]))
        height = own - self._by_run[0].mean()
        loss = min(_OF_GAIN * max(usual - own, 0.0), _OF_SCORE * max(abs(own), self._link.units.mean()))
        return float(np.log1p(loss / height)) / self.unit if height > 0 else 0.0

    @functools.cached_property
    def _by_run(self) -> tuple[Floats, Floats]:
        """Return the floor under each run, and the mean height of a setting with no effect, as scores."""
        link = self._link
        return link.origins - self._depth * link.units, link.units * np.exp(self._levels)

    def _fit(self, values: Floats) -> None:
        centre, rows = values.mean(), self.rows
        self.evidence: Evidence = self._blocks.evidence((values - centre) / self.unit)
        self.weights = self.process.weights(self.evidence.effects)
        smooth = self.process.covariance @ self.weights
        own = smooth + self.process.strays * self.weights
        # The posterior mean of each trial's effect. Its leeway counts against it, but never for it.
        self.effects = np.maximum(own, smooth + self.process.quirks * self.weights)
        own = self.unit * own[rows]
        self._residuals = values - centre - own
        self._levels = centre + sum(self._blocks.effects(self._residuals))
        self._fitted = own + self._levels

    def _misfit_at(self, depth: float) -> float:
        """Return the negated profile likelihood of a floor, as Box and Cox (1964) choose a transformation."""
        values = self._link.first_values(depth)
        evidence = self._blocks.evidence(values - values.mean())
        count = evidence.freedom + len(evidence.effects)
        return count * (np.log(self.process.unexplained(evidence) + 1e-300) / 2 + values.mean())
