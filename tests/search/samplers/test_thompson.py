"""The default sampler, on targets that are each hard in one way."""

import random

import numpy as np
import pytest

from benchmarks.inline import choose_inline, opening, synthetic_header
from search._targets.base import Outcome

UNIT = {"low": 0, "high": 1, "default": 0.9}


def test_it_takes_fine_steps_where_there_is_no_noise(synthetic):
    def tilted(instance, rng, x, y):
        return 1 + (x - 0.321) ** 2 + 5 * (x + y - 0.777) ** 2

    best = synthetic(tilted, {"x": UNIT, "y": UNIT}, runs=100, deterministic=True).run().round.result["best"]
    assert best == pytest.approx({"x": 0.321, "y": 0.456}, abs=0.005)


def test_noise_that_a_seed_gives_all_settings_alike_is_taken_out():
    def solve(params, instance, seed):
        return Outcome(1 + (params["x"] - 0.3) ** 2 + 5 * random.Random(seed).random(), 0.0)

    best = choose_inline(opening(synthetic_header(params={"x": UNIT}, runs=200)), solve)[1]
    assert best["x"] == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_it_does_not_dwell_on_a_spot_that_only_the_first_instances_like(synthetic, seed):
    met = []

    def cost(instance, rng, x, y):
        met.append(instance)
        lucky = instance in list(dict.fromkeys(met))[:3] and x > 0.7
        return 1 + (x - 0.3) ** 2 + (y - 0.3) ** 2 + rng.normal(0, 0.1) - 0.4 * lucky

    study = synthetic(cost, {"x": UNIT, "y": UNIT}, train=range(20), test=["99"], runs=300, seed=seed)
    assert study.run().round.result["best"]["x"] < 0.6


def test_it_finds_the_best_behind_a_switch_that_at_first_does_harm(synthetic):
    params = {
        "on": {"choices": [False, True], "default": False},
        "x": UNIT | {"when": {"on": True}},
        "y": UNIT,
    }

    def cost(instance, rng, on, y, x=None):
        return (1 + 6 * (x - 0.2) ** 2 if on else 1.5) + y + rng.normal(0, 0.05)

    assert synthetic(cost, params, runs=150).run().round.result["best"]["x"] == pytest.approx(0.2, abs=0.12)


@pytest.mark.slow
def test_a_default_that_is_already_best_is_kept_or_hardly_left(synthetic):
    def harm(**point):
        return sum((value - 0.9) ** 2 for value in point.values())

    def cost(instance, rng, **point):
        return np.exp(harm(**point) + rng.normal(0, 0.15))

    studies = (
        synthetic(cost, dict.fromkeys("abcdefgh", UNIT), runs=150, seed=k, train=range(30)) for k in range(8)
    )
    assert np.mean([harm(**study.run().round.result["best"]) for study in studies]) < 0.02
