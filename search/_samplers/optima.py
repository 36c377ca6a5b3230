"""Good settings of a model: of functions that are drawn from its posterior, and of its mean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from search._model.fitted import Fitted
from search._model.model import Model
from search._samplers.descent import WithinLimits, descend
from search._spec.types import Floats, Ints, Values

# Functions are drawn so many at a time. Each is searched for so many steps, from one of the best trials.
DRAWS, _STEPS, _BEST_TRIALS = 16, 24, 8
_BLENDS = 240


class Problem(NamedTuple):
    """A model whose optimum is wanted, and what limits that."""

    model: Model
    # The model's rows of its best trials, the leader first.
    best: Ints
    # What knows the constraints and any second aim.
    fitted: Fitted
    allowed: Callable[[Values], bool] | None = None

    @classmethod
    def of(cls, fitted: Fitted, allowed: Callable[[Values], bool] | None = None) -> "Problem":
        """Return the problem of one setting for all instances."""
        return cls(fitted.model, fitted.contenders.rows, fitted, allowed)

    def merit_at(self, coords: Floats) -> Floats:
        """Return what settings are ranked by: an upper confidence bound, within the constraints."""
        return self.fitted.within_limits(coords, self.model.upper_bound(coords, self.best))


def best_guess(problem: Problem, rng: np.random.Generator) -> Floats:
    """Blend the optima of the model's mean with the best trials, and return the safest good blend."""
    model, best, _, allowed = problem
    found = optima(problem, rng, exploring=False)
    guesses = rng.choice(found, _BLENDS)
    trials = model.coords[rng.choice(best[:_BEST_TRIALS], _BLENDS)]
    moving = rng.random(guesses.shape) < rng.random((_BLENDS, 1))
    lengths = np.where(model.features.encoder.categorical, 1, rng.random((_BLENDS, 1)) ** 0.5)
    blends = np.vstack((found, guesses + moving * lengths * (trials - guesses)))
    ranked = blends[np.argsort(problem.merit_at(blends), kind="stable")]
    return next((row for row in ranked if not allowed or allowed(model.features.point(row))), found[0])


def optima(problem: Problem, rng: np.random.Generator, exploring: bool) -> Floats:
    """Return a good setting of each draw. Without `exploring`, all draws are the model's mean."""
    (model, best, fitted, allowed), spread = problem, float(exploring)
    score, limits = model.surrogate.draw(DRAWS, spread, rng), []
    starts = rng.choice(best[:_BEST_TRIALS], DRAWS)
    for aim in fitted.aims[1:] if exploring else ():  # Each draw looks at another part of the front.
        draws, starts = aim.surrogate.draw(DRAWS, spread, rng), rng.choice(fitted.front(), DRAWS)
        own = aim.effects[starts] + draws.shifts[np.arange(DRAWS), starts]
        limits.append((draws, own + rng.normal(0, 0.3, DRAWS)))
    for boundary in (it for it in fitted.boundaries if it.place < np.inf):
        draws = boundary.model.surrogate.draw(DRAWS, spread, rng)
        # The winner must keep a margin. Trials on both sides of that show where the boundary is.
        margins = boundary.margin(fitted.contenders.rows[0]) * rng.uniform(0.7 - spread, 1.5, DRAWS)
        limits.append((draws, boundary.place - margins + draws.shifts[:, boundary.rows].mean(axis=1)))
    steps = _STEPS if exploring else 8 * _STEPS
    return descend(WithinLimits(score, limits), model.features, model.coords[starts], allowed, steps, rng)
