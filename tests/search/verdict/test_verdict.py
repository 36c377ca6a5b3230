"""The verdict agrees with its table, and claims no more than was shown."""

import numpy as np
import pytest

from search import InputError
from search._formatting.verdict import credit, verdict
from search._formatting.verdict import test_description as description
from search._targets.base import Outcome, Status

X = {"x": {"low": 0, "high": 1, "default": 0.9}}
HANG = Outcome(None, 1.0, "mine passed the run_timeout of 1 s", failure=Status.HUNG)
CRASH = Outcome(None, 0.0, "mine raised KeyError\nTraceback\nKeyError: 'depot'")


def ended(study):
    state = study.run()
    return state.round.result, verdict(state, state.round.result), " ".join(state.round.result["warnings"])


def random_target(seed):
    """Return a cost, each instance's true mean cost, and the study's keys."""
    rng = np.random.default_rng(seed)
    kind, sign = seed % 6, rng.choice([-1, 1])
    count, noise = rng.choice([1, 3, 8, 24]), rng.choice([0.02, 0.3])
    centre = rng.random()

    def mean(instance, x):
        own = np.random.default_rng([seed, int(instance)])
        size = 10 ** own.uniform(-3, 3) if kind == 1 else 10 ** own.uniform(0, 0.3)
        offset = {2: own.normal(0, 1), 3: 0.0 if own.random() < 0.4 else 5.0, 4: -3.0}.get(kind, 1.0)
        return size, offset + (x - centre - own.normal(0, 0.15)) ** 2 * (offset != 0 or kind != 3)

    def cost(instance, noise_rng, x):
        size, value = mean(instance, x)
        if kind == 5 and noise_rng.random() < 0.5 * x:
            return CRASH
        return sign * size * (value and value + noise * (noise_rng.exponential() - 1))

    def truth(instance, x):
        size, value = mean(instance, x)
        return size * value + (kind == 5) * 0.5 * x * (12 - size * value)

    keys = {"maximize": bool(sign < 0), "train": range(count), "sampler": "random", "runs": 160, "seed": seed}
    return cost, truth, keys | ({"penalty": float(sign * 12)} if kind == 5 else {})


@pytest.mark.slow
def test_on_random_costs_no_verdict_contradicts_its_table_and_the_intervals_cover(synthetic):
    covered, claims = [], 0
    for seed in range(360):
        cost, truth, keys = random_target(seed)
        study = synthetic(cost, X, **keys)
        result, sentence, _ = ended(study)
        test = result["test"]
        gain = test["default"]["mean"] - test["best"]["mean"]
        assert test["better"] == ("is better" in sentence)
        assert not test["better"] or (gain > 0 and test["best"]["valid_rate"] > 0), seed
        assert "is worse" not in sentence or test["rejected"]["mean"] > test["default"]["mean"], seed
        assert gain > 0 or not result["trial"], seed
        claims += test["better"]
        if result["trial"] and "relative_improvement" not in test:
            names = [row["name"] for row in test["instances"]]
            instances = range(1000, 1300) if test["interval_over"] == "instances" else names
            true_gain = np.mean([truth(k, 0.9) - truth(k, result["best"]["x"]) for k in instances])
            covered.append(test["improvement"][0] - 1e-12 <= true_gain <= test["improvement"][1] + 1e-12)
    assert claims > 100
    assert len(covered) > 150
    assert np.mean(covered) >= 0.9


@pytest.mark.slow
def test_the_interval_of_a_relative_gain_covers_the_truth(synthetic):
    def cost(instance, rng, x):
        return 10.0 ** int(instance) * (0.2 + x) * rng.lognormal(0, 0.4)

    covered = 0
    for seed in range(100):
        result = ended(synthetic(cost, X, train=range(3), sampler="random", runs=160, seed=seed))[0]
        low, high = result["test"]["relative_improvement"]
        covered += low <= 1 - (0.2 + result["best"]["x"]) / 1.1 <= high <= 1
    assert covered >= 90


def test_a_gain_on_small_instances_and_a_larger_loss_on_a_large_one_is_mixed(synthetic):
    def cost(instance, rng, x):
        return (1e6 * (2 - 0.2 * x) if instance == "large" else 1 + x) * rng.normal(1, 0.001)

    result, sentence, _ = ended(synthetic(cost, X, train=["large", "a", "b"]))
    assert result["test"]["rejected"]["relative_improvement"][0] > 0
    assert (result["test"]["better"], result["best"], "mixed" in sentence) == (False, result["default"], True)
    assert result["test"]["rejected"]["worse_on"] == ["large"]


