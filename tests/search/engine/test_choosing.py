import numpy as np
import pytest

from benchmarks.inline import InlinePool
from benchmarks.virtual import VirtualPool
from search import InputError
from search._spec.study import Budget
from search._state import records
from search._state.standings import summarise
from search._store.exports import run_rows
from search._targets.base import Outcome

X = {"x": {"low": 0, "high": 1, "default": 0.9}}
XY = X | {"y": {"low": 0, "high": 1, "default": 0.9}}


def bowl(instance, rng, x, y=0.3):
    return 1 + (x - 0.3) ** 2 + (y - 0.3) ** 2 + rng.normal(0, 0.02)


def story(state):
    """All that a study decided."""
    return [trial.params for trial in state.trials], list(run_rows(state)), state.round.result


class Disorderly(InlinePool):
    """Finishes single runs, in any order."""

    rng = np.random.default_rng(0)

    def submit(self, requests):
        for request in requests:
            super().submit([request])

    def collect(self, wait):
        return [self.finished.pop(self.rng.integers(len(self.finished)))] if wait else []


@pytest.mark.slow
def test_the_order_in_which_runs_finish_decides_nothing(synthetic):
    assert story(synthetic(bowl, XY).run(Disorderly)) == story(synthetic(bowl, XY).run())


@pytest.mark.slow
def test_a_resume_repeats_no_finished_run(synthetic):
    study = synthetic(bowl, XY)
    study.run(Disorderly)
    study.journal = study.journal[:300]
    state = study.run()
    made = sum(len(record.costs) for record in study.journal if isinstance(record, records.Results))
    assert made == state.issued.total()


@pytest.mark.slow
def test_another_seed_gives_another_study(synthetic):
    assert story(synthetic(bowl, X, seed=1).run())[0] != story(synthetic(bowl, X, seed=2).run())[0]


@pytest.mark.parametrize("runs", [1, 2, 3, 7, 20, 61, 300])
@pytest.mark.slow
def test_choosing_never_spends_more_than_its_runs(synthetic, runs):
    state = synthetic(bowl, X, runs=runs, train=["a", "b", "c"]).run()
    spent = sum(row["phase"] in ("search", "select") for row in run_rows(state))
    assert 0.6 * runs <= spent == state.round.result["runs"] <= runs


@pytest.mark.parametrize("trials", [1, 2, 25])
def test_a_budget_of_trials_gives_that_many(synthetic, trials):
    assert synthetic(bowl, X, trials=trials).run().round.result["trials"] == trials


def test_a_trial_is_not_flattered_by_an_easy_instance(synthetic):
    def cost(instance, rng, x):
        return 100 + int(instance) + x

    state = synthetic(cost, X, train=range(30), test=["99"], sampler="random").run()
    trials = summarise(state)
    assert np.ptp([trial.mean - trial.params["x"] for trial in trials]) > 20
    assert np.ptp([trial.estimate - trial.params["x"] for trial in trials]) < 0.3


@pytest.mark.slow
def test_ties_everywhere_claim_no_improvement(synthetic):
    result = synthetic(lambda instance, rng, x: 7.0, X).run().round.result
    assert (result["trial"], result["test"]["improvement"], result["test"]["better"]) == (0, [0, 0], False)


@pytest.mark.slow
def test_a_large_instance_does_not_outvote_small_ones(synthetic):
    def cost(instance, rng, x):
        return 1e6 * (1 + 0.1 * x) if instance == "large" else 2 - x

    result = synthetic(cost, {"x": {"low": 0, "high": 1, "default": 0.1}}, train=["large", "a", "b"]).run()
    favourite = result.round.result["test"]["rejected"]
    assert favourite["params"]["x"] > 0.9
    assert favourite["relative_improvement"][0] > 0


@pytest.mark.parametrize(("sign", "shift"), [(1, -50), (1, -1), (-1, 0), (-1, 50)])
@pytest.mark.slow
def test_negative_costs_and_maximising_work(synthetic, sign, shift):
    def cost(instance, rng, x):
        return sign * bowl(instance, rng, x) + shift

    result = synthetic(cost, X, maximize=sign < 0).run().round.result
    assert result["best"]["x"] == pytest.approx(0.3, abs=0.15)
    assert result["test"]["best"]["mean"] == pytest.approx(1 + sign * shift, abs=0.05)


@pytest.mark.slow
def test_a_failed_run_scores_worse_than_any_other(synthetic):
    def cost(instance, rng, x):
        return Outcome(None, 0.0, "boom") if x < 0.4 and rng.random() < 0.7 else x - 5

    result = synthetic(cost, X, runs=500).run().round.result
    assert 0.4 <= result["best"]["x"] < 0.5
    assert result["failed_runs"] > 0


@pytest.mark.slow
def test_a_default_that_always_fails_is_beaten(synthetic):
    def cost(instance, rng, x):
        return Outcome(None, 0.0, "boom") if x > 0.8 else x

    test = synthetic(cost, X).run().round.result["test"]
    assert (test["default"]["valid_rate"], test["best"]["valid_rate"], test["better"]) == (0, 1, True)


def test_the_study_stops_early_when_everything_fails(synthetic):
    study = synthetic(lambda instance, rng, x: Outcome(None, 0.0, "no licence"), X, runs=5000)
    with pytest.raises(InputError, match=r"(?s)runs failed.*no licence"):
        study.run(lambda solve: VirtualPool(solve, workers=2))
    assert sum(isinstance(record, records.Results) for record in study.journal) < 120


