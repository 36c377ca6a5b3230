"""An Optuna sampler that proposes by expected improvement under a Gaussian process."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from search._samplers.evidence import warp, weigh
from search._samplers.gaussian_process import GaussianProcess, count_logs, expected_improvement, fit
from search._samplers.optuna_tools import from_optuna, to_optuna
from search._spec.encoding import Encoder
from search._spec.study import Spec
from search._spec.types import Floats, Values

# A trial's user attribute: for each objective, its batch's mean on each rung, or NaN.
BATCHES = "batches"

_MOST_RANDOM_TRIALS = 16
# Later random trials cost one batch each. They find other valleys, and show the report the whole space.
_RANDOM_EVERY = 7
# Fitting is the costly part, so it waits until the number of trials has grown by this factor.
_GROWTH = 1.2
# The model's uncertainty is taken this many times over. It is too sure of itself where it has seen the same
# first pairs again and again, and would spend the search on a spot that is only lucky with them.
_BOLDNESS = 4.0
# Below this variance of a run, on the standardised scale, there is ever less luck to fear.
_SLIGHT_NOISE = 0.02
# This share of the proposals goes to the lowest predicted mean: the race can only crown what was proposed.
_GREEDY_SHARE = 0.1
_CANDIDATES = 120
_PARENTS = 8
_STEPS = (0.015, 0.05, 0.15)


class ExpectedImprovement(optuna.samplers.BaseSampler):
    """Proposes trial `number`.

    `sizes` are the runs of a batch on each rung. `memory` holds the last fit's trial number and findings.
    """

    def __init__(
        self,
        encoder: Encoder,
        spec: Spec,
        sizes: Floats,
        wanted: Callable[[Values], bool],
        seed: int,
        number: int,
        memory: list[float],
    ) -> None:
        self._spec, self._sizes, self._wanted = spec, sizes, wanted
        self._random_trials = min(_MOST_RANDOM_TRIALS, 4 + 2 * len(encoder.categorical))
        self._encoder, self._number, self.memory = encoder, number, memory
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
        running = study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
        others = known + [other for other in running if other.number != trial.number]
        for other in others:
            if "shares" not in other.user_attrs:
                other.user_attrs["shares"] = self._encoder.shares(from_optuna(self._spec, other.params))
        shares = np.array([other.user_attrs["shares"] for other in others])
        features, owners = self._encoder.features(shares), self._encoder.owners
        means = np.array([other.user_attrs[BATCHES] for other in known]).swapaxes(0, 1)
        evidence = weigh(self._single_objective(means), self._sizes, len(others) - len(known))
        # A journal that an earlier release began may remember another model.
        start = np.array(self.memory[1:]) if len(self.memory) == 1 + count_logs(owners) else None
        if start is None or self._number >= _GROWTH * self.memory[0]:
            self.memory = [self._number, *fit(features, owners, evidence, start).round(3).tolist()]
        process = GaussianProcess(features, owners, evidence, np.array(self.memory[1:]))
        return to_optuna(self._spec, self._encoder.point(self._most_promising(process, shares)))

    def _single_objective(self, means: Floats) -> Floats:
        """Two objectives are weighed anew for each proposal, as in ParEGO (Knowles, 2006)."""
        warped = np.array([warp(objective, self._sizes) for objective in means])
        if len(means) == 1:
            return warped[0]
        shares = self._rng.dirichlet([1, 1])[:, None, None]
        weighed = (warped - np.nanmin(warped, axis=(1, 2), keepdims=True)) * shares
        return warp(weighed.max(axis=0) + 0.05 * weighed.sum(axis=0), self._sizes)

    def _most_promising(self, process: GaussianProcess, shares: Floats) -> Floats:
        fitted = process.fitted()
        parents = shares[np.argsort(fitted, kind="stable")[:_PARENTS]]
        best = self._rng.random((_CANDIDATES // 3, shares.shape[1]))
        greedy = self._rng.random() < _GREEDY_SHARE
        boldness = 1 + (_BOLDNESS - 1) * min(1.0, process.noise / _SLIGHT_NOISE)
        for _ in range(2):
            candidates = np.vstack((best, self._near(parents)))
            mean, deviation = process.predict(self._encoder.features(candidates))
            gain = expected_improvement(fitted.min() - mean, boldness * deviation)
            # The model never sees a forbidden point, so it would find them ever more promising.
            ranked = candidates[np.argsort(mean if greedy else -gain, kind="stable")]
            wanted = (row for row in ranked if self._wanted(self._encoder.point(row)))
            best = parents = np.array(list(itertools.islice(wanted, 2)) or ranked[:1])
        return best[0]

    def _near(self, parents: Floats) -> Floats:
        rng = self._rng
        children = parents[rng.integers(len(parents), size=_CANDIDATES)]
        steps = rng.choice(_STEPS, (_CANDIDATES, 1)) * rng.standard_normal(children.shape)
        redrawn = rng.random(children.shape) < 0.7 / children.shape[1]
        moved = np.where(self._encoder.categorical, children, np.clip(children + steps, 0, 1))
        return np.where(redrawn, rng.random(children.shape), moved)