@pytest.mark.parametrize("even", [0.5, 1.05, -0.1])
@pytest.mark.slow
def test_an_instance_near_zero_does_not_outvote_the_rest(synthetic, even):
    def profit(instance, rng, x):
        return (
            even - x + rng.normal(0, 0.01)
            if instance == "even"
            else 1000 - 1000 * (x - 0.9) ** 2 + rng.normal()
        )

    instances = ["a", "b", "c", "even"]
    result = ended(synthetic(profit, X, maximize=True, train=instances, test=instances))[0]
    assert result["best"]["x"] == pytest.approx(0.9, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("keys", [{}, {"penalty": 0.03}])
def test_a_quick_setting_that_hangs_now_and_then_is_not_crowned(synthetic, seed, keys):
    def seconds(instance, rng, restarts):
        return 0.02 if restarts == "luby" else HANG if rng.random() < 0.1 else 0.002

    params = {"restarts": {"choices": ["luby", "none"]}}
    result = ended(synthetic(seconds, params, runs=60, test_runs=40, seed=seed, **keys))[0]
    assert (result["best"], result["test"]["better"]) == ({"restarts": "luby"}, False)


@pytest.mark.slow
def test_the_search_keeps_clear_of_settings_that_hang(synthetic):
    def seconds(instance, rng, x):
        return HANG if x < 0.4 and rng.random() < 0.2 else 0.01 + x

    results = [ended(synthetic(seconds, X, runs=600, seed=seed))[0] for seed in range(10, 20)]
    assert min(it["best"]["x"] for it in results) >= 0.4
    # The model is smooth, so it keeps a margin from the edge.
    assert sum(it["best"]["x"] < 0.6 and it["test"]["better"] for it in results) >= 8


@pytest.mark.parametrize(("outcome", "fault"), [(HANG, "hung in"), (CRASH, "had no valid held-out run")])
@pytest.mark.slow
def test_a_favourite_that_fails_the_held_out_test_leaves_the_default(synthetic, outcome, fault):
    def cost(instance, rng, x):
        return outcome if x < 0.8 and instance in ("new" if outcome is HANG else "new old2") else 1 + x

    result, sentence, _ = ended(synthetic(cost, X, train=["first"], test=["new", "old2"]))
    assert (result["trial"], result["best"], result["test"]["better"]) == (0, result["default"], False)
    assert fault in sentence
    assert result["test"]["rejected"]["params"]["x"] < 0.1


@pytest.mark.parametrize(("maximize", "penalty"), [(True, 1e6), (False, 0), (False, 50)])
def test_a_penalty_that_beats_valid_results_is_refused(synthetic, maximize, penalty):
    study = synthetic(
        lambda instance, rng, x: CRASH if x < 0.2 else 100 + x, X, maximize=maximize, penalty=penalty
    )
    with pytest.raises(InputError, match=r"penalty = .* is better than a valid result, 100.9"):
        study.run()


def test_a_penalty_that_beats_only_rare_results_does_not_reward_failing(synthetic):
    def cost(instance, rng, x):
        return CRASH if x < 0.2 else 500 if x < 0.3 else 1 + x

    result, _, warnings = ended(synthetic(cost, X, penalty=100, sampler="random"))
    assert 0.3 <= result["best"]["x"] < 0.4
    assert "worse than penalty = 100" in warnings
    assert "The commonest reason" in warnings
    assert "mine raised KeyError (KeyError: 'depot')." in warnings


@pytest.mark.parametrize(
    ("keys", "others"),
    [
        ({"train": range(5), "test": range(5, 10)}, True),
        ({"train": range(5), "test": range(5, 10), "deterministic": True}, True),
        ({"train": range(5), "test": range(5, 7), "deterministic": True}, False),
        ({"train": range(5), "test": range(5, 9), "test_runs": 4}, False),
        ({"train": range(9), "test": range(9), "deterministic": True}, False),
        ({"train": range(50), "test": range(50)}, False),
    ],
)
@pytest.mark.slow
def test_only_five_held_out_instances_speak_for_others(synthetic, keys, others):
    state = synthetic(lambda instance, rng, x: 10 + x * (1 + int(instance) / 50), X, runs=60, **keys).run()
    assert (state.round.result["test"]["interval_over"] == "instances") == others
    assert ("other instances" in description(state, state.round.result)) == others
    assert state.round.result["test"]["better"]


def test_copies_of_training_files_are_not_held_out(synthetic, tmp_path):
    for number in range(10):
        (tmp_path / f"{number}.txt").write_text(str(number % 5))
    files = sorted(tmp_path.iterdir())
    result, _, warnings = ended(
        synthetic(lambda instance, rng, x: x, X, train=files[:5], test=files[5:], runs=30)
    )
    assert (result["test"]["held_out"], result["test"]["interval_over"]) == ("seeds", "seeds")
    assert "5.txt is the same as" in warnings


def test_a_noisy_solver_that_is_called_deterministic_gets_no_exact_verdict(synthetic):
    result, _, warnings = ended(
        synthetic(lambda i, rng, x: rng.normal(9), X, deterministic=True, train=range(3))
    )
    assert "remove deterministic" in warnings
    assert not result["test"]["better"]


@pytest.mark.slow
def test_no_instance_is_named_as_worse_for_its_noise(synthetic):
    def noise(instance, rng, x):
        return rng.lognormal(0, 0.1 + int(instance) % 3 / 4)

    studies = (
        synthetic(noise, X, train=range(3 + 3 * k), sampler="random", runs=80, seed=k) for k in range(40)
    )
    assert sum(bool(ended(study)[0]["test"]["worse_on"]) for study in studies) <= 3


def test_references_turn_costs_into_gaps(synthetic):
    def profit(instance, rng, x):
        return {"a": 200, "b": -50}[instance] - 10 * x

    keys = {"train": ["a", "b"], "references": {"a": 200, "b": -50}, "maximize": True}
    result, sentence, warnings = ended(synthetic(profit, X, **keys))
    assert result["test"]["default"]["mean"] == pytest.approx((9 / 200 + 9 / 50) / 2)
    assert (result["score"], "points of gap" in sentence, warnings) == ("gap", True, "")


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["gp", "tpe", "cmaes", "genetic", "random"])
def test_rare_allowed_settings_are_reached_from_the_known_ones(synthetic, sampler):
    params = {name: {"low": 0, "high": 100, "type": "int", "default": 20} for name in "abcde"}

    def cost(instance, rng, **shares):
        return 100 + abs(shares["a"] - 30)

    rule = "a + b + c + d + e != 100"
    result, _, warnings = ended(synthetic(cost, params, forbidden=rule, sampler=sampler, runs=80))
    assert (result["runs"] > 75, warnings) == (True, "")
    assert sum(result["best"].values()) == 100
    assert abs(result["best"]["a"] - 30) < 10


