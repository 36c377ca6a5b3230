"""The samplers that are asked through Optuna. Each is fitted anew for each trial to the race's current
estimates.
"""

import abc
from collections.abc import Callable, Container

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from search._samplers.base import Sampler
from search._samplers.expected_improvement import BATCHES, ExpectedImprovement
from search._samplers.optuna_tools import distributions, from_optuna, log_seconds, new_study, quiet, to_optuna
from search._spec.types import Floats, Values
from search._state.study import StudyState

# A model sees this many of the best trials and of the latest, so that its cost does not grow.
_BEST_SEEN, _LATEST_SEEN = 90, 130
# It keeps away from this many of the trials that are still running. More would drive it from the good region.
_RUNNING_SEEN = 16
_POPULATION = 24


class ModelBasedSampler(Sampler):
    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        self._distributions = distributions(state.spec)
        self._frozen: dict[int, FrozenTrial] = {}

    def ask(self, number: int, attempt: int) -> Values:
        seed = int(np.random.SeedSequence([self._state.spec.seed, number, attempt]).generate_state(1)[0])
        with quiet():
            return self._propose(number, seed)

    @abc.abstractmethod
    def _propose(self, number: int, seed: int) -> Values: ...

    def _ask_optuna(self, model: optuna.samplers.BaseSampler) -> Values:
        spec = self._state.spec
        return from_optuna(
            spec, new_study(spec, model, _Shown(self._history())).ask(self._distributions).params
        )

    def _history(self) -> list[FrozenTrial]:
        state = self._state
        standings = state.standings
        chosen = {*np.argsort(standings.quality.estimates, kind="stable")[:_BEST_SEEN].tolist()}
        waiting = [batch.trial for batch in state.open if batch.phase == "search" and not batch.start]
        chosen.update(
            range(len(state.trials))[-_LATEST_SEEN - max(len(waiting), state.spec.in_flight or 0) :]
        )
        chosen.difference_update(waiting[:-_RUNNING_SEEN])
        history: list[FrozenTrial] = []
        batches = self._batch_means()
        for number in sorted(chosen):
            if (point := state.trials[number].point) is None:
                continue
            if number not in self._frozen:
                self._frozen[number] = optuna.trial.create_trial(
                    state=TrialState.RUNNING,
                    params=to_optuna(state.spec, point),
                    distributions=self._distributions,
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


class GeneticSampler(ModelBasedSampler):
    def _propose(self, number: int, seed: int) -> Values:
        # The user's starts are worth breeding from before a whole population has results.
        fewest = 2 if self._state.spec.starts and number % 2 else _POPULATION
        return self._ask_optuna(_SteadyState(seed, fewest))


class _SteadyState(optuna.samplers.NSGAIISampler):
    """NSGA-II without generations, which would throw away the trials that finish after theirs has ended."""

    def __init__(self, seed: int, fewest: int) -> None:
        super().__init__(seed=seed, population_size=_POPULATION)
        self._fewest = fewest

    def get_trial_generation(self, study: optuna.Study, trial: FrozenTrial) -> int:
        return 1

    def get_population(self, study: optuna.Study, generation: int) -> list[FrozenTrial]:
        return study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])

    def get_parent_population(self, study: optuna.Study, generation: int) -> list[FrozenTrial]:
        enough = generation and len(self.get_population(study, 0)) >= self._fewest
        return self.select_parent(study, generation) if enough else []


class GpSampler(ModelBasedSampler):
    def _propose(self, number: int, seed: int) -> Values:
        sizes = np.array([len(rung.instances) for rung in self._state.standings.rungs], float)
        memory = self.memory.get("gp") or self._state.sampler_memory.get("gp", [])
        model = ExpectedImprovement(
            self._encoder, self._state.spec, sizes, self._wanted, seed, number, memory
        )
        point = self._ask_optuna(model)
        self.memory = {"gp": model.memory} if model.memory else {}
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
