import numpy as np
import pytest

from benchmarks.edges import TARGETS, study
from benchmarks.inline import InlinePool, run_inline
from search._formatting.verdict import verdict
from search._report.page import write_report

X = {"x": {"low": 0, "high": 1, "default": 0.2}}
CARS = {"outputs": {"cars": "(unused)"}, "runs": 120}


def trade(instance, rng, x):
    return 2 - x + rng.normal(0, 0.02), {"cars": 20 * x + rng.normal(0, 0.3)}


def said(state):
    return verdict(state, state.round.result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["A mean with a curved edge", "A largest count"])
def test_winners_on_an_edge_meet_the_constraint_and_get_most_of_the_gain(name):
    met, gains = np.array([study(TARGETS[name], seed, 200) for seed in range(10)]).T
    assert met.sum() >= 9
    assert gains.mean() >= 0.8


@pytest.mark.slow
def test_the_verdict_says_how_sure_a_constraint_is(synthetic, tmp_path):
    state = synthetic(trade, X, constraints=["mean(cars) <= 12", "failures == 0"], **CARS).run()
    best = state.round.result["test"]["best"]
    mean, failures = best["constraints"]
    assert 0.52 < state.round.result["best"]["x"] <= 0.6
    assert mean["interval"][0] < best["outputs"]["cars"] == pytest.approx(mean["value"])
    assert failures["risk"] == pytest.approx(1 - 0.05 ** (1 / failures["runs"]))
    assert "meets mean(cars) <= 12: the held-out figure is 11." in said(state)
    assert "mean(cars) &lt;= 12" in write_report(tmp_path, state).read_text()


def test_a_default_that_breaks_a_constraint_yields_to_a_worse_setting(synthetic):
    state = synthetic(trade, X, constraints=["mean(cars) <= 2"], **CARS).run()
    result = state.round.result
    assert 0.05 < result["best"]["x"] <= 0.1
    assert (result["test"]["better"], result["warnings"]) == (False, [])
    assert said(state).startswith("The default breaks mean(cars) <= 2")


@pytest.mark.slow
def test_a_lower_limit(synthetic):
    def cost(instance, rng, x):
        return 1 + x, {"cars": -5 + 10 * x}

    params = {"x": X["x"] | {"default": 0.9}}
    assert (
        0.3
        <= synthetic(cost, params, constraints=["min(cars) >= -2"], **CARS).run().round.result["best"]["x"]
        < 0.4
    )


@pytest.mark.slow
def test_it_says_so_if_nothing_meets_the_constraints(synthetic):
    state = synthetic(trade, X, constraints=["mean(cars) <= -3"], **CARS).run()
    assert said(state).startswith("No setting was found that meets the constraints.")
    assert (state.round.result["trial"], state.round.result["test"]["better"]) == (0, False)


def test_a_favourite_that_breaks_a_constraint_on_held_out_instances_is_turned_down(synthetic):
    def cost(instance, rng, x):
        return 2 - x, {"cars": 20 * x * (2 if instance == "new" else 1)}

    state = synthetic(cost, X, constraints=["max(cars) <= 12"], train=["old"], test=["new"], **CARS).run()
    assert state.round.result["best"] == {"x": 0.2}
    assert "breaks max(cars) <= 12" in said(state)


@pytest.mark.parametrize("sampler", ["tpe", "cmaes"])
def test_other_samplers_are_told_of_the_constraints(synthetic, sampler):
    state = synthetic(trade, X, constraints=["mean(cars) <= 12"], sampler=sampler, **CARS).run()
    assert 0.48 < state.round.result["best"]["x"] <= 0.6


@pytest.mark.slow
def test_the_front_against_an_output(synthetic, tmp_path):
    state = synthetic(trade, X, pareto="cars", constraints=["mean(cars) <= 15"], **CARS).run()
    cars = [entry["outputs"]["cars"] for entry in state.round.result["test"]["pareto"]]
    assert len(cars) >= 3
    assert cars[-1] < 5 < 11 < cars[0] < 15.2
    assert not state.asynchronous
    assert "The cost against cars" in write_report(tmp_path, state).read_text()


@pytest.mark.slow
def test_a_resumed_study_ends_the_same(synthetic):
    def cost(instance, rng, x):
        return 2 - x + rng.normal(0, 0.02), {"cars": 20 * x, "sum": 7 if x < 0.8 else 8}

    keys = {"outputs": {"cars": "(a)", "sum": "(b)"}, "constraints": ["mean(cars) < 12"], "answer": "sum"}
    study = synthetic(cost, X, runs=60, **keys)
    result = study.run().round.result
    for end in np.linspace(4, len(study.journal) - 1, 6).astype(int):
        assert run_inline(study.journal[:end], InlinePool(study.solve)).round.result == result


@pytest.mark.parametrize("constraint", ["min(cars) >= 6", "mean(cars) >= 6"])
def test_an_output_that_the_setting_alone_decides_needs_no_margin(synthetic, constraint):
    def cost(instance, rng, x):
        return (x - int(instance)) ** 2, {"cars": x}

    params = {"x": {"low": 0, "high": 10, "default": 9, "type": "int"}}
    state = synthetic(cost, params, train=[3, 4], constraints=[constraint], **CARS).run()
    assert state.round.result["best"] == {"x": 6}
