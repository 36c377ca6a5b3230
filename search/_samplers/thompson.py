"""The default sampler: Thompson sampling (Thompson, 1933).

Each proposal is the best setting of a function that is drawn from the model's posterior. So a setting is
tried about as often as it is likely to be the best.
"""

import bisect
from collections.abc import Callable

import numpy as np
import optuna

from search._model.learner import Learner
from search._samplers.bridge import Turn
from search._samplers.optima import DRAWS, Problem, best_guess, optima
from search._samplers.optuna_tools import JointSampler
from search._spec.types import Floats, Values
from search._state.limits import pace
from search._state.study import StudyState

# Both parameters of a beta distribution that puts six draws of seven into the middle half of a range.
_BULGE = 4


class ThompsonSampler(JointSampler):
    """It begins with an initial design around the default, and ends with the model's best guess."""

    # It learns from the model of all runs.
    reads_trials = False

    def __init__(self, state: StudyState, learner: Learner, allowed: Callable[[Values], bool]) -> None:
        super().__init__(state.spec)
        self._state, self._learner, self._features = state, learner, learner.features
        self._policy = state.policy.sampler
        self._allowed = allowed if self._features.encoder.space.has_rules else None
        self._drawn: tuple[tuple[int, ...], Floats] = (), np.empty(0)

    def choose(self, study: optuna.Study) -> Values:
        turn, state = Turn.of(study), self._state
        if turn.trial < len(state.trials):  # A resumed study asks for its old trials, and we keep no state.
            return state.trials[turn.trial].point or self._features.default_point
        rng = np.random.default_rng([state.spec.seed, turn.trial, turn.attempt])
        opening = 0 if turn.closing or self._learner.earlier else pace(state) * self._policy.opening_trials
        if len(state.estimates) < max(opening, 1 if self._learner.earlier else self._policy.fewest_to_guess):
            return self._features.point(self._opening(rng))
        coords = best_guess(self._problem(turn.trial), rng) if turn.closing else self._draw(turn.trial)
        return self._features.point(self._near(coords, turn.attempt, rng) if turn.attempt else coords)

    def _opening(self, rng: np.random.Generator) -> Floats:
        """Change some of the default's values at random. Among more parameters, it is a smaller share.

        A few parameters mostly all change: the search would else stay in the default's corner. With noise,
        little is learnt from each trial, so they keep towards the middle of the ranges, which the user chose.
        """
        default, few = self._features.default, self._policy.changed_at_once
        if len(default) <= few and self._state.spec.noise_free:
            return rng.random(len(default))
        if len(default) <= few and rng.random() < self._policy.central_share:
            bulges = np.where(self._features.encoder.categorical, 1, _BULGE)
            return rng.beta(bulges, bulges)
        most = min(len(default), np.sqrt(few * len(default)))
        changed = rng.permutation(len(default)) < rng.uniform(0, most)
        return np.where(changed, rng.random(len(default)), default)

    def _near(self, coords: Floats, attempt: int, rng: np.random.Generator) -> Floats:
        """A setting that is known already gives way to one near it. Each attempt goes further."""
        movable = (self._features.encoder.cells == 0) & (coords != self._features.default)
        nudged = coords + movable * rng.normal(0, self._policy.nudge * attempt, len(coords))
        reflected = np.where(movable, 1 - np.abs(1 - np.abs(nudged)), coords)
        redrawn = rng.permutation(len(coords)) < attempt - movable.any()
        return np.where(redrawn, rng.random(len(coords)), reflected)

    def _draw(self, trial: int) -> Floats:
        state = self._state
        since_the_fit = trial - bisect.bisect_left(state.trials, len(state.fits), key=lambda it: it.fits)
        group, place = divmod(since_the_fit, DRAWS)
        if self._drawn[0] != (key := (len(state.fits), group)):
            problem = self._problem(known=trial - place)
            rng = np.random.default_rng([state.spec.seed, *key, 1])
            self._drawn = key, optima(problem, rng, self._policy)
        return self._drawn[1][place]

    def _problem(self, known: int) -> Problem:
        """With exact costs, the settings of the first `known` trials have nothing more to show."""
        state, space = self._state, self._features.encoder.space

        def is_new(point: Values) -> bool:
            trial = state.trial_with(space.resolve(point))
            return (trial is None or trial >= known) and (not self._allowed or self._allowed(point))

        return Problem.of(self._learner.fitted, is_new if state.spec.noise_free else self._allowed)
