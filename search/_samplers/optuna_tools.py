"""What the samplers that ask Optuna share."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from search._spec.param import Param, Range
from search._spec.study import Spec
from search._spec.types import Values


def new_study(spec: Spec, sampler: optuna.samplers.BaseSampler, storage: Any) -> optuna.Study:
    directions = [optuna.study.StudyDirection.MINIMIZE] * (1 + spec.pareto)
    return optuna.create_study(storage=storage, sampler=sampler, study_name="search", directions=directions)


def distributions(spec: Spec) -> dict[str, BaseDistribution]:
    """Inactive parameters are sampled too, and dropped later: the space then stays one joint space."""
    return {
        name: IntDistribution(0, len(param.values()) - 1) if param.ordered else distribution_of(param)
        for name, param in spec.space().params.items()
    }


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
    if isinstance(entry, IntDistribution):
        return {
            "low": entry.low,
            "high": entry.high,
            "log": entry.log,
            "type": "int",
            "step": None if entry.step == 1 else entry.step,
        }
    if isinstance(entry, FloatDistribution):
        return {"low": entry.low, "high": entry.high, "log": entry.log, "step": entry.step}
    return entry


def to_optuna(spec: Spec, point: Values) -> Values:
    """Optuna has no ordered choices, so it sees their positions."""
    return point | {name: p.values().index(point[name]) for name, p in spec.params.items() if p.ordered}


def from_optuna(spec: Spec, values: Values) -> Values:
    return values | {name: p.level(values[name]) for name, p in spec.params.items() if p.ordered}


def log_seconds(seconds: Any) -> Any:
    return np.log(np.maximum(seconds, 1e-9))


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
