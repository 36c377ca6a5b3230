"""A study's space in Optuna's terms."""

import abc
import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

from search._spec.param import Param, Range
from search._spec.study import Spec
from search._spec.types import Values


class JointSampler(optuna.samplers.BaseSampler):
    """One of our Optuna samplers, which chooses all of a point at once."""

    def __init__(self, spec: Spec) -> None:
        self._distributions = distributions(spec)
        self._point: Values = {}

    @abc.abstractmethod
    def choose(self, study: optuna.Study) -> Values: ...

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return self._distributions

    def sample_relative(self, study: optuna.Study, trial: FrozenTrial, search_space: Any) -> Values:
        self._point = self.choose(study)
        return self._point

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """Optuna comes here for a value that rounding has put just beside its step."""
        return self._point[param_name]


def new_study(spec: Spec, sampler: optuna.samplers.BaseSampler) -> optuna.Study:
    return optuna.create_study(sampler=sampler, directions=["minimize"] * (1 + bool(spec.pareto)))


def distributions(spec: Spec) -> dict[str, BaseDistribution]:
    """Inactive parameters are sampled too, and dropped later: the space then stays one joint space."""
    return {name: distribution_of(param) for name, param in spec.space().params.items()}


def distribution_of(param: Param) -> BaseDistribution:
    with quiet():
        if not isinstance(param, Range):
            return CategoricalDistribution(param.values())
        if param.whole:
            return IntDistribution(int(param.low), int(param.high), log=param.log, step=int(param.step or 1))
        return FloatDistribution(param.low, param.high, log=param.log, step=param.step)


def entry_of(entry: Any) -> Any:
    """Turn one of Optuna's distributions into an entry of `params`. Anything else stays as it is."""
    if isinstance(entry, CategoricalDistribution):
        return {"choices": list(entry.choices)}
    if isinstance(entry, IntDistribution | FloatDistribution):
        span = {"low": entry.low, "high": entry.high, "log": entry.log, "step": entry.step}
        whole = {"type": "int", "step": None if entry.step == 1 else entry.step}
        return span | whole if isinstance(entry, IntDistribution) else span
    return entry


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
