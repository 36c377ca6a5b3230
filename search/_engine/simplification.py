"""Rank a setting's changes by what the model expects each to gain, and undo those that gain nothing."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from search._model.learner import Learner
from search._spec.types import Values
from search._state.records import Proposal
from search._state.study import StudyState

# Changes are ranked again so many times as others are undone.
_ROUNDS = 8


class Undoing(NamedTuple):
    """A setting with one more change undone."""

    name: str
    setting: Proposal


def undoings(
    state: StudyState, learner: Learner, trial: int, allows: Callable[[Values], bool]
) -> Iterator[Undoing]:
    """Undo a trial's changes one after another, the least useful first."""
    features, default = learner.features, state.header.default
    encoder, start = features.encoder, state.trials[trial]
    point, params = start.point or features.default_point, start.params

    def without(name: str) -> Proposal | None:
        kept = {other: value for other, value in params.items() if other != name}
        simpler_point, simpler, outside = encoder.space.locate(default | kept)
        fewer = len(state.changes(simpler)) < len(state.changes(params))
        possible = fewer and not outside and allows(simpler_point)
        return Proposal(point=simpler_point, params=simpler) if possible else None

    at_a_time = math.ceil(len(state.changes(params)) / _ROUNDS)
    while names := state.changes(params):
        singles = np.tile(encoder.encode(point), (len(names), 1))
        for row, name in enumerate(names):
            column = encoder.names.index(name)
            singles[row, column] = features.default[column]
        undone = 0
        effects = learner.fitted.merit_at(singles)
        for place in np.argsort(effects, kind="stable"):
            if undone < at_a_time and (setting := without(names[place])):
                yield Undoing(names[place], setting)
                point, params, undone = setting.point or point, setting.params, undone + 1
        if not undone:
            return


def simplified(
    state: StudyState, learner: Learner, trial: int, allows: Callable[[Values], bool]
) -> Proposal | None:
    """Return the simplest version of a trial that is expected to lose next to nothing, if there is one."""
    steps = [step.setting for step in undoings(state, learner, trial, allows)]
    points = [state.trials[trial].point, *(step.point for step in steps)]
    if not steps or points[0] is None:
        return None
    coords = np.array([learner.features.encoder.encode(point or {}) for point in points])
    model, negligible = learner.fitted.model, learner.fitted.negligible
    # A step must keep the constraints, and must not be a worse bet than the trial, for all its uncertainty.
    own = model.upper_bound(coords[:1], learner.fitted.contenders.rows)[0]
    safe = np.r_[True, learner.fitted.merit_at(coords[1:]) <= own + negligible]
    effects = np.where(safe, model.surrogate.predict(coords), np.inf)
    harmless = np.flatnonzero(effects <= effects.min() + negligible)[-1]
    return steps[harmless - 1] if harmless else None
