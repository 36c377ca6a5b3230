"""Optuna's samplers, by ask and tell."""

import contextlib
import math
import warnings
from collections.abc import Callable, Container, Iterator
from typing import Any, Protocol

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState
from threadpoolctl import ThreadpoolController

from search._engine.geometry import Geometry
from search._engine.scores import Floats
from search._engine.surrogate import BATCHES, GaussianSampler
from search._spec.param import Param, Values
from search._spec.study import Spec, SpecError
from search._store.ledger import Ledger

# A model sees this many of the best trials and of the latest, so that its cost does not grow.
_BEST_SEEN, _LATEST_SEEN = 90, 130
_POPULATION = 24
_MOST_GRID_POINTS = 1_000_000


class Sampler(Protocol):
    def ask(self, number: int, attempt: int) -> Values | None:
        """Return a point for trial `number`, or None if there are no more.

        `attempt` counts the points already refused for it. The answer depends on the journal alone.
        """


def check_sampler(spec: Spec) -> None:
    if spec.sampler == "cmaes" and spec.pareto:
        raise SpecError('sampler = "cmaes" has one objective. With pareto, use another.', "sampler")
    if spec.sampler == "grid":
        for name, param in spec.params.items():
            if param.levels() is None:
                raise SpecError(f'sampler = "grid" needs a step or choices for {name}.', "params", name)
        if math.prod(param.levels() or 1 for param in spec.params.values()) > _MOST_GRID_POINTS:
            raise SpecError(f"the grid has over {_MOST_GRID_POINTS:,} points. Use larger steps.", "sampler")


def new_sampler(ledger: Ledger, wanted: Callable[[Values], bool]) -> Sampler:
    """`wanted` says whether a point is allowed and new."""
    kinds: dict[str, Any] = {"grid": Grid, "random": Uniform, "cmaes": Evolving, "genetic": Evolving}
    kind = kinds.get(ledger.spec.sampler)
    return kind(ledger) if kind else Modelled(ledger, wanted)


class Uniform:
    def __init__(self, ledger: Ledger) -> None:
        self._spec = ledger.spec

    def ask(self, number: int, attempt: int) -> Values:
        shares = np.random.default_rng([self._spec.seed, number, attempt]).random(len(self._spec.params))
        params = self._spec.params.items()
        return {name: param.at(share) for (name, param), share in zip(params, shares.tolist(), strict=True)}


class Grid:
    """Every combination once, shuffled so that a small budget still covers the space."""

    def __init__(self, ledger: Ledger) -> None:
        self._params = ledger.spec.params
        self._shape = [param.levels() or 1 for param in self._params.values()]
        self._cells = iter(np.random.default_rng(ledger.spec.seed).permutation(math.prod(self._shape)))

    def ask(self, number: int, attempt: int) -> Values | None:
        # A resumed study goes through its earlier points again, and they are refused as known.
        if (cell := next(self._cells, None)) is None:
            return None
        axes = zip(self._params.items(), np.unravel_index(cell, self._shape), self._shape, strict=True)
        return {name: _level(param, int(level), count) for (name, param), level, count in axes}


class Modelled:
    """TPE or GP, fitted anew for each trial to the race's current estimates."""

    def __init__(self, ledger: Ledger, wanted: Callable[[Values], bool]) -> None:
        self._ledger, self._wanted = ledger, wanted
        self._distributions = _distributions(ledger.spec)
        self._frozen: dict[int, FrozenTrial] = {}
        self._geometry = Geometry(ledger.spec.params)
        self._threads = ThreadpoolController()
        self.memory = ledger.sampler_memory

    def ask(self, number: int, attempt: int) -> Values:
        spec = self._ledger.spec
        seed = int(np.random.SeedSequence([spec.seed, number, attempt]).generate_state(1)[0])
        gaussian = None
        if spec.sampler == "gp":
            sizes = np.array([len(rung.instances) for rung in self._ledger.standings.rungs], float)
            gaussian = GaussianSampler(self._geometry, sizes, self._wanted, seed, number, self.memory)
        # More threads would take cores from the solver, and make the rounding depend on the machine.
        with _quiet(), self._threads.limit(limits=1):
            study = _new_study(
                spec, gaussian or optuna.samplers.TPESampler(seed=seed), _Shown(self._history())
            )
            point = study.ask(self._distributions).params
        self.memory = gaussian.memory if gaussian else []
        return point

    def _history(self) -> list[FrozenTrial]:
        ledger = self._ledger
        standings = ledger.standings
        chosen = {*np.argsort(standings.quality.estimates, kind="stable")[:_BEST_SEEN].tolist()}
        chosen.update(range(len(ledger.trials))[-_LATEST_SEEN - ledger.spec.in_flight :])
        history: list[FrozenTrial] = []
        batches = self._batch_means()
        for number in sorted(chosen):
            if (point := ledger.trials[number].point) is None:
                continue
            if number not in self._frozen:
                self._frozen[number] = optuna.trial.create_trial(
                    state=TrialState.RUNNING, params=point, distributions=self._distributions
                )
            frozen = self._frozen[number]
            if number in standings.height:
                values = [standings.quality.estimates[number]]
                if ledger.spec.pareto:
                    values.append(_log_seconds(standings.time.estimates[number]))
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
        standings = self._ledger.standings
        if not self._ledger.spec.pareto:
            return standings.quality.batches[:, None]
        return np.stack((standings.quality.batches, _log_seconds(standings.time.batches)), axis=1)


