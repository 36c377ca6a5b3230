"""Adaptive capping: where a run is cut short. The default, the test and the ablation have only the cutoff."""

import math

import numpy as np

from search._model.learner import Learner
from search._state.study import StudyState

# Below this, the start of a process and the clock's ticks would decide.
_SHORTEST_SECONDS = 0.05


def caps_for(state: StudyState, learner: Learner, instances: list[int], batches: int) -> list[float]:
    """Return the caps for a trial that has had so many `batches`, or none if there is nothing to go by.

    The factor grows with them, so that a trial that has done well is judged by its slow runs too.
    """
    spec = state.spec
    if not state.header.capping or not state.fits:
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
