import numpy as np
import pytest
from scipy import stats

from benchmarks.intervals import covers_a_constraint
from search._verdict.intervals import mean_interval, ratio_interval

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

    states = [synthetic(noise, X, sampler="random", runs=40, seed=seed).run() for seed in range(400)]
    tested = [state.round.result["test"]["better"] for state in states if state.round.chosen.trials != [0]]
    assert len(tested) > 150
    assert sum(tested) <= stats.binom.ppf(0.99, len(tested), 0.025)


@pytest.mark.parametrize("missing", [0, 0.3, 0.5])
@pytest.mark.parametrize(
    ("count", "repeats", "new_instances"), [(1, 20, False), (4, 6, False), (12, 2, False), (8, 3, True)]
)
@pytest.mark.slow
def test_intervals_cover_however_many_runs_are_missing(missing, count, repeats, new_instances):
    rng, instances, covered = np.random.default_rng(0), np.tile(np.arange(count), repeats), []
    for _ in range(1500):
        offsets, spreads = rng.normal(0, 0.5, count), rng.uniform(0.5, 1.5, count)
        offsets -= 0 if new_instances else offsets.mean()
        values = rng.normal(offsets[instances], spreads[instances])
        values[rng.random(len(values)) < missing] = np.nan
        times = np.exp(offsets[instances] + rng.normal(0, 0.3, (2, len(values)))) + 0 * values
        mean = mean_interval(values, instances, new_instances)
        ratio = ratio_interval(2 * times[0], times[1], instances, new_instances)
        covered.append([mean.low <= 0 <= mean.high, ratio.low <= 2 <= ratio.high])
    assert (np.mean(covered, axis=0) >= 0.93).all()


def test_an_instance_keeps_its_weight_and_a_missing_run_is_no_observation():
    values, instances = np.array([1, 3, 2, 10, np.nan, 12]), np.repeat([0, 1], 3)
    expected = stats.ttest_ind([1, 3, 2], [-10, -12], equal_var=False).confidence_interval()
    assert mean_interval(values, instances, False)[:2] == pytest.approx(np.array(expected) / 2)


def test_a_single_observation_shows_nothing_unless_runs_are_exact():
    one, instance = np.array([2.0]), np.zeros(1, int)
    assert mean_interval(one, instance, False).low < 0
    assert ratio_interval(one, one / 2, instance, False).low < 1
    assert mean_interval(one, instance, False, exact=True)[:2] == (2, 2)


@pytest.mark.slow
def test_a_constraints_interval_covers_when_half_of_the_runs_crash():
    covered = [covers_a_constraint(seed, 0.5, 1) for seed in range(1000, 1150)]
    assert sum(covered) >= stats.binom.ppf(0.01, len(covered), 0.95)


def test_strata_that_gain_differently_do_not_widen_the_interval():
    gains, kinds = np.array([10.0, 12, 1, 2, 3, 2]), np.array([0, 0, 1, 1, 1, 1])
    assert mean_interval(gains, np.arange(6), True).low == pytest.approx(0.033, abs=0.001)
    half = stats.t.ppf(0.975, 4) * np.sqrt((2 + 2) / 4 / 6)
    assert mean_interval(gains, np.arange(6), True, kinds=kinds)[:2] == pytest.approx((5 - half, 5 + half))
