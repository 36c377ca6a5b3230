"""Any of Optuna's samplers, or the user's own, asked and told as Optuna itself would."""

import contextlib
import inspect
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import optuna
from optuna.trial import TrialState

from search._samplers.base import Sampler
from search._samplers.optuna_tools import distributions, from_optuna, log_seconds, new_study, quiet, to_optuna
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._state.study import StudyState
from solvers import InputError


def is_external(name: str) -> bool:
    """It is an import path, or <NAME> for an instance that was given in Python."""
    return any(sign in name for sign in ".:<")


def load_sampler(spec: Spec, given: Any) -> optuna.samplers.BaseSampler:
    if given is None and spec.sampler.startswith("<"):
        raise InputError(
            "This study's sampler was given in Python. Pass it again: tune(resume=DIR, sampler=...)."
        )
    if given is None:
        try:
            make = pkgutil.resolve_name(spec.sampler)
            if not (isinstance(make, type) and issubclass(make, optuna.samplers.BaseSampler)):
                raise TypeError("it is no subclass of optuna.samplers.BaseSampler")
            seed = {"seed": spec.seed % 2**32} if "seed" in inspect.signature(make).parameters else {}
            with quiet():
                given = make(**seed | spec.sampler_options)
        except Exception as error:  # The user's module can raise anything.
            raise SpecError(f"the sampler {spec.sampler!r} cannot be made: {error}.", "sampler") from None
    if not isinstance(given, optuna.samplers.BaseSampler):
        raise SpecError(
            f"sampler must be a name, an import path or an Optuna sampler, not {given!r}.", "sampler"
        )
    return given


class ExternalSampler(Sampler):
    """A trial is told when its first batch counts, and its value then follows the race's estimate."""

    def __init__(self, state: StudyState, wanted: Callable[[Values], bool], given: Any) -> None:
        super().__init__(state, wanted)
        self._distributions = distributions(state.spec)
        with self._asking():
            self._study = new_study(state.spec, load_sampler(state.spec, given), None)
        # Optuna's trials and their points, by our numbers: those that it waits for, and those that it has.
        self._asked: dict[int, tuple[optuna.Trial, Values]] = {}
        self._told: dict[int, int] = {}
        self._ended = False

    def ask(self, number: int, attempt: int) -> Values | None:
        with self._asking():
            if number in self._asked:  # Its last point was forbidden or known.
                self._tell(self._asked.pop(number)[0], None)
            self._catch_up()
            if self._ended:
                return None
            trial = self._study.ask(self._distributions)
        point = self._encoder.space.tidy(from_optuna(self._state.spec, trial.params))
        self._asked[number] = trial, point
        return point

    def _catch_up(self) -> None:
        state, standings = self._state, self._state.standings
        if not standings.rungs:
            return
        columns = [standings.quality.estimates, *[log_seconds(standings.time.estimates)] * state.spec.pareto]
        values = {number: [float(column[number]) for column in columns] for number in standings.height}
        for number in sorted(values.keys() - self._told.keys()):
            point, (trial, asked) = state.trials[number].point, self._asked.pop(number, (None, None))
            if trial is not None:
                self._tell(trial, values[number] if asked == point else None)
            if trial is not None and asked == point:
                self._told[number] = trial.number
            elif point is not None:  # The default, a start, or a trial from before a resume.
                params = to_optuna(state.spec, point)
                self._study.add_trial(
                    optuna.trial.create_trial(
                        params=params, distributions=self._distributions, values=values[number]
                    )
                )
                self._told[number] = self._study.get_trials(deepcopy=False)[-1].number
        stored = self._study.get_trials(deepcopy=False)
        for number, theirs in self._told.items():
            stored[theirs].values = values[number]

    def _tell(self, trial: optuna.Trial, values: list[float] | None) -> None:
        try:
            self._study.tell(trial, values, TrialState.COMPLETE if values else TrialState.FAIL)
        except RuntimeError as error:  # A sampler that has tried everything calls `Study.stop`.
            if "Study.stop" not in str(error):
                raise
            self._ended = True

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            with quiet():
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The sampler {self._state.spec.sampler} raised {type(error).__name__}: {error}"
            ) from error
