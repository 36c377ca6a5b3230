"""Find a good setting of each of several functions, by a local search that their slopes guide."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from search._model.features import Features
from search._model.surrogate import Draws, Evaluation
from search._spec.types import Floats, Values

# The step of a number, as a share of its range: at first, and how it changes after a success and a failure.
_FIRST_STEP, _GROWTH, _SHRINKAGE = 0.1, 1.5, 0.6
_EDGE = 1e-9


class WithinLimits:
    """The score, with a steep penalty on other models' effects beyond their limits.

    The penalty sets in gently, so that the slopes lead along a boundary.
    """

    # A little weight within a limit lets the safer or quicker of two equal settings win.
    _SLOPES, _WIDTH = (0.02, 10.0), 0.02

    def __init__(self, score: Draws, limits: Sequence[tuple[Draws, Floats]]) -> None:
        self._score, self._limits = score, limits

    def at(self, coords: Floats) -> Evaluation:
        effects, slopes = self._score.at(coords)
        gentle, steep = self._SLOPES
        for draws, limit in self._limits:
            other = draws.at(coords)
            beyond = (other.effects - limit) / self._WIDTH - 2
            effects = effects + gentle * other.effects + steep * self._WIDTH * np.logaddexp(0, beyond)
            slopes = slopes + (gentle + steep * expit(beyond))[:, None] * other.slopes
        return Evaluation(effects, slopes)


def descend(
    landscape: WithinLimits,
    features: Features,
    coords: Floats,
    reach: Floats,
    allowed: Callable[[Values], bool] | None,
    steps: int,
    rng: np.random.Generator,
) -> Floats:
    """Return where each function's search ends. `coords` has a start for each, and no number moves beyond
    its `reach` from there.

    A step offers each parameter two values, and takes some of those that the slopes favour. Even steps
    jump, and odd ones move the numbers a little. A step stands only if the function really falls.
    """
    encoder, coords = features.encoder, features.encoder.snap(coords)
    effects, slopes = landscape.at(coords)
    for row in range(len(coords)) if allowed else ():  # A start that is not allowed yields to any step.
        effects[row] = effects[row] if allowed and allowed(features.point(coords[row])) else np.inf
    count, lengths = len(coords), np.full((len(coords), 1), _FIRST_STEP)
    one_cell = np.where(encoder.cells, 1 / np.maximum(encoder.cells, 1), 0)
    reach = np.where(encoder.categorical, 1, np.maximum(reach, one_cell))
    low, high = np.maximum(coords - reach, 0), np.minimum(coords + reach, 1 - _EDGE)
    for step in range(steps):
        if jumping := step % 2 == 0:
            offers = [rng.uniform(low, high), np.broadcast_to(features.default, coords.shape)]
            # From a single parameter to all of them.
            rates = coords.shape[1] ** -rng.random((count, 1))
        else:
            moves = lengths * rng.exponential(size=coords.shape)
            moved = (coords + sign * moves for sign in (1, -1))
            offers = [np.where(encoder.categorical, rng.random(coords.shape), it) for it in moved]
            rates = np.where(encoder.categorical, 1 / coords.shape[1], rng.uniform(0.3, 1.3, (count, 1)))
        options = encoder.snap(np.clip(np.array([coords, *offers]), low, high))
        parts = np.array([features.by_parameter(option, slopes) for option in options])
        favoured = np.take_along_axis(options, parts.argmin(axis=0)[None], axis=0)[0]
        proposed = np.where(rng.random(coords.shape) < rates, favoured, coords)
        if jumping:  # The slopes know nothing of a switch that wakes a parameter, nor of pairs of changes.
            blind = rng.random(coords.shape) < 0.5 / coords.shape[1]
            proposed = np.where(blind, options[1], proposed)
        new_effects, new_slopes = landscape.at(proposed)
        stands = new_effects <= effects
        for row in np.flatnonzero(stands & (proposed != coords).any(axis=1)).tolist() if allowed else ():
            stands[row] = allowed is None or allowed(features.point(proposed[row]))
        coords[stands] = proposed[stands]
        effects[stands], slopes[stands] = new_effects[stands], new_slopes[stands]
        if not jumping:
            lengths = np.minimum(lengths * np.where(stands, _GROWTH, _SHRINKAGE)[:, None], 0.5)
    return coords
