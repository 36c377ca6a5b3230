"""Random search and Optuna's TPE, as people first wire them up: each trial gets the same few runs."""

import statistics
from collections.abc import Iterator, Sequence

import numpy as np
import optuna

from benchmarks.tuners.scenario import Scenario
from benchmarks.tuners.wilcoxon import suggest
from search._spec.types import Values

_RUNS_A_TRIAL = 5
# A sampler that has offered so many known or forbidden settings in a row gives way to chance.
_PATIENCE = 20


def plain(kind: type, scenario: Scenario, budgets: Sequence[int], seed: int) -> Iterator[Values]:
    """The winner has the best mean. A setting that is known or forbidden costs nothing."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, instances = np.random.default_rng(seed), scenario.header.train
    order = rng.permutation(instances).tolist() * (1 if scenario.study.deterministic else _RUNS_A_TRIAL)
    pairs = [(instance, int(rng.integers(2**31))) for instance in order[:_RUNS_A_TRIAL]]
    samplers = kind(seed=seed), optuna.samplers.RandomSampler(seed)
    study, means, idle = optuna.create_study(), dict[str, float](), 0
    study.enqueue_trial(scenario.default)
    for budget in budgets:
        while scenario.spent + len(pairs) <= budget:
            study.sampler = samplers[idle >= _PATIENCE]
            params, idle = suggest(scenario, trial := study.ask()), idle + 1
            if scenario.space.forbids(params):
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            if repr(params) not in means:
                means[repr(params)] = statistics.fmean(scenario.score(params, *pair) for pair in pairs)
                idle = 0
            study.tell(trial, means[repr(params)])
        yield study.best_trial.user_attrs["params"]
