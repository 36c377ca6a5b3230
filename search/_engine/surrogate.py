"""An Optuna sampler that proposes by expected improvement under a Gaussian process."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState
from scipy.special import ndtr

from search._engine.gaussian import Batches, Process, count_logs, fit
from search._engine.geometry import Geometry
from search._engine.scores import Floats, Ints
from search._spec.param import Values

# A trial's user attribute: for each of its batches in turn, the runs and the mean of each objective.
# A batch that is still running has only its runs.
BATCHES = "batches"

_MOST_RANDOM_TRIALS = 16
# Later random trials cost one batch each. They find other valleys, and show the report the whole space.
_RANDOM_EVERY = 7
# Fitting is the costly part, so it waits until the number of trials has grown by this factor.
_GROWTH = 1.2
# The model's uncertainty is taken this many times over. It is too sure of itself where it has seen the same
# first pairs again and again, and would spend the search on a spot that is only lucky with them.
_BOLDNESS = 4.0
# This share of the proposals goes to the lowest predicted mean: the race can only crown what was proposed.
_GREEDY_SHARE = 0.1
_CANDIDATES = 120
_PARENTS = 8
_STEPS = (0.015, 0.05, 0.15)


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
        others = [other for other in study.get_trials(deepcopy=False) if other.number != trial.number]
        for other in others:
            if "shares" not in other.user_attrs:
                other.user_attrs["shares"] = self._geometry.shares(other.params)
        shares = np.array([other.user_attrs["shares"] for other in others])
        features, owners = self._geometry.features(shares), self._geometry.owners
        batches = self._batches(others)
        # A journal that an earlier release began may remember another model.
        start = np.array(self.memory[1:]) if len(self.memory) == 1 + count_logs(owners) else None
        if start is None or self._number >= _GROWTH * self.memory[0]:
            self.memory = [self._number, *fit(features, owners, batches, start).round(3).tolist()]
        process = Process(features, owners, batches, np.array(self.memory[1:]))
        return self._geometry.point(self._most_promising(process, shares))

    def _batches(self, trials: list[FrozenTrial]) -> Batches:
        known: list[tuple[float, ...]] = []
        running: list[tuple[float, ...]] = []
        for place, trial in enumerate(trials):
            for rung, batch in enumerate(trial.user_attrs[BATCHES]):
                (known if len(batch) > 1 else running).append((place, rung, *batch))
        table = np.array(known)
        places, rungs, runs = np.vstack((table[:, :3], np.reshape(running, (-1, 3)))).T.astype(int)
        owners = places[: len(known)]
        objectives = [_aligned(column, owners, rungs[: len(known)], table[:, 2]) for column in table.T[3:]]
        values = self._single_objective(objectives, owners, table[:, 2])
        return Batches(places, rungs, runs.astype(float), values)

    def _single_objective(self, objectives: list[Floats], trials: Ints, runs: Floats) -> Floats:
        """Two objectives are weighed anew for each proposal, as in ParEGO (Knowles, 2006)."""
        warped = np.column_stack([_warp(column, trials, runs) for column in objectives])
        if len(objectives) == 1:
            return warped[:, 0]
        weighed = (warped - warped.min(axis=0)) * self._rng.dirichlet([1, 1])
        return _warp(weighed.max(axis=1) + 0.05 * weighed.sum(axis=1), trials, runs)

    def _most_promising(self, process: Process, shares: Floats) -> Floats:
        fitted = process.fitted()
        parents = shares[np.argsort(fitted, kind="stable")[:_PARENTS]]
        best = self._rng.random((_CANDIDATES // 3, shares.shape[1]))
        greedy = self._rng.random() < _GREEDY_SHARE
        for _ in range(2):
            candidates = np.vstack((best, self._near(parents)))
            mean, deviation = process.predict(self._geometry.features(candidates))
            deviation *= _BOLDNESS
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


def _aligned(means: Floats, trials: Ints, rungs: Ints, runs: Floats) -> Floats:
    """Shift each rung's means to where its trials stood before, so that one warp suits all rungs."""
    aligned = means.copy()
    for rung in range(1, rungs.max() + 1):
        here, below = rungs == rung, rungs < rung
        before = _trial_means(aligned[below], trials[below], runs[below])
        aligned[here] -= np.median(aligned[here] - before[trials[here]])
    return aligned


def _warp(means: Floats, trials: Ints, runs: Floats) -> Floats:
    """Standardise on a scale that is linear among the better half of the trials and logarithmic beyond.

    Otherwise a few hopeless settings would be all that the model explains.
    """
    overall = _trial_means(means, trials, runs)[np.unique(trials)]
    lowest = overall.min()
    excess = (means - lowest) / (np.median(overall - lowest) or np.mean(overall - lowest) or 1.0)
    logs = np.sign(excess) * np.log1p(np.abs(excess))
    return (logs - logs.mean()) / (logs.std() or 1.0)


def _trial_means(means: Floats, trials: Ints, runs: Floats) -> Floats:
    return np.bincount(trials, means * runs) / np.maximum(np.bincount(trials, runs), 1)
