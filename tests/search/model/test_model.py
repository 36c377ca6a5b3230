"""What the model concludes from runs whose truth is known."""

import numpy as np
import pytest

from search._state.objectives import TourGap
from search._targets.base import Reference

SWITCH = {"choices": [0, 1], "default": 0}
UNIT = {"low": 0, "high": 1, "default": 0.5}
OFF_AND_ON = np.array([[0.25], [0.75]])


def scores(model, coords):
    return model.score(model.surrogate.predict(np.array(coords)))


@pytest.mark.slow
def test_instances_of_any_size_give_one_curve(fitted):
    model = fitted({"x": UNIT}, lambda k, rng, x: 3.0**k * (1 + (x - 0.3) ** 2) * rng.lognormal(0, 0.03))
    low, high = scores(model, [[0.3], [0.8]])
    assert high / low == pytest.approx(1.25, abs=0.04)
    assert low == pytest.approx(np.mean(3.0 ** np.arange(10)), rel=0.03)


@pytest.mark.slow
def test_it_aims_at_the_mean_and_not_at_the_usual_run(fitted):
    def cost(instance, rng, bold):
        return (8 if rng.random() < 0.2 else 0.7) if bold else 1 + 0.3 * rng.random()

    careful, bold = scores(fitted({"bold": SWITCH}, cost, runs=300), OFF_AND_ON)
    assert bold > 1.2 * careful


@pytest.mark.slow
def test_gaps_on_hard_instances_outweigh_trifles_on_easy_ones(fitted):
    def length(instance, rng, on):
        return 1 + ([0.2, 0.3] if instance < 3 else [0.002, 0.001])[on] * rng.lognormal(0, 0.1)

    objective = TourGap([Reference(1.0, "optimum", 2.0)] * 10)
    off, on = scores(fitted({"on": SWITCH}, length, objective=objective), OFF_AND_ON)
    assert off < on


@pytest.mark.slow
def test_a_capped_run_counts_as_longer_than_its_cap(fitted):
    model = fitted({"slow": SWITCH}, lambda k, rng, slow: (1 + 2 * slow) * rng.lognormal(0, 0.5), cap=2.5)
    quick, slow = scores(model, OFF_AND_ON)
    assert quick == pytest.approx(1.13, rel=0.15)
    assert 2.5 < slow < 4.5


def test_failures_make_a_setting_worse(fitted):
    model = fitted(
        {"bold": SWITCH},
        lambda k, rng, bold: None if bold and rng.random() < 0.15 else 2 - 0.3 * bold + 0.2 * rng.random(),
    )
    assert np.subtract(*scores(model, OFF_AND_ON)) < 0


@pytest.mark.slow
def test_effects_that_vary_by_instance_and_average_zero_are_not_taken_for_gains(fitted):
    differences = np.random.default_rng(5).normal(0, 0.1, (40, 17))

    def cost(instance, rng, **switches):
        return np.exp(
            (differences[instance] - differences.mean(axis=0)) @ list(switches.values()) + rng.normal(0, 0.05)
        )

    model = fitted({f"s{k}": SWITCH for k in range(17)}, cost, runs=300, instances=40)
    off, *singles = scores(model, 0.25 + 0.5 * np.eye(18, 17, -1))
    assert np.abs(np.array(singles) / off - 1).mean() < 0.02  # On one instance, it is 0.08.


@pytest.mark.parametrize(("scale", "depths"), [(np.exp, (0.03, 1.0)), (lambda it: 20 + it, (10.0, 100.0))])
@pytest.mark.slow
def test_the_scale_on_which_effects_add_up_is_learnt(fitted, scale, depths):
    model = fitted({"x": UNIT, "y": UNIT}, lambda k, rng, x, y: scale(2 * x + 2 * y + rng.normal(0, 0.3)))
    assert depths[0] <= model.learn()[0] <= depths[1]
