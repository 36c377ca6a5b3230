"""What a model of the search's results expects each of a trial's changes to be worth."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from search._spec.encoding import Encoder
from search._spec.types import Floats, Values
from search._state.study import StudyState

# Changes are ranked again so many times as others are undone.
_ROUNDS = 8
# Undoing is harmless while all of it costs less than both of these shares: of the gain over the default, and
# of the trial's score. Where the default is dreadful, the first alone would allow far too much.
_OF_GAIN, _OF_SCORE = 0.02, 0.03


class Undoing(NamedTuple):
    """A setting with one more change undone."""

    name: str
    point: Values
    params: Values
    harmless: bool


def undoing(
    state: StudyState,
    trial: int,
    predict: Callable[[Floats], Floats] | None,
    allowed: Callable[[Values], bool],
) -> list[Undoing]:
    """Undo a trial's changes one after another, the least useful first. `predict` takes shares."""
    encoder, default = Encoder(state.spec.space()), state.header.default

    def without(name: str, params: Values) -> Undoing | None:
        kept = {other: value for other, value in params.items() if other != name}
        point, simpler, outside = encoder.space.locate(default | kept)
        fewer = len(state.changes(simpler)) < len(state.changes(params))
        return Undoing(name, point, simpler, False) if fewer and not outside and allowed(simpler) else None

    def scores(points: list[Values]) -> Floats:
        return (
            predict(np.array([encoder.shares(point) for point in points]))
            if predict
            else np.zeros(len(points))
        )

    params, steps = state.trials[trial].params, []
    at_a_time = math.ceil(len(state.changes(params)) / _ROUNDS)
    while singles := list(filter(None, (without(name, params) for name in state.changes(params)))):
        for place in np.argsort(scores([single.point for single in singles]), kind="stable")[:at_a_time]:
            if step := without(singles[place].name, params):
                steps.append(step)
                params = step.params
    if not steps:
        return []
    points = [
        state.trials[trial].point or {},
        encoder.space.locate(default)[0],
        *(step.point for step in steps),
    ]
    own, usual, *simpler = scores(points)
    # A step that is expected to gain earns nothing for the later ones.
    losses = np.maximum(0, np.diff([own, *simpler]))
    default_score, score = state.standings.quality.estimates[[0, trial]]
    share = min(_OF_GAIN, _OF_SCORE * abs(score) / max(default_score - score, 1e-300))
    harmless = np.cumsum(losses) < share * (usual - own)
    return [step._replace(harmless=bool(verdict)) for step, verdict in zip(steps, harmless, strict=True)]
