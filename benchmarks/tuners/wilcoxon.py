"""Optuna's TPE with its WilcoxonPruner as a contestant."""

import statistics
import warnings
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import optuna
import scipy.stats
from optuna.pruners import _wilcoxon

from benchmarks.tuners.scenario import Scenario
from search._spec.types import Values


def wilcoxon(scenario: Scenario, budgets: Sequence[int], seed: int) -> Iterator[Values]:
    """As Optuna's tutorial on this pruner has it: all instances in a new order for each trial,
    p = 0.1, and a stopped trial returns its mean so far. It has no plan, so one study serves all budgets."""
    vars(_wilcoxon)["ss"] = SimpleNamespace(wilcoxon=quick_wilcoxon)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, waiting = np.random.default_rng(seed), list(budgets)
    instances = rng.permutation(scenario.header.train).tolist()
    pairs = list(zip(instances, rng.integers(2**31, size=len(instances)).tolist(), strict=True))
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed), pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1)
    )
    study.enqueue_trial(scenario.default)
    while True:
        trial = study.ask()
        params, scores = suggest(scenario, trial), []
        for step in rng.permutation(len(pairs)).tolist():
            while scenario.spent >= waiting[0]:
                yield study.best_trial.user_attrs["params"]
                if not (waiting := waiting[1:]):
                    return
            scores.append(scenario.score(params, *pairs[step]))
            trial.report(scores[-1], step)
            if trial.should_prune():
                break
        study.tell(trial, statistics.fmean(scores))


def quick_wilcoxon(differences: Any, **options: Any) -> Any:
    """SciPy's p-value. On 13 pairs or fewer with ties, SciPy itself needs up to a second for it."""
    if len(differences) > 13:
        return scipy.stats.wilcoxon(differences, **options)
    doubled_ranks = (2 * scipy.stats.rankdata(np.abs(differences))).astype(int)
    ways = np.ones(1)
    for rank in doubled_ranks[differences != 0]:
        ways = np.pad(ways, (0, rank)) + np.pad(ways, (rank, 0))
    return SimpleNamespace(pvalue=ways[doubled_ranks[differences > 0].sum() :].sum() / ways.sum())


def suggest(scenario: Scenario, trial: optuna.Trial) -> Values:
    """Ask only for the active parameters, as Optuna's define-by-run style does."""
    point: Values = {}
    for name, param in sorted(scenario.space.params.items(), key=lambda item: bool(item[1].when)):
        if not all(point.get(other) in values for other, values in param.when.items()):
            continue
        if param.choices is not None:
            point[name] = trial.suggest_categorical(name, param.choices)
        elif param.type == "int":
            point[name] = trial.suggest_int(name, param.low, param.high, log=param.log)
        else:
            point[name] = trial.suggest_float(name, param.low, param.high, log=param.log)
    params = scenario.space.resolve(point)
    trial.set_user_attr("params", params)
    return params