@pytest.mark.slow
def test_conditions_rules_and_starts_are_kept(synthetic):
    params = X | {
        "mode": {"choices": ["plain", "deep"]},
        "depth": {"low": 1, "high": 9, "type": "int", "when": {"mode": "deep"}},
    }

    def cost(instance, rng, x, mode, depth=None):
        assert (depth is not None) == (mode == "deep")
        assert not (depth and depth > 6 and x < 0.5)
        return 10 + x - (depth or 0)

    starts = [{"mode": "deep", "depth": 2}, {"x": 0.5}]
    state = synthetic(cost, params, forbidden="depth > 6 and x < 0.5", starts=starts).run()
    assert [trial.params for trial in state.trials[:3]] == [
        {"x": 0.9, "mode": "plain"},
        {"x": 0.9, "mode": "deep", "depth": 2},
        {"x": 0.5, "mode": "plain"},
    ]
    assert state.round.result["best"]["depth"] == 9


@pytest.mark.slow
def test_a_larger_budget_extends_a_study_and_tests_it_on_new_seeds(synthetic):
    study = synthetic(bowl, XY, runs=100)
    first = study.run()
    study.journal.append(records.Round(budget=Budget(runs=400)))
    second = study.run()
    assert story(second)[0][: len(first.trials)] == story(first)[0]
    assert 350 < second.round.result["runs"] <= 400
    tested = [row for row in run_rows(second) if row["phase"] == "test"]
    seeds = [{row["seed"] for row in tested if row["round"] == k} for k in (0, 1)]
    assert all(seeds)
    assert not seeds[0] & seeds[1]


@pytest.mark.parametrize("sampler", ["tpe", "genetic", "gp"])
@pytest.mark.slow
def test_quality_against_time_gives_the_pareto_set(synthetic, sampler):
    def cost(instance, rng, x, y):
        return Outcome(2 - x + y, 0.1 + x + y)

    front = synthetic(cost, XY, pareto=True, sampler=sampler, runs=600).run().round.result["test"]["pareto"]
    means, seconds = ([entry[key] for entry in front] for key in ("mean", "seconds"))
    assert means == sorted(means)
    assert seconds == sorted(seconds, reverse=True)
    assert len(front) >= 5
    assert seconds[0] - seconds[-1] > 0.5
    assert np.median([entry["params"]["y"] for entry in front]) < 0.1


@pytest.mark.slow
def test_the_ablation_gives_a_common_factor_only_its_own_credit(synthetic):
    params = {
        "scale": {"low": 1, "high": 100, "default": 2},
        "x": {"low": 0, "high": 1, "times": "scale", "default": 1.8},
    }

    def cost(instance, rng, scale, x):
        return 1 + (x / scale - 0.3) ** 2 + 0.05 * (scale < 20)

    state = synthetic(cost, params).run()
    gains = {name: step["gain"] for step in state.round.result["ablation"] for name in step["changes"]}
    assert gains == pytest.approx({"x": 0.36, "scale": 0.05}, abs=0.01)
    # It shows the values that were run: x at the default's scale, which x then follows.
    first, second = state.round.result["ablation"]
    assert first["changes"] == first["alone"] == pytest.approx({"x": 0.6}, abs=0.03)
    assert second["changes"] | second["also"] == state.round.result["best"]


@pytest.mark.slow
def test_the_ablation_shows_the_value_that_a_switch_brings_along(synthetic):
    params = {
        "on": {"choices": [False, True], "default": False},
        "x": {"low": 0, "high": 1, "default": 0, "when": {"on": True}},
    }
    state = synthetic(lambda instance, rng, on, x=None: 1 + 9 * (x - 0.8) ** 2 if on else 2, params).run()
    switch, value = state.round.result["ablation"]
    assert (switch["changes"], switch["also"]) == ({"on": True}, {"x": 0})
    assert switch["gain"] < 0 < value["gain"]
    assert value["gain_alone"] is None


@pytest.mark.parametrize("runs", [8, 15, 30, 40, 60, 120])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_trial_from_the_end_of_a_short_search_can_win(synthetic, seed, runs):
    state = synthetic(lambda instance, rng, x: 1 + (x - 0.2) ** 2, X, runs=runs, seed=seed).run()
    regrets = {trial.number: (trial.params["x"] - 0.2) ** 2 for trial in state.trials}
    assert regrets[state.round.result["trial"]] <= min(regrets.values()) + 0.1 / runs


def test_more_runs_go_to_the_contenders_and_none_to_the_beaten(synthetic):
    trials = summarise(synthetic(bowl, X, sampler="random").run())
    raced = [trial.params["x"] for trial in trials[20:] if trial.runs > 1]
    assert len(raced) > 5
    assert raced == pytest.approx([0.3] * len(raced), abs=0.2)


def test_a_runs_named_outputs_reach_the_journal(synthetic):
    study = synthetic(lambda instance, rng, x: Outcome(x, 0.0, outputs={"twice": 2 * x}), X, runs=20)
    state = study.run()
    assert state.runs.outputs.tolist() == [{"twice": 2 * cost} for cost in state.runs.cost]
    assert next(it.outputs[0] for it in study.journal if it.record == "runs") == {"twice": 1.8}
