"""TPE and the Gaussian process, fitted anew for each trial to the race's current estimates."""

import abc
from collections.abc import Callable, Container

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from threadpoolctl import ThreadpoolController

from search._samplers.base import Sampler
from search._samplers.expected_improvement import BATCHES, ExpectedImprovement
from search._samplers.optuna_tools import distributions, log_seconds, new_study, quiet
from search._spec.types import Floats, Values
from search._state.study import StudyState

# A model sees this many of the best trials and of the latest, so that its cost does not grow.
_BEST_SEEN, _LATEST_SEEN = 90, 130


class ModelBasedSampler(Sampler):
    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        self._distributions = distributions(state.spec)
        self._frozen: dict[int, FrozenTrial] = {}
        self._threads = ThreadpoolController()

    def ask(self, number: int, attempt: int) -> Values:
        seed = int(np.random.SeedSequence([self._state.spec.seed, number, attempt]).generate_state(1)[0])
        # More threads would take cores from the solver, and make the rounding depend on the machine.
        with quiet(), self._threads.limit(limits=1):
            return self._propose(number, seed)

    @abc.abstractmethod
    def _propose(self, number: int, seed: int) -> Values: ...

    def _ask_optuna(self, model: optuna.samplers.BaseSampler) -> Values:
        return new_study(self._state.spec, model, _Shown(self._history())).ask(self._distributions).params

    def _history(self) -> list[FrozenTrial]:
        state = self._state
        standings = state.standings
        chosen = {*np.argsort(standings.quality.estimates, kind="stable")[:_BEST_SEEN].tolist()}
        chosen.update(range(len(state.trials))[-_LATEST_SEEN - state.spec.in_flight :])
        history: list[FrozenTrial] = []
        batches = self._batch_means()
        for number in sorted(chosen):
            if (point := state.trials[number].point) is None:
                continue
            if number not in self._frozen:
                self._frozen[number] = optuna.trial.create_trial(
                    state=TrialState.RUNNING, params=point, distributions=self._distributions
                )
            frozen = self._frozen[number]
            if number in standings.height:
                values = [standings.quality.estimates[number]]
                if state.spec.pareto:
                    values.append(log_seconds(standings.time.estimates[number]))
                frozen.state, frozen.values = TrialState.COMPLETE, values
                frozen.user_attrs[BATCHES] = batches[number]
            # Number 0 is the trial that is being asked for.
            frozen.number = len(history) + 1
            history.append(frozen)
        # Each holds a view that would keep a whole table of means alive.
        self._frozen = {number: frozen for number, frozen in self._frozen.items() if number in chosen}
        return history

    def _batch_means(self) -> Floats:
        """Return a mean for each trial, objective and rung."""
        standings = self._state.standings
        if not self._state.spec.pareto:
            return standings.quality.batches[:, None]
        return np.stack((standings.quality.batches, log_seconds(standings.time.batches)), axis=1)


class TpeSampler(ModelBasedSampler):
    def _propose(self, number: int, seed: int) -> Values:
        return self._ask_optuna(optuna.samplers.TPESampler(seed=seed))


class GpSampler(ModelBasedSampler):
    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        self.memory = state.sampler_memory

    def _propose(self, number: int, seed: int) -> Values:
        sizes = np.array([len(rung.instances) for rung in self._state.standings.rungs], float)
        model = ExpectedImprovement(self._encoder, sizes, self._wanted, seed, number, self.memory)
        point, self.memory = self._ask_optuna(model), model.memory
        return point


class _Shown(optuna.storages.InMemoryStorage):
    """Shows a sampler our trials. Adding them to a study would copy each, for every proposal."""

    def __init__(self, history: list[FrozenTrial]) -> None:
        super().__init__()
        self._history = history

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        trials = [*super().get_all_trials(study_id, deepcopy), *self._history]
        return [trial for trial in trials if states is None or trial.state in states]
