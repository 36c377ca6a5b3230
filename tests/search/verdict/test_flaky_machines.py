"""Drift, unequal nodes and chance failures favour nobody, and the user is told the truth about the work."""

import itertools

import numpy as np
import pandas as pd
import pytest

from benchmarks.inline import InlinePool, opening, run_inline, synthetic_header
from benchmarks.machines import FAILURES, MACHINES, claims_an_effect, with_failures, without_an_effect
from search._engine import plan
from search._formatting.verdict import test_description as description
from search._formatting.verdict import verdict
from search._state.failures import FailurePolicy, follow_the_settings
from search._state.markers import marked_instances
from search._state.study import StudyState
from search._store.exports import run_rows
from search._targets.base import Outcome

X = {"x": {"low": 0, "high": 1, "default": 0.9}}


@pytest.mark.slow
def test_settings_take_turns_in_a_balanced_order_in_every_phase(synthetic):
    state = synthetic(lambda instance, rng, x: 1 + x + rng.normal(0, 0.1), X).run()
    batches = pd.DataFrame([(it.phase, it.trial, it.number) for it in state.batches], columns=list("ptn"))
    for phase in ("select", "test", "ablation"):
        places = batches[batches.p == phase].groupby("t").n
        assert np.ptp(places.mean()) < 1
        assert places.count().min() > 4


@pytest.mark.slow
@pytest.mark.parametrize("machine", MACHINES)
def test_a_machine_that_changes_is_not_taken_for_an_effect(machine):
    assert sum(claims_an_effect(without_an_effect(machine, seed)) for seed in range(1000, 1025)) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("failure", FAILURES)
def test_chance_failures_hide_no_gain_and_a_settings_own_are_not_excused(failure):
    seeds = range(1000, 1012)
    assert sum(with_failures(failure, 0.02, 0, seed)["test"]["better"] for seed in seeds) >= 10
    assert sum(with_failures(failure, 0, 0.1, seed)["test"]["better"] for seed in seeds) == 0


@pytest.mark.parametrize(("keys", "left_out"), [({}, {"pairs": 1}), ({"penalty": 1000}, None)])
@pytest.mark.slow
def test_a_chance_failure_is_left_out_and_named_unless_it_has_a_price(synthetic, keys, left_out):
    calls = []

    def cost(instance, rng, x):
        calls.append(instance)
        return (
            FAILURES["timeouts"] if instance == "new" and x < 0.5 and calls.count("new") in (5, 6) else 1 + x
        )

    state = synthetic(cost, X, train=["old"], test=["new"], runs=160, **keys).run()
    test = state.round.result["test"]
    assert (test.get("left_out"), test["better"]) == (left_out, bool(left_out))
    assert ("pairs of runs that both finished" in description(state, state.round.result)) == bool(left_out)
    assert test.get("rejected", test["best"])["valid_rate"] == pytest.approx(1 - 1 / test["runs"])


@pytest.mark.parametrize(
    ("own", "rival", "runs", "expected"),
    [(1, 0, 10, False), (2, 0, 20, True), (3, 0, 160, False), (5, 0, 160, True), (6, 4, 160, False)],
)
def test_failing_more_needs_evidence(own, rival, runs, expected):
    assert FailurePolicy().fails_more(np.arange(runs) < own, np.arange(runs) >= runs - rival) == expected


def test_failures_that_follow_a_parameter_are_told_from_chance():
    rng, rows = np.random.default_rng(0), np.arange(300)
    columns = rng.random((300, 20))
    assert follow_the_settings((columns[:, 3] > 0.8) & (rng.random(300) < 0.3), rows, columns)
    assert sum(follow_the_settings(rng.random(300) < 0.03, rows, columns) for _ in range(100)) <= 6


def test_only_one_huge_number_on_all_of_an_instances_runs_is_a_marker():
    costs = np.array([[5, 7, 2.0**63, 1e12, 3e9], [6, 7, 2.0**63, 2e12, 8]])
    assert marked_instances(costs, np.tile(np.arange(5), (2, 1))) == [2]
    assert marked_instances(np.full((2, 3), 4e9), np.tile(np.arange(3), (2, 1))) == []


