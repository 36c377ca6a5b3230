"""Spaces in which most settings fail."""

import numpy as np
import pytest

from search._targets.base import Outcome

PARAMS = {name: {"low": 0, "high": 1, "default": 0.1} for name in "abcdefgh"}
FAILED = Outcome(None, 0.0, "no result")


def island(instance, rng, **params):
    """Near the default, some runs work and are poor. Four changes together lead to where all are good."""
    values = list(params.values())
    if min(values[:4]) > 0.4:
        return 1 + rng.normal(0, 0.05)
    return 3 + rng.normal(0, 0.05) if max(values) < 0.7 and rng.random() < 0.6 else FAILED


@pytest.mark.slow
def test_a_default_that_fails_does_not_hold_the_search_near_it(synthetic):
    studies = (synthetic(island, PARAMS, runs=150, penalty=10, seed=seed).run() for seed in range(6))
    assert sum(min(list(it.round.result["best"].values())[:4]) > 0.4 for it in studies) >= 5


@pytest.mark.slow
def test_a_sound_default_among_failing_settings_stays_the_guide(synthetic):
    def fragile(instance, rng, **params):
        return 1 - params["a"] + rng.normal(0, 0.02) if max(params.values()) < 0.3 else FAILED

    best = synthetic(fragile, PARAMS, runs=150, penalty=10).run().round.result["best"]
    assert best["a"] > 0.2
    assert max(best.values()) < 0.3


@pytest.mark.parametrize("runs", [40, 60, 90])
@pytest.mark.slow
def test_no_setting_wins_on_one_run(synthetic, runs):
    def rugged(instance, rng, **params):
        return 2 - params["a"] + 0.3 * np.sin(40 * params["b"]) + rng.normal(0, 0.1)

    for seed in range(3):
        state = synthetic(rugged, PARAMS, runs=runs, seed=seed).run()
        (winner,) = state.round.chosen.trials
        assert state.depth("search", winner) + state.depth("select", winner) > 1
