"""What the report says about parameters, on functions whose answers are known."""

import math

import numpy as np
import pytest

from search._report.effects import Effect
from search._report.importance import importance
from search._report.landscape import Landscape
from search._report.parameters import findings
from search._state.standings import leaders

UNIT = {"low": 0, "high": 1, "default": 0.1}
IDLE = {
    "idle": UNIT,
    "idle_log": {"low": 1, "high": 1000, "log": True, "type": "int"},
    "idle_choice": {"choices": ["a", "b", "c"]},
}


def bowl(instance, rng, key, **idle):
    return 1 + 4 * (key - 0.7) ** 2 + rng.normal(0, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "noise"), [(0, 0), (1, 0), (2, 0.4), (3, 0.4)])
def test_importance_and_ablation_both_put_the_one_important_parameter_first(synthetic, seed, noise):
    def noisier(instance, rng, **params):
        return 2 + bowl(instance, rng, **params) + rng.normal(0, noise)

    state = synthetic(noisier, {**IDLE, "key": UNIT}, runs=500, seed=seed).run()
    (name, share), *_ = findings(state).importance.items()
    assert name == "key"
    assert share > 0.8
    assert list(state.round.result["ablation"][0]["changes"]) == ["key"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_importance_is_near_the_true_shares_of_the_variance(synthetic, seed):
    def slopes(instance, rng, small, large, **idle):
        return 5 + small + 2 * large + rng.normal(0, 0.05)

    state = synthetic(slopes, {"small": UNIT, **IDLE, "large": UNIT}, runs=600, seed=seed).run()
    shares = importance(Landscape(state))
    assert list(shares)[:2] == ["large", "small"]
    assert shares["large"] == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_pure_noise_is_given_no_importance(synthetic, seed):
    state = synthetic(lambda instance, rng, **idle: rng.normal(5, 1), IDLE, seed=seed).run()
    found = findings(state)
    assert "no pattern" in found.why_no_surface
    assert not found.importance


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_pair_that_interacts_is_mapped_first(synthetic, seed):
    def valley(instance, rng, p, alone, q, idle):
        return 1 + 4 * (p - q) ** 2 + 4 * (alone - 0.5) ** 2 + rng.normal(0, 0.03)

    state = synthetic(valley, dict.fromkeys(["p", "alone", "q", "idle"], UNIT), runs=600, seed=seed).run()
    assert findings(state).maps[0].title == "p against q"


def test_the_range_that_is_about_as_good_is_the_true_one(synthetic):
    def log_bowl(instance, rng, rate):
        return 1 + math.log10(rate / 0.01) ** 2 + rng.normal(0, 0.02)

    state = synthetic(log_bowl, {"rate": {"low": 1e-5, "high": 1, "log": True}}).run()
    effect = Effect(Landscape(state), 0, tolerance=0.25)
    ends = effect.values(effect.good)
    assert np.log10(ends) == pytest.approx([-2.5, -1.5], abs=0.15)


@pytest.mark.slow
def test_only_a_bound_that_holds_the_winner_back_is_warned_of(synthetic):
    def uphill(instance, rng, more, key):
        return 3 * more - bowl(instance, rng, key)

    state = synthetic(uphill, {"more": UNIT, "key": UNIT}, runs=600, maximize=True).run()
    warnings = {panel.title: panel.warning for panel in findings(state).panels}
    assert "upper bound, 1." in warnings["more"]
    assert warnings["key"] is None


@pytest.mark.slow
def test_a_ratio_under_a_switch_is_judged_as_a_ratio_where_it_is_active(synthetic):
    def switched(instance, rng, rule, scale, weight=None):
        return (3 if weight is None else 1 + 4 * (weight / scale - 1.5) ** 2) + rng.normal(0, 0.05)

    params = {
        "rule": {"choices": ["plain", "weighted"]},
        "scale": {"low": 10, "high": 100},
        "weight": {"low": 1, "high": 2, "times": "scale", "when": {"rule": "weighted"}},
    }
    found = findings(synthetic(switched, params, runs=500).run())
    good = {panel.title: panel.good for panel in found.panels}
    low, high = map(float, good["weight ÷ scale"].split(" to "))
    assert 1.2 < low < 1.5 < high < 1.8
    assert good["rule"] == "weighted"
    assert found.importance["scale"] < 0.05
    assert "rule against weight" not in [pair.title for pair in found.maps]


@pytest.mark.slow
def test_the_valid_rate_is_mapped_where_runs_fail(synthetic):
    def brittle(instance, rng, x, y):
        return None if x > 0.6 else 2 - x + y + rng.normal(0, 0.05)

    state = synthetic(brittle, {"x": UNIT, "y": UNIT}).run()
    safe, failing = Landscape(state).valid_rate_at(np.array([[0.4, 0.1], [0.75, 0.1]]))
    assert safe > 0.8 > 0.2 > failing
    assert findings(state).maps[0].valid_rate is not None


def test_progress_runs_from_the_default_to_the_last_leader(synthetic):
    state = synthetic(bowl, {"key": UNIT}).run()
    history = leaders(state)
    assert (history[0].runs, history[0].trial) == (len(state.batches[0]), 0)
    assert (history[-1].runs, history[-1].trial) == (state.spent, state.fits[-1].leader)
    assert history[-1].score / history[0].score == pytest.approx(1 / 2.44, abs=0.05)


@pytest.mark.slow
def test_a_change_that_the_ablation_does_not_bear_out_is_not_called_the_only_good_value(synthetic):
    def cost(instance, rng, mode, key):
        return bowl(instance, rng, key) + (mode == "old")

    state = synthetic(cost, {"mode": {"choices": ["old", "new"]}, "key": UNIT}, runs=300).run()
    (panel,) = (it for it in findings(state).panels if it.title == "mode")
    assert (panel.good, panel.undecided, panel.ablation) == ("new", "", "a gain")
    steps = state.round.result["ablation"]
    steps.sort(key=lambda step: "mode" in step["changes"])
    steps[-1]["interval"] = [-0.5, -0.1]
    found = findings(state)
    (panel,) = (it for it in found.panels if it.title == "mode")
    assert (panel.undecided, panel.ablation) == ("old", "a loss")
    assert found.remarks == {"mode": "the runs cannot tell"}
    steps.reverse()
    (panel,) = (it for it in findings(state).panels if it.title == "mode")
    assert panel.ablation == "a loss, but later changes that gain may need it"


@pytest.mark.slow
def test_a_parameter_whose_whole_range_is_about_as_good_gets_no_share(synthetic):
    def quiet(instance, rng, key, **idle):
        return 1 + 4 * (key - 0.7) ** 2 + rng.normal(0, 0.02)

    state = synthetic(quiet, {**IDLE, "key": UNIT}, runs=400).run()
    found = findings(state)
    assert found.remarks.keys() == IDLE.keys()
    # A gain that real runs have shown comes before the parameters of which nothing is known.
    last = list(found.importance)[-1]
    state.round.result["ablation"].append({"changes": {last: 0}, "interval": [0.1, 0.2]})
    assert list(findings(state).importance)[:2] == ["key", last]


def test_a_value_that_breaks_a_constraint_is_not_about_as_good(synthetic):
    def cost(instance, rng, x, key):
        return bowl(instance, rng, key) - x / 4, {"load": 10 * x + rng.normal(0, 0.1)}

    keys = {"outputs": {"load": "(a)"}, "constraints": "mean(load) <= 6", "runs": 150}
    landscape = Landscape(synthetic(cost, {"x": UNIT, "key": UNIT}, **keys).run())
    effect = Effect(landscape, 0, 0.05)
    assert 0.5 < effect.values(effect.good)[1] < 0.63
