import numpy as np
import pytest
from scipy import stats

from search._verdict.intervals import mean_interval

X = {"x": {"low": 0, "high": 1, "default": 0.9}}
STUDIES = 100


def test_one_instance_gives_students_interval():
    values = np.random.default_rng(0).normal(size=12)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    p = pytest.approx(stats.ttest_1samp(values, 0).pvalue)
    assert mean_interval(values, np.zeros(12, int), False) == (*map(pytest.approx, expected), "seeds", p)


def test_held_out_instances_are_the_unit_when_there_are_enough():
    by_instance = np.random.default_rng(0).normal(size=6)
    expected = stats.ttest_1samp(by_instance, 0).confidence_interval()
    interval = mean_interval(np.tile(by_instance, 50), np.tile(np.arange(6), 50), True)
    assert interval[:3] == (*map(pytest.approx, expected), "instances")


@pytest.mark.slow
def test_the_interval_covers_the_true_gain_on_new_instances(synthetic):
    def cost(instance, rng, x):
        # The gain differs between instances, and averages 0.9 - x over all of them.
        slope = np.random.default_rng(int(instance)).normal(1, 0.5)
        return 10 + slope * x + rng.exponential(0.5)

    covered = 0
    for seed in range(STUDIES):
        instances = range(100 * seed, 100 * seed + 24)
        result = synthetic(cost, X, sampler="random", runs=80, seed=seed, train=instances).run().round.result
        low, high = result["test"]["improvement"]
        covered += low <= 0.9 - result["best"]["x"] <= high
    assert covered >= 0.9 * STUDIES


@pytest.mark.slow
def test_a_lucky_winner_is_rarely_called_better(synthetic):
    def noise(instance, rng, x):
        return 10 + rng.normal()

    results = [synthetic(noise, X, sampler="random", runs=80, seed=seed).run() for seed in range(STUDIES)]
    assert sum(state.round.chosen.trials != [0] for state in results) > STUDIES / 3
    assert sum(state.round.result["test"]["better"] for state in results) <= 0.1 * STUDIES


def test_strata_that_gain_differently_do_not_widen_the_interval():
    gains, kinds = np.array([10.0, 12, 1, 2, 3, 2]), np.array([0, 0, 1, 1, 1, 1])
    assert mean_interval(gains, np.arange(6), True).low == pytest.approx(0.033, abs=0.001)
    half = stats.t.ppf(0.975, 4) * np.sqrt((2 + 2) / 4 / 6)
    assert mean_interval(gains, np.arange(6), True, kinds=kinds)[:2] == pytest.approx((5 - half, 5 + half))
