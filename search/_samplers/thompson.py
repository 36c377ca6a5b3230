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
from search._samplers.optima import DRAWS, Outlook, best_guess, optima
from search._samplers.optuna_tools import JointSampler
from search._spec.types import Floats, Values
from search._state.study import StudyState

# The model takes over when so many trials have results. It makes its best guess from fewer.
_OPENING_TRIALS, _FEWEST_TO_GUESS = 16, 4
_MOST_LOST_TRIALS = 100
# Of up to so many parameters, an opening trial may change all.
_CHANGED_AT_ONCE = 10
_NUDGE = 0.03


class ThompsonSampler(JointSampler):
    # It learns from the model of all runs.
    reads_trials = False

    def __init__(self, state: StudyState, learner: Learner, allowed: Callable[[Values], bool]) -> None:
        super().__init__(state.spec)
        self._state, self._learner, self._features = state, learner, learner.features
        self._allowed = allowed if self._features.encoder.space.has_rules else None
        self._drawn: tuple[tuple[int, ...], Floats] = (), np.empty(0)

    def choose(self, study: optuna.Study) -> Values:
        turn, state = Turn.of(study), self._state
        if turn.trial < len(state.trials):  # A resumed study asks for its old trials, and we keep no state.
            return state.trials[turn.trial].point or self._features.default_point
        rng = np.random.default_rng([state.spec.seed, turn.trial, turn.attempt])
        if not turn.closing and self._is_lost():
            return self._features.point(rng.random(len(self._features.default)))
        if len(state.estimates) < (_FEWEST_TO_GUESS if turn.closing else _OPENING_TRIALS):
            return self._features.point(self._opening(rng))
        shares = best_guess(self._outlook(), rng) if turn.closing else self._draw(turn.trial)
        return self._features.point(self._near(shares, turn.attempt, rng) if turn.attempt else shares)

    def _is_lost(self) -> bool:
        """Where most runs fail, the default's too, it is no guide. Look everywhere for settings that work."""
        if not 0 < len(self._state.estimates) < _MOST_LOST_TRIALS:
            return False
        model = self._learner.model
        return model.mostly_fails and int(np.sum(model.failures < 0.5)) < _OPENING_TRIALS

    def _opening(self, rng: np.random.Generator) -> Floats:
        """Change some of the default's values at random. Among more parameters, it is a smaller share."""
        default = self._features.default
        most = min(len(default), np.sqrt(_CHANGED_AT_ONCE * len(default)))
        changed = rng.permutation(len(default)) < rng.uniform(0, most)
        return np.where(changed, rng.random(len(default)), default)

    def _near(self, shares: Floats, attempt: int, rng: np.random.Generator) -> Floats:
        """A setting that is known already gives way to one near it. Each attempt goes further."""
        movable = (self._features.encoder.cells == 0) & (shares != self._features.default)
        nudged = shares + movable * rng.normal(0, _NUDGE * attempt, len(shares))
        reflected = np.where(movable, 1 - np.abs(1 - np.abs(nudged)), shares)
        redrawn = rng.permutation(len(shares)) < attempt - movable.any()
        return np.where(redrawn, rng.random(len(shares)), reflected)

    def _draw(self, trial: int) -> Floats:
        state = self._state
        since_the_fit = trial - bisect.bisect_left(state.trials, len(state.fits), key=lambda it: it.fits)
        group, place = divmod(since_the_fit, DRAWS)
        if self._drawn[0] != (key := (len(state.fits), group)):
            self._drawn = (
                key,
                optima(self._outlook(), np.random.default_rng([state.spec.seed, *key, 1]), exploring=True),
            )
        return self._drawn[1][place]

    def _outlook(self) -> Outlook:
        fitted = self._learner.fitted
        return Outlook(fitted.model, fitted.contenders.rows, fitted, self._allowed)
