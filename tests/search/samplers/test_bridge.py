"""What a sampler of Optuna's sees."""

import gc
import weakref

import optuna
import pytest
from optuna.trial import TrialState

from benchmarks.inline import InlinePool, run_inline
from search import InputError
from search._samplers import bridge

PARAMS = {
    "threads": {"choices": [1, 2, 4, 8], "ordered": True, "default": 1},
    "x": {"low": 0, "high": 1, "default": 0.9},
}


def cost(instance, rng, threads, x):
    return 1 / threads + (x - 0.3) ** 2 + rng.normal(0, 0.01)


def run(synthetic, sampler, **keys):
    study = synthetic(cost, PARAMS, runs=80, **keys)
    study.header.spec = study.header.spec.model_copy(update={"sampler": "<mine>"})
    return run_inline(study.journal, InlinePool(study.solve), sampler)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_fixed_ordered_choice_is_the_users_own_value(synthetic):
    sampler = optuna.samplers.PartialFixedSampler({"threads": 2}, optuna.samplers.RandomSampler(0))
    assert {trial.params["threads"] for trial in run(synthetic, sampler).trials if trial.asked} == {2}


def test_a_users_grid_is_run_as_it_stands_with_no_trial_added(synthetic):
    state = run(synthetic, optuna.samplers.GridSampler({"threads": [2, 8], "x": [0.1, 0.3, 0.5]}, seed=0))
    tried = sorted(tuple(trial.params.values()) for trial in state.trials[1:])
    assert tried == [(threads, x) for threads in (2, 8) for x in (0.1, 0.3, 0.5)]
    assert state.round.result["best"] == {"threads": 8, "x": 0.3}


def test_each_trial_is_told_once_and_a_forbidden_point_as_failed(synthetic):
    told = []

    class Listening(optuna.samplers.RandomSampler):
        def after_trial(self, study, trial, state, values):
            told.append((trial.number, trial.params, state, values))

    run(synthetic, Listening(0), forbidden="x < 0.2")
    assert len({number for number, *_ in told}) == len(told) > 40
    for _, params, state, values in told:
        assert (state == TrialState.FAIL) == (params["x"] < 0.2)
        assert not values or values[0] == pytest.approx(
            1 / params["threads"] + (params["x"] - 0.3) ** 2, abs=0.25
        )


def test_a_sampler_that_raises_is_named(synthetic):
    class Broken(optuna.samplers.RandomSampler):
        def before_trial(self, study, trial):
            raise KeyError("depot")

    with pytest.raises(InputError, match="<mine> raised KeyError: 'depot'"):
        run(synthetic, Broken())


def test_optuna_keeps_no_old_trials_for_a_sampler_that_never_reads_them(synthetic, monkeypatch):
    studies = []

    class Forgetful(optuna.samplers.RandomSampler):
        reads_trials = False

        def before_trial(self, study, trial):
            studies.append(weakref.ref(study))
            if len(studies) == 31:
                gc.collect()
                assert {it() for it in studies} == {None, study}

    monkeypatch.setattr(bridge, "_REMEMBERED", 10)
    run(synthetic, Forgetful(0))
    assert len(studies) > 31
