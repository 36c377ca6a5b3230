"""Adaptive capping: where a run is cut short. The default, the test and the ablation run to their end."""

import math

import numpy as np

from search._model.learner import Learner
from search._state.lags import Lags
from search._state.study import StudyState
from search._targets.traces import Envelope

# Below this, the start of a process and the clock's ticks would decide.
_SHORTEST_SECONDS = 0.05


def caps_for(state: StudyState, learner: Learner, instances: list[int], batches: int) -> list[float]:
    """Return the caps for a trial that has had so many `batches`, or none if there is nothing to go by.

    The factor grows with them, so that a trial that has done well is judged by its slow runs too.
    """
    spec = state.spec
    if not state.header.capping or spec.objective != "time" or not state.fits:
        return []
    model = learner.fitted.model
    known = model.scores_by_instance(model.effect(learner.fitted.contenders.leader))
    times = np.minimum(list(known.values()), spec.cutoff)
    # An instance that is new may be a slow one. One that is very quick is cheap to be generous with.
    expected = np.maximum([known.get(instance, 2 * times.max()) for instance in instances], times.mean() / 2)
    caps = np.minimum(state.policy.race.cap_factor * math.sqrt(1 + batches) * expected, spec.cutoff)
    if spec.on_processor_time:
        caps = np.maximum(caps, _SHORTEST_SECONDS)
    whole = isinstance(spec.cutoff, int) and not spec.on_processor_time
    rounded = (math.ceil(cap) if whole else float(f"{cap:.3g}") for cap in caps)
    return [min(spec.cutoff, cap) if cap > 0 else spec.cutoff for cap in rounded]


class Envelopes:
    """When tuning for cost, how far the search's runs may fall behind (de Souza and others, 2022).

    A run may lag as far as the good settings do. Some trials are never stopped, so that a setting which
    starts slowly and ends well can become one of those.
    """

    def __init__(self, state: StudyState, learner: Learner) -> None:
        self._state, self._learner = state, learner
        # Those of the latest fit's runs, under the number of fits so far.
        self._lags: dict[int, Lags] = {}

    def of(self, trial: int, instances: list[int]) -> list[Envelope]:
        """Return an envelope for each run, or none if the trial's runs are to go on to their end."""
        state, policy = self._state, self._state.policy.race
        is_spared = (
            trial <= policy.first_spared or trial % policy.spared_every == 0 or trial == state.incumbent
        )
        if not state.header.capping or state.spec.objective == "time" or not state.fits or is_spared:
            return []
        if (lags := self._lags.get(len(state.fits))) is None:
            lags = Lags(state.spec, state.runs_of(state.evidence[: state.fits[-1].batches]))
            self._lags = {len(state.fits): lags}
        ranked = [it for it in self._learner.fitted.contenders.trials if lags.has_seen(it)]
        good = [*ranked[: policy.pacemakers], *[trial] * lags.has_seen(trial)]
        if not good:
            return []
        allowed = np.max([lags.usual(it) for it in good], axis=0)
        return [lags.envelope(instance, allowed) for instance in instances]
