"""An Optuna sampler that proposes by expected improvement under a Gaussian process."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState
from scipy.special import ndtr

from search._engine.gaussian import Process, fit
from search._engine.scores import Floats
from search._spec.param import Param, Values

# A trial's user attribute: its runs, as a multiple of a first batch.
WEIGHT = "weight"

_MOST_RANDOM_TRIALS = 16
# Later random trials cost one batch each. They find other valleys, and show the report the whole space.
_RANDOM_EVERY = 7
# Fitting is the costly part, so it waits until the number of trials has grown by this factor.
_GROWTH = 1.2
# This share of the proposals goes to the lowest predicted mean. Expected improvement alone keeps to the
# uncertain rim of a good region, and the race can only crown a setting that was proposed.
_GREEDY_SHARE = 0.4
_CANDIDATES = 120
_PARENTS = 8
_STEPS = (0.015, 0.05, 0.15)


class Geometry:
    """Turns points into shares, each parameter's place in its range from 0 to 1, and those into features."""

    def __init__(self, params: Mapping[str, Param]) -> None:
        self._params = params
        self.categorical = np.array([param.choices is not None for param in params.values()])
        self.owners = np.repeat(
            np.arange(len(params)), [len(param.choices or [0]) for param in params.values()]
        )

    def shares(self, point: Values) -> list[float]:
        return [param.share(point[name]) for name, param in self._params.items()]

    def point(self, shares: Floats) -> Values:
        return {
            name: param.at(share)
            for (name, param), share in zip(self._params.items(), shares.tolist(), strict=True)
        }

    def features(self, shares: Floats) -> Floats:
        """A choice becomes one column for each value. An inactive parameter is the same everywhere."""
        places = dict(zip(self._params, shares.T, strict=True))
        columns = []
        for name, param in self._params.items():
            active, place = self._active(name, places), places[name]
            if param.choices is not None:
                columns.append(
                    np.eye(len(param.choices))[_level(param, place)] * active[:, None] * math.sqrt(0.5)
                )
                continue
            if not param.log and (levels := param.levels()) and levels < 1000:
                place = (_level(param, place) + 0.5) / levels
            columns.append(np.where(active, place, 0.5)[:, None])
        return np.hstack(columns)

    def _active(self, name: str, places: Mapping[str, Floats]) -> Any:
        active = np.ones(len(places[name]), bool)
        for other, wanted in self._params[name].when.items():
            if (param := self._params.get(other)) is None:
                continue
            if param.choices is None:
                met = np.array([param.at(share) in wanted for share in places[other].tolist()])
            else:
                met = np.array([choice in wanted for choice in param.choices])[_level(param, places[other])]
            active &= met & self._active(other, places)
        return active


class GaussianSampler(optuna.samplers.BaseSampler):
    """Proposes trial `number`. `memory` holds the last fit's trial number and findings."""

    def __init__(
        self,
        geometry: Geometry,
        wanted: Callable[[Values], bool],
        seed: int,
        number: int,
        memory: list[float],
    ) -> None:
        self._wanted = wanted
        self._random_trials = min(_MOST_RANDOM_TRIALS, 4 + 2 * len(geometry.categorical))
        self._geometry, self._number, self.memory = geometry, number, memory
        self._rng = np.random.default_rng(seed)
        self._random = optuna.samplers.RandomSampler(seed)

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        known = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        by_chance = len(known) < self._random_trials or self._number % _RANDOM_EVERY == 0
        return {} if by_chance else known[0].distributions

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> Values:
        if not search_space:
            return {}
        known = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        running = [
            other for other in study.get_trials(False, [TrialState.RUNNING]) if other.number != trial.number
        ]
        for other in known + running:
            if "shares" not in other.user_attrs:
                other.user_attrs["shares"] = self._geometry.shares(other.params)
        shares = np.array([other.user_attrs["shares"] for other in known + running])
        weights = np.array([other.user_attrs.get(WEIGHT, 1.0) for other in known + running])
        values = self._single_objective(np.array([other.values for other in known]))
        features, owners = self._geometry.features(shares), self._geometry.owners
        if not self.memory or self._number >= _GROWTH * self.memory[0]:
            start = np.array(self.memory[1:]) if self.memory else None
            logs = fit(features[: len(known)], owners, values, weights[: len(known)], start)
            self.memory = [self._number, *logs.round(3).tolist()]
        process = Process(features, owners, values, weights, np.array(self.memory[1:]))
        return self._geometry.point(self._most_promising(process, shares))

    def _single_objective(self, objectives: Floats) -> Floats:
        """Two objectives are weighed anew for each proposal, as in ParEGO (Knowles, 2006)."""
        if objectives.shape[1] == 1:
            return _warp(objectives[:, 0])
        warped = np.column_stack([_warp(column) for column in objectives.T])
        weighed = (warped - warped.min(axis=0)) * self._rng.dirichlet([1, 1])
        return _warp(weighed.max(axis=1) + 0.05 * weighed.sum(axis=1))

    def _most_promising(self, process: Process, shares: Floats) -> Floats:
        fitted = process.fitted()
        parents = shares[np.argsort(fitted, kind="stable")[:_PARENTS]]
        best = self._rng.random((_CANDIDATES // 3, shares.shape[1]))
        greedy = self._rng.random() < _GREEDY_SHARE
        for _ in range(2):
            candidates = np.vstack((best, self._near(parents)))
            mean, deviation = process.predict(self._geometry.features(candidates))
            z = (fitted.min() - mean) / deviation
            gain = deviation * (z * ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))
            # The model never sees a forbidden point, so it would find them ever more promising.
            ranked = candidates[np.argsort(mean if greedy else -gain, kind="stable")]
            wanted = (row for row in ranked if self._wanted(self._geometry.point(row)))
            best = parents = np.array(list(itertools.islice(wanted, 2)) or ranked[:1])
        return best[0]

    def _near(self, parents: Floats) -> Floats:
        rng = self._rng
        children = parents[rng.integers(len(parents), size=_CANDIDATES)]
        steps = rng.choice(_STEPS, (_CANDIDATES, 1)) * rng.standard_normal(children.shape)
        redrawn = rng.random(children.shape) < 0.7 / children.shape[1]
        moved = np.where(self._geometry.categorical, children, np.clip(children + steps, 0, 1))
        return np.where(redrawn, rng.random(children.shape), moved)


def _level(param: Param, shares: Floats) -> Any:
    levels = param.levels() or 1
    return np.minimum(shares * levels, levels - 1).astype(int)


def _warp(scores: Floats) -> Floats:
    """Standardise on a scale that is linear among the better half and logarithmic beyond.

    Otherwise a few hopeless settings would be all that the model explains.
    """
    excess = scores - scores.min()
    logs = np.log1p(excess / (np.median(excess) or excess.mean() or 1.0))
    return (logs - logs.mean()) / (logs.std() or 1.0)
