"""Which of the winner's changes are undone."""

import pytest

from search._state.standings import summarise

UNIT = {"low": 0, "high": 1, "default": 0.5}


def two_matter(instance, rng, a, b, **idle):
    return 1 + (a - 0.1) ** 2 + (b - 0.9) ** 2 + 0.002 * rng.normal()


@pytest.mark.parametrize("sampler", ["gp", "tpe", "random"])
@pytest.mark.slow
def test_changes_that_gain_nothing_are_undone_within_the_budget(synthetic, sampler):
    params = dict.fromkeys("abcde", UNIT) | {"rule": {"choices": ["p", "q", "r"]}}
    state = synthetic(two_matter, params, runs=500, sampler=sampler).run()
    result = state.round.result
    assert state.changes(result["best"]) == ["a", "b"]
    assert set(state.round.chosen.changes) == {"a", "b"}
    assert result["runs"] <= 500
    (winner,) = (summary for summary in summarise(state) if summary.state == "winner")
    assert winner.params == result["best"]


@pytest.mark.slow
def test_a_dreadful_default_does_not_make_a_real_gain_look_harmless(synthetic):
    def cost(instance, rng, rule, b):
        return (300 if rule == "p" else 1 + 0.3 * (1 - b)) * rng.lognormal(0, 0.3)

    params = {"rule": {"choices": ["p", "q"]}, "b": UNIT | {"default": 0}}
    assert all(
        synthetic(cost, params, runs=400, seed=seed).run().round.result["best"]["b"] > 0 for seed in range(3)
    )


@pytest.mark.slow
def test_changes_that_only_pay_together_stay(synthetic):
    def cost(instance, rng, a, b, idle):
        return 2 + 0.2 * (a != b) - (a and b) + 0.01 * rng.normal()

    switch = {"choices": [False, True]}
    best = synthetic(cost, {"a": switch, "b": switch, "idle": UNIT}, runs=500).run().round.result["best"]
    assert best == {"a": True, "b": True, "idle": 0.5}


@pytest.mark.slow
def test_nothing_is_undone_into_a_forbidden_setting(synthetic):
    state = synthetic(two_matter, dict.fromkeys("abc", UNIT), runs=500, forbidden="a < 0.4 and c < 0.6").run()
    assert state.round.result["best"]["a"] < 0.4
    assert not any(map(state.spec.space().forbids, [*state.variants, *(it.params for it in state.trials)]))


@pytest.mark.slow
def test_many_small_gains_all_stay(synthetic):
    def cost(instance, rng, **switches):
        return 100 - 0.3 * sum(switches.values()) + rng.normal(0, 0.7)

    params = {f"s{k}": {"choices": [0, 1], "default": 0} for k in range(12)}
    assert sum(synthetic(cost, params, runs=400).run().round.result["best"].values()) >= 11


def test_a_simpler_setting_that_fails_its_run_does_not_win(synthetic):
    def cost(instance, rng, a, b, **idle):
        return (
            float("nan") if set(idle.values()) == {0.5} and a != 0.5 != b else two_matter(instance, rng, a, b)
        )

    state = synthetic(cost, dict.fromkeys("abcde", UNIT), runs=120, sampler="random").run()
    assert state.changes(state.round.selected.simpler.params) == ["a", "b"]
    assert state.round.result["trial"] == state.round.selected.trials[0] != 0
