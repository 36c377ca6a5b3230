"""What people wire up themselves with Optuna."""

import statistics
import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np
import optuna
import scipy.stats
from optuna.pruners import _wilcoxon

from benchmarks.tuners.scenario import Scenario
from search._spec.types import Values

# Runs a trial, each on another instance.
FIXED_RUNS = 5


def wilcoxon(scenario: Scenario, runs: int, seed: int) -> Values:
    """As Optuna's tutorial on this pruner has it: all instances in a new order for each trial,
    p = 0.1, and a stopped trial returns its mean so far."""
    vars(_wilcoxon)["ss"] = SimpleNamespace(wilcoxon=quick_wilcoxon)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    rng = np.random.default_rng(seed)
    pairs = _pairs(scenario, len(scenario.header.train), rng)
    study = _study(
        scenario, optuna.samplers.TPESampler(seed=seed), optuna.pruners.WilcoxonPruner(p_threshold=0.1)
    )
    while scenario.spent < runs:
        trial = study.ask()
        params, gaps = _suggest(scenario, trial), []
        for step in rng.permutation(len(pairs)).tolist():
            if scenario.spent >= runs:
                return study.best_trial.user_attrs["params"]
            gaps.append(scenario.score(params, *pairs[step]))
            trial.report(gaps[-1], step)
            if trial.should_prune():
                break
        study.tell(trial, statistics.fmean(gaps))
    return study.best_trial.user_attrs["params"]


def quick_wilcoxon(differences: Any, **options: Any) -> Any:
    """SciPy's p-value. On 13 pairs or fewer with ties, SciPy itself needs up to a second for it."""
    if len(differences) > 13:
        return scipy.stats.wilcoxon(differences, **options)
    doubled_ranks = (2 * scipy.stats.rankdata(np.abs(differences))).astype(int)
    ways = np.ones(1)
    for rank in doubled_ranks[differences != 0]:
        ways = np.pad(ways, (0, rank)) + np.pad(ways, (rank, 0))
    return SimpleNamespace(pvalue=ways[doubled_ranks[differences > 0].sum() :].sum() / ways.sum())


def fixed_seeds(scenario: Scenario, runs: int, seed: int, each: int = FIXED_RUNS) -> Values:
    return _fixed(scenario, runs, seed, each, optuna.samplers.TPESampler(seed=seed))


def random_search(scenario: Scenario, runs: int, seed: int) -> Values:
    return _fixed(scenario, runs, seed, FIXED_RUNS, optuna.samplers.RandomSampler(seed=seed))


def _fixed(
    scenario: Scenario, runs: int, seed: int, each: int, sampler: optuna.samplers.BaseSampler
) -> Values:
    pairs = _pairs(scenario, each, np.random.default_rng(seed))
    study = _study(scenario, sampler, optuna.pruners.NopPruner())
    while scenario.spent + each <= runs:
        trial = study.ask()
        params = _suggest(scenario, trial)
        study.tell(trial, statistics.fmean(scenario.score(params, *pair) for pair in pairs))
    return study.best_trial.user_attrs["params"]


def _pairs(scenario: Scenario, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    instances = rng.permutation(scenario.header.train)[:count].tolist()
    return list(zip(instances, rng.integers(2**31, size=count).tolist(), strict=True))


def _study(
    scenario: Scenario, sampler: optuna.samplers.BaseSampler, pruner: optuna.pruners.BasePruner
) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler, pruner=pruner)
    study.enqueue_trial(scenario.default)
    return study


def _suggest(scenario: Scenario, trial: optuna.Trial) -> Values:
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
