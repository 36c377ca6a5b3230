"""The bridge to Optuna. Every sampler is driven in the same way: it is asked for points, and told values."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import optuna
from optuna.trial import TrialState, create_trial

from search._samplers.optuna_tools import distributions, new_study, quiet
from search._spec.types import Values
from search._state.records import Fit
from search._state.study import StudyState
from solvers import InputError

# Optuna keeps kilobytes for each trial. A sampler that never reads them gets a new study after so many.
_REMEMBERED = 1000


class Turn(NamedTuple):
    """What a point is asked for. A sampler finds it among the Optuna study's user attributes."""

    trial: int
    # How many points have been refused for this trial, as forbidden or known.
    attempt: int
    # Whether it is the last trial of the search, so that nothing could be made of exploring.
    closing: bool = False

    @classmethod
    def of(cls, study: optuna.Study) -> "Turn":
        return cls(*study.user_attrs["turn"])


class Bridge:
    """Keeps an Optuna study in step with the journal.

    A trial is told once, with the model's first estimate of it. After a resume the sampler is asked and told
    all over again in the same order, which brings any seeded sampler to the state that it had.
    """

    def __init__(self, state: StudyState, sampler: optuna.samplers.BaseSampler) -> None:
        self._state, self._space = state, state.spec.space()
        self._distributions = distributions(state.spec)
        with self._guarded():
            self.study = new_study(state.spec, sampler)
        # The latest point, until it is known whether it became a trial.
        self._offer: tuple[optuna.Trial, Values] | None = None
        self._running: dict[int, optuna.Trial] = {}
        self._told: set[int] = set()
        self._trials_seen = self._fits_seen = 0
        self._ended = False

    def ask(self, turn: Turn) -> Values | None:
        """Return the sampler's next point, or None if it has tried everything."""
        with self._guarded():
            for trial in self._state.trials[self._trials_seen :]:
                if self._offer is None:
                    self._tell_estimates(trial.fits)
                    for attempt in range(trial.asked):
                        self._ask(Turn(trial.number, attempt))
                if self._offer and self._offer[1] == trial.point:
                    self._running[trial.number], self._offer = self._offer[0], None
                self._withdraw()
            self._trials_seen = len(self._state.trials)
            self._withdraw()
            self._tell_estimates(len(self._state.fits))
            return self._ask(turn)

    def _ask(self, turn: Turn) -> Values | None:
        self._withdraw()
        if self._ended:
            return None
        if turn.trial % _REMEMBERED == 0 and not getattr(self.study.sampler, "reads_trials", True):
            # A running trial would keep its study alive, and a large study has thousands running.
            self.study = new_study(self._state.spec, self.study.sampler)
            self._told |= self._running.keys()
            self._running.clear()
        self.study.set_user_attr("turn", list(turn))
        trial = self.study.ask(self._distributions)
        self._offer = trial, self._space.tidy(trial.params)
        return self._offer[1]

    def _withdraw(self) -> None:
        if self._offer:
            self._tell(self._offer[0], None)
            self._offer = None

    def _tell_estimates(self, fits: int) -> None:
        for fit in self._state.fits[self._fits_seen : fits]:
            for number in sorted(fit.estimates.keys() - self._told):
                values, point = self._values(fit, number), self._state.trials[number].point
                if number in self._running:
                    self._tell(self._running.pop(number), values)
                elif point is not None:  # The default, a start, or a trial that came from elsewhere.
                    known = create_trial(params=point, distributions=self._distributions, values=values)
                    self.study.add_trial(known)
                self._told.add(number)
        self._fits_seen = fits

    def _values(self, fit: Fit, trial: int) -> list[float]:
        """A trial that cannot win is told as worse than the leader, and the more so the further it is off."""
        values, best = np.array(fit.estimates[trial]), np.array(fit.estimates[fit.leader])
        if excess := fit.barred.get(trial):
            values = np.maximum(values, best) + np.abs(values - best) + excess * (np.abs(best) + 1e-9)
        if self._state.spec.pareto is True:
            values[1] = np.log(max(values[1], 1e-9))
        return values.tolist()

    def _tell(self, trial: optuna.Trial, values: list[float] | None) -> None:
        try:
            trial.study.tell(trial, values, TrialState.COMPLETE if values else TrialState.FAIL)
        except RuntimeError as error:  # A sampler that has tried everything calls `Study.stop`.
            if "Study.stop" not in str(error):
                raise
            self._ended = True

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with quiet():
                yield
        except Exception as error:  # The user's sampler can raise anything.
            name = self._state.spec.sampler
            raise InputError(f"The sampler {name} raised {type(error).__name__}: {error}") from error
