"""Runs' outputs as numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from search._spec.constraints import FAILURES
from search._spec.rules import number_of, quoted
from search._spec.study import Spec
from search._spec.types import Floats, Values
from search._state.anytime import anytime_costs
from search._state.runs import Runs


def numbers(expression: str, named: np.ndarray) -> Floats:
    """Return an expression's value in each run, or NaN where it has none. `named` is from `Runs.named`."""

    def value(run: Values) -> Any:
        found = run[expression] if expression in run else number_of(expression, run) if run else None
        return None if isinstance(found, str) else found

    return np.array([value(run) for run in named.flat], float).reshape(named.shape)


def mean_of(values: Floats, otherwise: Any = None) -> Any:
    """Return the mean of the values that are not NaN, if there are any."""
    return otherwise if np.isnan(values).all() else float(np.nanmean(values))


def mean_outputs(names: Iterable[str], named: np.ndarray) -> dict[str, float]:
    """Return the mean of each output that is a number."""
    means = {name: mean_of(numbers(quoted(name), named)) for name in names}
    return {name: mean for name, mean in means.items() if mean is not None}


def limited_values(spec: Spec, expression: str, runs: Runs) -> Floats:
    """Return what a constraint limits, for each run. A capped run says nothing of it.

    Any other run without a result counts among the `failures`.
    """
    values = ~runs.finished if expression == FAILURES else numbers(expression, runs.named(spec))
    return np.where(runs.capped, np.nan, values)


def counted_costs(spec: Spec, runs: Runs) -> Floats:
    """Return the costs as the objective takes them. Some depend on the other runs on their instance.

    An unsolved run gets a time that ranks it by its output `unsolved`. That time lies between the cutoff and
    the time of a failure. The median output on the instance lies half way, so the output's unit does not
    matter. For irace's runner, the time is the runner's own penalty.
    """
    if spec.objective == "anytime":
        return anytime_costs(spec, runs)
    if spec.irace_runner and spec.cutoff:
        penalties = np.nan_to_num(numbers("penalty", runs.named(spec)), nan=spec.par * spec.cutoff)
        return np.where(runs.finished | runs.failed | runs.capped, runs.cost, penalties)
    if not spec.unsolved:
        return runs.cost
    gaps = np.where(runs.finished, np.nan, numbers(quoted(spec.unsolved), runs.named(spec)))
    times = runs.cost.copy()
    for instance in np.unique(runs.instance[~np.isnan(gaps)]):
        own = (runs.instance == instance) & ~np.isnan(gaps)
        usual = np.median(gaps[own])
        shares = 0.5 + 0.5 * (gaps[own] - usual) / (np.abs(gaps[own]) + abs(usual) + 1e-300)
        times[own] = spec.cutoff * (1 + (spec.par - 1) * np.minimum(shares, 0.99))
    return times
