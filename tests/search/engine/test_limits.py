"""`calls` and `timeout` hold for the whole study. Time is that of a virtual clock."""

import itertools
import json
import math

import numpy as np
import pytest

import search
from benchmarks import budgets
from benchmarks.inline import InlinePool, opening, run_inline, state_of, synthetic_header
from benchmarks.virtual import VirtualPool
from search._engine import forecast
from search._engine.driver import drive
from search._engine.engine import Engine
from search._formatting.verdict import test_description as description
from search._formatting.verdict import verdict
from search._report.page import write_report
from search._spec.study import Budget
from search._state import records
from search._targets.base import Outcome
from search._targets.open.options_file import options_text
from search._verdict.warnings import too_small
from search._workflow.phases import whole_study

PARAMS = {name: {"low": 0, "high": 1, "default": 0.9} for name in "xy"}
TRAIN = [f"i{k}" for k in range(18)]
KINDS = {name: {"kind": k % 2} for k, name in enumerate(TRAIN)}


def bowl(instance, rng, x, y):
    return 1 + 4 * (x - 0.3) ** 2 + 4 * (y - 0.3) ** 2 + rng.normal(0, 0.05)


def by_kind(instance, rng, x, y):
    return 1 + 4 * (x - 0.1 - 0.6 * KINDS[instance]["kind"]) ** 2 + y + rng.normal(0, 0.02)


@pytest.mark.parametrize("calls", [1, 2, 7, 30, 61])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"deterministic": True},
        {"features": KINDS},
        {"pareto": True},
        {"constraints": ["cost <= 3"], "first_runs": 4},
        {"objective": "time", "cutoff": 3.0, "test_runs": 40},
    ],
    ids=lambda keys: next(iter(keys), "plain"),
)
@pytest.mark.slow
def test_no_study_passes_its_calls(synthetic, tmp_path, keys, calls):
    pools = []
    study = synthetic(by_kind, PARAMS, train=TRAIN, calls=calls, **keys)
    state = study.run(lambda run: pools.append(VirtualPool(run, 3)) or pools[0])
    assert pools[0].started == state.round.result["calls"] <= calls
    assert ("is too small" in " ".join(state.round.result["warnings"])) >= (calls < 20)
    assert "verdict" in write_report(tmp_path, state).read_text()


@pytest.mark.parametrize("calls", [24, 40])
def test_retries_are_charged_and_the_test_keeps_its_runs(calls):
    rng, starts = np.random.default_rng(calls), 0
    tuner = search.Tuner(params=PARAMS, train=TRAIN, calls=3 * calls, retries=2)
    while request := tuner.ask():
        starts += 1
        tuner.tell(request, OSError() if rng.random() < 0.3 else bowl("", rng, **request.params))
    assert 1.5 * calls <= starts <= 3 * calls
    assert tuner.result().test["runs"] >= 6


@pytest.mark.parametrize(("workers", "timeout"), [(1, 300), (8, 120)])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_study_ends_within_a_run_of_its_timeout(workers, timeout, seed):
    state, pool = budgets.study(seed, workers, 1.5, for_speed=seed % 2 == 1, timeout=timeout)
    assert 0.6 * timeout < pool.now <= timeout + budgets.LONGEST
    assert state.round.result["test"]["better"]


@pytest.mark.parametrize("timeout", [5, 25, 60])
def test_a_timeout_that_is_far_too_small_holds_too(timeout):
    assert (
        max(budgets.study(seed, 1, 1.5, False, timeout=timeout)[1].now for seed in range(8))
        <= timeout + budgets.LONGEST
    )


@pytest.mark.slow
def test_few_calls_claim_no_more_gains_than_chance_allows():
    ended = [budgets.study(seed, 1, 0.0, seed % 2 == 1, calls=30, sampler="random")[0] for seed in range(100)]
    assert sum(state.issued["test"] > 0 for state in ended) > 25
    assert np.mean([state.round.result["test"]["better"] for state in ended]) <= 0.07


def test_a_plain_gain_ends_the_test_early_and_the_ablation_gets_what_is_left(synthetic):
    state = synthetic(bowl, PARAMS, train=TRAIN, calls=200).run()
    result = state.round.result
    assert result["test"]["better"]
    assert (state.spent, result["test"]["runs"]) == (pytest.approx(160, abs=4), 12)
    assert result["ablation"]
    assert state.calls <= 200


@pytest.mark.parametrize("budget", [{"calls": 60}, {"runs": 60}])
def test_the_default_is_not_tested_against_itself(synthetic, tmp_path, budget):
    best_already = {name: {"low": 0, "high": 1, "default": 0.0} for name in "xy"}
    state = synthetic(
        lambda _, rng, x, y: 1 + x + y + rng.normal(0, 0.01), best_already, train=TRAIN, **budget
    ).run()
    result = state.round.result
    assert (result["trial"], state.calls, result["test"]["held_out"]) == (0, state.spent, "nothing")
    assert result["test"]["default"]["mean"] == pytest.approx(1, abs=0.02)
    assert not result["test"]["better"]
    assert description(state, result).startswith("No test was made.")
    assert "in the search</th>" in write_report(tmp_path, state).read_text()


