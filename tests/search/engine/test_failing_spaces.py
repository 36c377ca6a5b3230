"""Spaces in which most settings fail."""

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


def test_a_sound_default_among_failing_settings_stays_the_guide(synthetic):
    def fragile(instance, rng, **params):
        return 1 + rng.normal(0, 0.05) if max(params.values()) < 0.3 else FAILED

    state = synthetic(fragile, PARAMS, runs=60, penalty=10).run()
    changes = [len(state.changes(trial.params)) for trial in state.trials[1:20]]
    assert sum(count < len(PARAMS) for count in changes) > 10
