"""A model of all that the search has seen, of the kind that suits the number of parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from search._samplers.additive import FITTING_STEPS, AdditiveModel, Changes
from search._samplers.evidence import warp, weigh
from search._samplers.gaussian_process import WIDE_PRIOR, GaussianProcess, fit
from search._spec.encoding import Encoder
from search._spec.study import Spec
from search._spec.types import Floats
from search._state.study import StudyState

# From this many parameters on, a few hundred trials are too few to learn how they act together. A choice
# counts twice, since its values tell nothing of each other.
_MANY = 15
# A model sees this many of the best trials and of the latest, so that its cost does not grow.
_BEST_SEEN, _LATEST_SEEN = 100, 300
_FEWEST_TO_FIT = 4
# Scores are linear up to this many times the median trial's distance from the best.
_KNEE = 3


def has_many(spec: Spec) -> bool:
    """Whether the study is one for the additive model."""
    params = (param for param in spec.space().params.values() if param.levels() != 1)
    return not spec.pareto and sum(1 + param.categorical for param in params) >= _MANY


class Seen(NamedTuple):
    trials: list[int]
    shares: Floats
    # As `evidence.weigh` takes them.
    means: Floats
    sizes: Floats


class Prediction(NamedTuple):
    # For each trial: its score in the race's units, infinite if the model has not seen it.
    scores: Floats
    # How many runs would give a score as precisely.
    runs: float


class Fitted(NamedTuple):
    # Takes shares. Lower is better, on a scale of the model's own.
    predict: Callable[[Floats], Floats]
    # With many parameters, the model knows more of a trial than its own few runs tell.
    trials: Prediction | None = None


class Surrogate:
    def __init__(self, state: StudyState) -> None:
        self._state, self._encoder = state, Encoder(state.spec.space())
        self.changes = Changes(self._encoder, state.header.default)
        self._shares: dict[int, list[float]] = {}

    def seen(self) -> Seen | None:
        state, standings = self._state, self._state.standings
        best = np.argsort(standings.quality.estimates, kind="stable")[:_BEST_SEEN].tolist()
        chosen = {0, *best, *sorted(standings.height)[-_LATEST_SEEN:]} & standings.height.keys()
        trials = sorted(number for number in chosen if state.trials[number].point is not None)
        if len(trials) < _FEWEST_TO_FIT:
            return None
        for number in set(trials) - self._shares.keys():
            self._shares[number] = self._encoder.shares(state.trials[number].point or {})
        sizes = np.array([len(rung.instances) for rung in standings.rungs], float)
        means = warp(standings.damped.batches[trials], sizes, _KNEE)
        return Seen(trials, np.array([self._shares[number] for number in trials]), means, sizes)

    def additive(self, seen: Seen, steps: int = 0) -> AdditiveModel:
        """Start from the variances that the journal has, and improve them by so many steps."""
        known = self._state.sampler_memory.get("additive")
        evidence = weigh(seen.means, seen.sizes)
        return AdditiveModel.fit(
            self.changes, seen.shares, evidence, np.array(known) if known else None, steps
        )

    def fit(self) -> Fitted | None:
        if (seen := self.seen()) is None:
            return None
        if has_many(self._state.spec):
            model = self.additive(seen, FITTING_STEPS)
            return Fitted(model.less_sparse().mean, self._prediction(seen, model))
        features, owners = self._encoder.features(seen.shares), self._encoder.owners
        evidence = weigh(seen.means, seen.sizes)
        process = GaussianProcess(
            features, owners, evidence, fit(features, owners, evidence, None, WIDE_PRIOR)
        )
        return Fitted(lambda shares: process.mean(self._encoder.features(shares)))

    def _prediction(self, seen: Seen, model: AdditiveModel) -> Prediction | None:
        """The spread of the better first batches turns the model's scale into the race's."""
        firsts = self._state.standings.quality.batches[seen.trials, 0], seen.means[:, 0]
        theirs, ours = (np.ptp(np.percentile(means, [5, 50])) for means in firsts)
        if not theirs or not ours:
            return None
        scores = np.full(len(self._state.trials), np.inf)
        scores[seen.trials] = model.fitted() * theirs / ours
        return Prediction(scores, model.worth_in_runs())