def test_a_favourite_without_a_test_is_not_handed_over():
    def run(params, instance, seed):  # The held-out instances take far longer than the others.
        return Outcome(bowl("", np.random.default_rng(seed), **params), 30 if instance else 1)

    header, pool = synthetic_header(params=PARAMS, train=["a"], test=TRAIN, timeout=60), VirtualPool(run, 1)
    state = run_inline(opening(header), pool, clock=lambda: pool.now)
    assert pool.now <= 60 + 30
    result = state.round.result
    assert result["trial"] == 0 < result["test"]["untested"]["trial"]
    assert verdict(state, result).startswith("The budget left no runs to test")


def test_too_few_calls_are_named_before_any_run_with_the_least_that_would_do():
    with pytest.warns(UserWarning, match="calls = 12 is too small .* The least that would do is 20"):
        search.Tuner(params=PARAMS, train=TRAIN, calls=12)
    assert too_small(state_of(opening(synthetic_header(params=PARAMS, train=TRAIN, calls=20)))) is None


def test_the_least_timeout_that_is_named_would_do():
    (warning,) = [
        it for it in budgets.study(0, 1, 1.5, True, timeout=60)[0].round.result["warnings"] if "small" in it
    ]
    least = float(warning.split()[-1].rstrip("."))
    assert budgets.study(0, 1, 1.5, True, timeout=least)[0].round.result["test"]["runs"] >= 6


@pytest.mark.slow
def test_a_study_with_calls_is_the_same_across_a_resume_and_can_be_extended(synthetic):
    study = synthetic(bowl, PARAMS, train=TRAIN, calls=80)
    whole = study.run().round.result
    for end in range(5, len(study.journal), len(study.journal) // 5):
        assert run_inline(study.journal[:end], InlinePool(study.solve)).round.result == whole
    extended = run_inline([*study.journal, records.Round(budget=Budget(calls=140))], InlinePool(study.solve))
    assert 120 < extended.calls <= 140
    assert extended.round.result["test"]["better"]


@pytest.mark.parametrize("keys", [{}, {"features": KINDS}, {"deterministic": True}])
@pytest.mark.parametrize("after", [0, 1, 60])
def test_finish_takes_a_tuner_to_its_verdict(keys, after):
    rng, told = np.random.default_rng(0), 0
    tuner = search.Tuner(params=PARAMS, train=TRAIN, runs=1000, **keys)
    held = [tuner.ask() for _ in range(min(after, 2))]
    while told < after and (request := tuner.ask()):
        tuner.tell(request, 1 + request.params["x"])
        told += 1
    tuner.finish()
    for request in held:
        tuner.tell(request, 1 + request.params["x"])
    while request := tuner.ask():
        tuner.tell(request, 1 + request.params["x"] + (0 if "deterministic" in keys else rng.normal(0, 1e-3)))
    result = tuner.result()
    assert len(result.runs) < 4 * after + 20
    assert result.test["better"] or after < 60
    assert len(result.study.trials) >= len(result.trials)


def test_the_time_left_does_not_jump_back_when_the_slow_default_is_tested():
    def run(params, instance, seed, cap=None):
        noise = np.random.default_rng([seed, *json.dumps(params).encode()]).normal(0, 0.2)
        seconds = min(cap or 100, math.exp(noise) * (30 if params["x"] == 0.9 else 1 + params["y"]))
        return Outcome(seconds if seconds < (cap or 100) else None, seconds, time=seconds)

    state = state_of(
        opening(synthetic_header(params=PARAMS, train=TRAIN, runs=150, objective="time", cutoff=100.0))
    )
    pool, ends = VirtualPool(run, 1), {}

    def note():
        if state.fits:
            ends.setdefault(state.batch_at(state.finished.total() - 1).phase, []).append(
                pool.now / forecast.share_done(state)
            )

    drive(Engine(state, lambda: whole_study(state, lambda _: True), clock=lambda: pool.now), pool, note)
    assert list(ends) == ["search", "select", "test", "ablation"]
    for before, after in itertools.pairwise(ends.values()):
        assert after[0] <= 1.05 * before[-1]
    assert ends["search"][-1] == pytest.approx(pool.now, rel=0.25)


@pytest.mark.parametrize(("runs", "stated"), [(5, False), (6, True)])
def test_figures_of_too_few_runs_stay_out_of_the_options_file(runs, stated):
    step = {
        "changes": {"a": 1},
        "also": {},
        "mean": 1.0,
        "gain": 2.0,
        "interval": [1.0, 3.0],
        "runs": runs,
        "valid_rate": 1.0,
    }
    result = {"trial": 1, "best": {"a": 1}, "default": {"a": 0}, "ablation": [step]}
    text = options_text("Title.", {"a": "a = 1"}, result, "time")
    assert ("a gain of 2" in text, "a = 1\n" in text) == (stated, True)