class Evolving:
    """CMA-ES or NSGA-II, which keep a state. A resumed study rebuilds it by asking and telling again.

    They learn each trial's mean over the first pairs, which all trials share.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        spec = ledger.spec
        self._distributions = _distributions(spec)
        self._space = spec.space()
        seed = spec.seed % 2**31
        with _quiet():
            sampler: optuna.samplers.BaseSampler
            if spec.sampler == "cmaes":
                others = optuna.samplers.TPESampler(seed=seed)
                sampler = optuna.samplers.CmaEsSampler(
                    seed=seed, independent_sampler=others, warn_independent_sampling=False
                )
            else:
                sampler = optuna.samplers.NSGAIISampler(seed=seed, population_size=_POPULATION)
            self._study = _new_study(spec, sampler, optuna.storages.InMemoryStorage())
        self._scorer = ledger.scorer()
        self._sizes: Floats | None = None
        self._asked: dict[int, optuna.Trial] = {}
        self._told = 0

    def ask(self, number: int, attempt: int) -> Values:
        with _quiet():
            if attempt:
                self._study.tell(self._asked.pop(number), state=TrialState.FAIL)
            self._tell_until(number)
            self._asked[number] = self._study.ask(self._distributions)
        return self._asked[number].params

    def _tell_until(self, number: int) -> None:
        ledger = self._ledger
        replaying = number < len(ledger.trials)
        counted = ledger.proposed_after[number] if replaying else len(ledger.batches) - len(ledger.open)
        for batch in ledger.batches[self._told : counted]:
            point = ledger.trials[batch.trial].point if batch.phase == "search" and batch.start == 0 else None
            if point is None:
                continue
            instances = ledger.pairs("search").instances(0, len(batch))
            self._scorer.observe(batch.costs, instances)
            if self._sizes is None and not np.isnan(batch.costs).all():
                self._sizes = self._scorer.sizes(instances)
            # A value that is told cannot be revised, so the scale must not move.
            scores = self._scorer.scores(batch.costs, instances)
            score = math.inf if self._sizes is None else float(np.mean(scores / self._sizes))
            values = [score, _log_seconds(batch.seconds.mean())][: 1 + ledger.spec.pareto]
            asked = self._asked.pop(batch.trial, None)
            if asked is not None and self._space.tidy(asked.params) == point:
                self._study.tell(asked, values)
            else:  # A start, or a random point in place of the sampler's refused ones.
                self._study.add_trial(
                    optuna.trial.create_trial(params=point, distributions=self._distributions, values=values)
                )
        self._told = counted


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


def _new_study(spec: Spec, sampler: optuna.samplers.BaseSampler, storage: Any) -> optuna.Study:
    directions = [optuna.study.StudyDirection.MINIMIZE] * (1 + spec.pareto)
    return optuna.create_study(storage=storage, sampler=sampler, study_name="search", directions=directions)


def _distributions(spec: Spec) -> dict[str, BaseDistribution]:
    """Inactive parameters are sampled too, and dropped later: the space then stays one joint space."""

    def distribution(param: Param) -> BaseDistribution:
        if param.choices is not None:
            return CategoricalDistribution(param.choices)
        if param.whole:
            return IntDistribution(int(param.low), int(param.high), log=param.log, step=int(param.step or 1))
        return FloatDistribution(param.low, param.high, log=param.log, step=param.step)

    with _quiet():
        return {name: distribution(param) for name, param in spec.params.items()}


def _level(param: Param, level: int, count: int) -> Any:
    return param.tidy(param.low + level) if param.log else param.at((level + 0.5) / count)


def _log_seconds(seconds: Any) -> Any:
    return np.log(np.maximum(seconds, 1e-9))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