def test_failures_that_follow_a_host_name_it(synthetic):
    class TwoHosts(InlinePool):
        def submit(self, requests):
            super().submit(requests)
            if requests[0].row % 5 == 4:
                self.finished[-1] = self.finished[-1]._replace(
                    host="sick", outcomes=[FAILURES["crashes"]] * len(requests)
                )

    result = synthetic(lambda instance, rng, x: x, X, runs=80).run(TwoHosts).round.result
    assert any("The failures follow the host" in it and "on sick" in it for it in result["warnings"])


def test_a_test_that_cannot_decide_says_how_many_runs_would(synthetic):
    # On the new instance, the tuned setting gains 1.3 and loses 0.7 in turn.
    gains = itertools.cycle([1.3, -0.7])

    def cost(instance, rng, x):
        return 10 + x if instance == "old" else 10 - (x != 0.9 and next(gains))

    state = synthetic(cost, X, train=["old"], test=["new"], runs=40).run()
    test = state.round.result["test"]
    (low, high), needed = test["improvement"], test["needed"]["runs"]
    assert (test["runs"], (low + high) / 2) == (10, pytest.approx(0.3))
    assert (high - low) * np.sqrt(10 / needed) == pytest.approx(0.7 * (low + high), rel=0.06)
    assert f"about {needed - 10} more held-out runs would show it" in verdict(state, state.round.result)


def test_a_default_that_happens_to_crash_more_does_not_hide_a_gain(synthetic):
    crashes = iter([True] * 4)

    def cost(instance, rng, x):
        crashed = instance == "new" and x == 0.9 and next(crashes, False)
        return FAILURES["crashes"] if crashed else 10 + x + rng.normal(0, 0.1)

    test = synthetic(cost, X, train=["old"], test=["new"], runs=160).run().round.result["test"]
    assert (test["better"], test["left_out"]) == (True, {"pairs": 4})
    assert test["default"]["valid_rate"] == pytest.approx(1 - 4 / test["runs"])


@pytest.mark.parametrize("keys", [{"time": None}, {}])
def test_a_time_is_repeated_although_the_solver_is_deterministic(synthetic, keys):
    noise = np.random.default_rng(0)
    study = synthetic(
        lambda instance, rng, x: (1 + x) * noise.lognormal(0, 0.05),
        X,
        **{"objective": "time", "cutoff": 50, "deterministic": True, "runs": 30} | keys,
    )
    test = study.run().round.result["test"]
    assert test["runs"] >= 10
    assert test["speedup_interval"][0] < test["speedup"] < test["speedup_interval"][1]


def test_a_count_that_repeats_is_exact(synthetic):
    keys = {"objective": "time", "cutoff": 50, "deterministic": True, "runs": 30}
    result = synthetic(lambda instance, rng, x: 1 + x, X, **keys).run().round.result
    assert result["test"]["speedup_interval"] == pytest.approx([1.9 / (1 + result["best"]["x"])] * 2)


@pytest.mark.parametrize("instances", [1, 30, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("budget", [{"runs": 40}, {"runs": 200}, {"trials": 30}])
@pytest.mark.slow
def test_the_estimate_of_the_work_is_near_the_calls(instances, budget):
    journal = opening(synthetic_header(params=X, train=range(instances), **budget))
    (fresh := StudyState(journal[0])).apply(journal[1])
    rng, calls = np.random.default_rng(0), []

    def solve(params, instance, seed):
        calls.append(seed)
        return Outcome(1 + params["x"] + rng.normal(0, 0.1), 0.0)

    state = run_inline(journal, InlinePool(solve))
    assert state.round.result["calls"] == len(calls) == len(list(run_rows(state))) < 330
    assert plan.expected_calls(fresh) == pytest.approx(len(calls), rel=0.2)
