"""CMA-ES and NSGA-II, which keep a state. A resumed study rebuilds it by asking and telling again."""

import abc
import math
from collections.abc import Callable

import numpy as np
import optuna
from optuna.trial import TrialState

from search._samplers.base import Sampler
from search._samplers.optuna_tools import distributions, log_seconds, new_study, quiet
from search._spec.study import Spec, SpecError
from search._spec.types import Floats, Values
from search._state.study import StudyState

_POPULATION = 24


class PopulationSampler(Sampler):
    """Learns each trial's mean over the first pairs, which all trials share."""

    replays = True

    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        self._distributions = distributions(state.spec)
        self._space = state.spec.space()
        with quiet():
            self._study = new_study(state.spec, self._algorithm(state.spec.seed % 2**31), None)
        self._objective = state.new_objective()
        self._sizes: Floats | None = None
        self._asked: dict[int, optuna.Trial] = {}
        self._told = 0

    def ask(self, number: int, attempt: int) -> Values:
        with quiet():
            if attempt:
                self._study.tell(self._asked.pop(number), state=TrialState.FAIL)
            self._tell_until(number)
            self._asked[number] = self._study.ask(self._distributions)
        return self._asked[number].params

    @abc.abstractmethod
    def _algorithm(self, seed: int) -> optuna.samplers.BaseSampler: ...

    def _tell_until(self, number: int) -> None:
        state = self._state
        replaying = number < len(state.trials)
        counted = state.proposed_after[number] if replaying else state.counted
        for batch in state.batches[self._told : counted]:
            point = state.trials[batch.trial].point if batch.phase == "search" and batch.start == 0 else None
            if point is None:
                continue
            instances = state.pairs("search").instances(0, len(batch))
            self._objective.observe(batch.costs, instances)
            if self._sizes is None and not np.isnan(batch.costs).all():
                self._sizes = self._objective.sizes(instances)
            # A value that is told cannot be revised, so the scale must not move.
            scores = self._objective.scores(batch.costs, instances)
            score = math.inf if self._sizes is None else float(np.mean(scores / self._sizes))
            values = [score, log_seconds(batch.seconds.mean())][: 1 + state.spec.pareto]
            asked = self._asked.pop(batch.trial, None)
            if asked is not None and self._space.tidy(asked.params) == point:
                self._study.tell(asked, values)
            else:  # A start, or a random point in place of the sampler's refused ones.
                self._study.add_trial(
                    optuna.trial.create_trial(params=point, distributions=self._distributions, values=values)
                )
        self._told = counted


class CmaEsSampler(PopulationSampler):
    @classmethod
    def check(cls, spec: Spec) -> None:
        if spec.pareto:
            raise SpecError('sampler = "cmaes" has one objective. With pareto, use another.', "sampler")

    def _algorithm(self, seed: int) -> optuna.samplers.BaseSampler:
        tpe = optuna.samplers.TPESampler(seed=seed)
        return optuna.samplers.CmaEsSampler(
            seed=seed, independent_sampler=tpe, warn_independent_sampling=False
        )


class GeneticSampler(PopulationSampler):
    def _algorithm(self, seed: int) -> optuna.samplers.BaseSampler:
        return optuna.samplers.NSGAIISampler(seed=seed, population_size=_POPULATION)
