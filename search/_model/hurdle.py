"""A hurdle model (Cragg, 1971): one part for whether a run gives a result, and one for how good that is.

The best settings often lie beside failing ones. A single smooth model of the mean blurs the narrow valley
between the safe plateau and the cliff. Apart, both are smooth: the results fall right up to the cliff.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from search._model.features import Features
from search._model.model import ExactMeans, Model, Observed
from search._model.risk import Risk
from search._model.surrogate import Draws, Evaluation, Posterior
from search._spec.types import Flags, Floats, Ints
from search._state.objectives import Objective
from search._state.policy import ModelPolicy

# Where all runs fail, the mean is flat. This slight slope leads a search from there to the cliff's edge.
_WAY_OUT = 0.01


class HurdleModel(Model):
    """Its effects are those of the mean score, in which a failed run counts with its penalty."""

    def __init__(
        self,
        features: Features,
        objective: Objective,
        runs: Observed,
        failed: Flags,
        coords: Floats,
        hyperparameters: dict[str, list[float]],
        policy: ModelPolicy,
        exact: ExactMeans | None,
        earlier: Sequence[Posterior] = (),
    ) -> None:
        """Some runs must have `failed`, and some must have a result."""
        rows = np.unique(runs.trials, return_inverse=True)[1]
        clean = exact and exact._replace(means=np.where(np.bincount(rows, failed), np.nan, exact.means))
        results = runs._replace(ignored=runs.ignored | failed)
        learnt = hyperparameters.get("results") or hyperparameters.get("score")
        super().__init__(features, objective, results, coords, learnt, policy, exact=clean, earlier=earlier)
        self.of_results: Model = copy.copy(self)
        self.runs, told = runs, ~runs.ignored & self.inside[rows] | ~self.inside.any()
        seen = rows[told], runs.instances[told], failed[told]
        self.risk = Risk(features, self.coords, *seen, hyperparameters.get("risk"))
        floors, heights = self._by_run
        penalties = objective.scores(np.full(len(rows), np.nan), runs.instances)
        failures = self._link.limited(penalties) - floors
        self.understates = bool((penalties > self._link.limited(penalties)).any())
        totals = (np.bincount(runs.instances[told], it[told]) for it in (heights, failures))
        self.surrogate = hurdle = _Hurdle(
            self.of_results, self.risk, *(it / heights[told].sum() for it in totals)
        )
        self.effects = hurdle.of_trials.effects
        if exact:
            self._take(exact)


def score_models(
    features: Features,
    objective: Objective,
    runs: Observed,
    failed: Flags,
    coords: Floats,
    hyperparameters: dict[str, list[float]],
    policy: ModelPolicy,
    exact: ExactMeans | None,
    earlier: Sequence[Posterior] = (),
) -> tuple[Model, dict[str, Model | Risk]]:
    """Return the model of the mean score, and its parts by the names of their hyperparameters."""
    if failed.any() and not (failed | runs.ignored).all():
        both = HurdleModel(features, objective, runs, failed, coords, hyperparameters, policy, exact, earlier)
        return both, {"results": both.of_results, "risk": both.risk}
    model = Model(
        features, objective, runs, coords, hyperparameters.get("score"), policy, True, exact, earlier
    )
    return model, {"score": model}


class _Blend(NamedTuple):
    """Effects on the mean score, and their derivatives by the effect on the results and by the risk's."""

    effects: Floats
    by_result: Floats
    by_risk: Floats


class _Hurdle:
    """The `Posterior` of the mean score. Its uncertainty is that of both parts, by the delta method."""

    def __init__(self, results: Model, risk: Risk, heights: Floats, failures: Floats) -> None:
        """For each instance, what a usual result and a failure add to the mean height."""
        self._results, self._unit, self._risk = results.surrogate, results.unit, risk
        self._heights, self._failures = heights, failures
        self.of_trials = self.blend(results.effects, risk.means, risk.variances, risk.discounts[:, None])

    def blend(
        self, results: Floats, risks: Floats, variances: Floats, discounts: Floats | float = 1
    ) -> _Blend:
        """A risk that is not well known makes a failure likelier, where that is rare."""
        valid = np.outer(np.exp(np.minimum(self._unit * results, 100)), self._heights)
        losses = np.maximum(self._failures - valid, 0)
        chances, densities = (discounts * it for it in self._risk.chances(risks, variances))
        means = np.sum(valid + chances * losses, axis=1)
        by_result = np.sum(valid * (1 - chances * (losses > 0)), axis=1) / means
        by_risk = np.sum(densities * losses, axis=1) / means / self._unit
        return _Blend(np.log(means) / self._unit, by_result, by_risk)

    def predict(self, coords: Floats) -> Floats:
        return self._at(coords).effects

    def covariance(self, rows: Ints) -> Floats:
        by_result, by_risk = (np.outer(it[rows], it[rows]) for it in self.of_trials[1:])
        return by_result * self._results.covariance(rows) + by_risk * self._risk.process.covariance(rows)

    def deviation(self, coords: Floats, reference: Floats) -> Floats:
        _, by_result, by_risk = self._at(coords)
        of_risk = by_risk * np.sqrt(self._risk.process.variance(coords))
        return np.hypot(by_result * self._results.deviation(coords, reference), of_risk)

    def draw(self, count: int, spread: float, rng: np.random.Generator) -> Draws:
        results, risks = (it.draw(count, spread, rng) for it in (self._results, self._risk.process))
        return _HurdleDraws(self, results, risks)

    def cross_validate(self) -> float:
        return self._results.cross_validate()

    def _at(self, coords: Floats) -> _Blend:
        process = self._risk.process
        return self.blend(self._results.predict(coords), process.predict(coords), process.variance(coords))


class _HurdleDraws:
    def __init__(self, hurdle: _Hurdle, results: Draws, risks: Draws) -> None:
        self._hurdle, self._results, self._risks = hurdle, results, risks
        _, by_result, by_risk = hurdle.of_trials
        self.shifts = by_result * results.shifts + by_risk * risks.shifts
        # Only differences of the results' draws mean anything, so they are tied to the trials with results.
        self._levels = results.shifts @ by_result / by_result.sum()

    def at(self, coords: Floats) -> Evaluation:
        results, risks = self._results.at(coords), self._risks.at(coords)
        blend = self._hurdle.blend(results.effects - self._levels, risks.effects, np.zeros(len(coords)))
        slopes = (
            blend.by_result[:, None] * results.slopes + (blend.by_risk + _WAY_OUT)[:, None] * risks.slopes
        )
        return Evaluation(blend.effects + _WAY_OUT * risks.effects, slopes)