@pytest.mark.slow
def test_a_search_that_finds_no_allowed_setting_says_so(synthetic):
    params = {name: {"low": 0, "high": 1, "default": 0.5} for name in "ab"}
    result, _, warnings = ended(
        synthetic(lambda instance, rng, a, b: a, params, forbidden="a * a + b != 0.75")
    )
    assert result["trials"] < 5
    assert "could not find more allowed settings" in warnings


def test_a_small_space_that_is_used_up_gives_no_warning(synthetic):
    params = {name: {"low": 0, "high": 3, "type": "int", "default": 1} for name in "ab"}
    result, _, warnings = ended(synthetic(lambda instance, rng, a, b: 1 + a, params, forbidden="a + b != 2"))
    assert (result["trials"], warnings) == (3, "")


@pytest.mark.parametrize(
    ("additions", "sentence"),
    [
        (["y"], "with only the additions"),
        (["x", "y"], "no part in the result"),
        (["z"], "none of tourtune's"),
    ],
)
def test_the_gain_is_parted_between_the_published_parameters_and_additions(synthetic, additions, sentence):
    switch = {"choices": [0, 1], "default": 0}
    study = synthetic(lambda _, rng, x, y, z: 20.0 - 3 * x - 5 * y - x * y + z, dict.fromkeys("xyz", switch))
    study.header.additions = additions
    state = study.run()
    assert sentence in credit(state, state.round.result)
    if additions == ["y"]:
        parts = state.round.result["additions"]
        assert [parts[key] for key in ("default", "only_published", "only_additions", "best")] == [
            20,
            17,
            15,
            11,
        ]
