"""Good settings of a model: of functions that are drawn from its posterior, and of its mean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from search._model.fitted import Fitted
from search._model.model import Model
from search._samplers.descent import WithinLimits, descend
from search._spec.types import Floats, Ints, Values
from search._state.policy import SamplerPolicy

# Functions are drawn so many at a time. Each is searched for so many steps, from one of the best trials.
DRAWS, _STEPS, _BEST_TRIALS = 16, 36, 8
_BLENDS, _STEPS_TO_GUESS = 240, 192
# The range of a number has so many niches.
_NICHES = 3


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
    found = optima(problem, rng)
    guesses = rng.choice(found, _BLENDS)
    trials = model.coords[rng.choice(best[:_BEST_TRIALS], _BLENDS)]
    moving = rng.random(guesses.shape) < rng.random((_BLENDS, 1))
    lengths = np.where(model.features.encoder.categorical, 1, rng.random((_BLENDS, 1)) ** 0.5)
    blends = np.vstack((found, guesses + moving * lengths * (trials - guesses)))
    ranked = blends[np.argsort(problem.merit_at(blends), kind="stable")]
    return next((row for row in ranked if not allowed or allowed(model.features.point(row))), found[0])


def optima(problem: Problem, rng: np.random.Generator, exploring: SamplerPolicy | None = None) -> Floats:
    """Return a good setting of each draw. Without `exploring`, all draws are the model's mean.

    A draw's lowest values are mostly far from all trials, where the model knows nothing. So each is searched
    only within a trust region around a good trial (Eriksson and others, 2019), whose size is drawn too.
    Among many parameters, the prior does that: it expects few to matter, and changes to do harm.
    """
    (model, best, fitted, allowed), spread = problem, float(bool(exploring))
    score, limits = model.surrogate.draw(DRAWS, spread, rng), []
    starts = rng.choice(best[:_BEST_TRIALS], DRAWS)
    local = exploring if exploring and model.coords.shape[1] <= exploring.changed_at_once else None
    for draw in np.flatnonzero(rng.random(DRAWS) < local.niche_share) if local else ():
        starts[draw] = _best_of_a_niche(model, rng)
    for aim in fitted.aims[1:] if exploring else ():  # Each draw looks at another part of the front.
        draws, starts = aim.surrogate.draw(DRAWS, spread, rng), rng.choice(fitted.front(), DRAWS)
        own = aim.effects[starts] + draws.shifts[np.arange(DRAWS), starts]
        limits.append((draws, own + rng.normal(0, 0.3, DRAWS)))
    for boundary in (it for it in fitted.boundaries if it.place < np.inf):
        draws = boundary.model.surrogate.draw(DRAWS, spread, rng)
        # The winner must keep a margin. Trials on both sides of that show where the boundary is.
        margins = boundary.margin(fitted.contenders.rows[0]) * rng.uniform(0.7 - spread, 1.5, DRAWS)
        limits.append((draws, boundary.place - margins + draws.shifts[:, boundary.rows].mean(axis=1)))
    steps = _STEPS if exploring else _STEPS_TO_GUESS
    least, most = local.reaches if local else (1.0, 1.0)
    reach = least * (most / least) ** rng.random((DRAWS, 1))
    landscape = WithinLimits(score, limits)
    coords = model.coords[starts]
    if exploring and fitted.earlier and not fitted.aims[1:]:
        good = np.vstack([it.good_coords for it in fitted.earlier])
        coords = np.where(rng.random((DRAWS, 1)) < exploring.earlier_share, rng.choice(good, DRAWS), coords)
    return descend(landscape, model.features, coords, reach, allowed, steps, rng)


def _best_of_a_niche(model: Model, rng: np.random.Generator) -> int:
    """Return the row of the best trial with some value of a choice, or in some part of a number's range."""
    encoder, parameter = model.features.encoder, rng.integers(model.coords.shape[1])
    count = encoder.cells[parameter] if encoder.categorical[parameter] else _NICHES
    niches = np.minimum(model.coords[:, parameter] * count, count - 1).astype(int)
    return int(np.argmin(np.where(niches == rng.choice(np.unique(niches)), model.effects, np.inf)))
