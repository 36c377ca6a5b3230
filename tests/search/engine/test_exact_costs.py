"""Where costs are exact, measurements decide and the model only proposes."""

import math
import zlib

import numpy as np
import pytest

from benchmarks.inline import InlinePool, run_inline
from search._targets.base import Outcome

GRID = {name: {"low": 0, "high": 7, "type": "int", "default": 0} for name in "ab"}
GRID["idle"] = {"choices": [0, 1, 2], "default": 0}


def rugged(instance, rng, a, b, idle):
    """No model can predict it."""
    return 1 + zlib.crc32(f"{instance} {a} {b}".encode()) % 1000 / 1000


def measured(state):
    """Return the mean of each trial that the search ran on all training instances."""
    runs = state.runs_of(state.evidence)
    costs = {trial: runs.cost[runs.trial == trial] for trial in set(runs.trial.tolist())}
    return {trial: it.mean() for trial, it in costs.items() if len(it) == len(state.header.train)}


@pytest.mark.parametrize(
    ("instances", "runs", "seed"),
    [(1, 20, 0), *(pytest.param(*it, marks=pytest.mark.slow) for it in [(1, 40, 1), (3, 90, 2)])],
)
def test_the_winner_is_the_best_that_was_measured_and_no_run_is_repeated(synthetic, instances, runs, seed):
    state = synthetic(rugged, GRID, train=range(instances), deterministic=True, runs=runs, seed=seed).run()
    means, winner, chosen = measured(state), state.round.result["trial"], state.runs_of(state.evidence)
    assert means[winner] == pytest.approx(min(means.values()))
    assert len(set(zip(chosen.trial, chosen.instance, strict=True))) == state.spent
    assert runs - 2 * instances - 1 <= state.spent <= runs
    if instances == 1:
        assert {trial: it[0] for trial, it in state.estimates.items()} == pytest.approx(means)


@pytest.mark.slow
def test_a_simpler_setting_wins_only_if_it_is_measured_to_be_as_good(synthetic):
    def cost(instance, rng, a, b, idle):
        return 1 + (a - 5) ** 2 - (b == 3) * 1e-4

    state = synthetic(cost, GRID, deterministic=True, runs=60).run()
    means, result = measured(state), state.round.result
    best = [trial for trial, mean in means.items() if mean == min(means.values())]
    assert result["trial"] in best
    assert len(state.changes(result["best"])) == min(len(state.changes(state.trials[k].params)) for k in best)


@pytest.mark.slow
@pytest.mark.parametrize("constraint", ["max(load) <= 0.5", "mean(load) <= 0.5"])
def test_the_best_setting_that_was_measured_to_keep_a_limit_wins(synthetic, constraint):
    def cost(instance, rng, a, b, idle):
        outputs = {"load": rugged("load", rng, a, b, idle) - 1}
        return Outcome(None, 0.0, "crashed") if (a, b) == (3, 3) else (rugged("", rng, a, b, idle), outputs)

    keys = {"deterministic": True, "runs": 40, "outputs": {"load": "(unused)"}, "constraints": [constraint]}
    state = synthetic(cost, GRID, **keys).run()
    runs = state.runs_of(state.evidence)
    kept = [cost for cost, it in zip(runs.cost, runs.outputs, strict=True) if it and it["load"] <= 0.5]
    assert state.round.result["test"]["best"]["mean"] == min(kept)


@pytest.mark.slow
def test_a_resume_gives_the_same_study(synthetic):
    study = synthetic(rugged, GRID, train=range(2), deterministic=True, runs=40)
    result = study.run().round.result
    for end in np.linspace(4, len(study.journal) - 1, 9).astype(int):
        assert run_inline(study.journal[:end], InlinePool(study.solve)).round.result == result


@pytest.mark.slow
def test_where_few_settings_are_allowed_the_winner_is_the_best_of_them_that_ran(synthetic):
    def cost(instance, rng, group, work):
        return 1 + math.log(group / 240) ** 2 + math.log(work / 12) ** 2

    params = {"group": {"low": 1, "high": 1024, "type": "int", "default": 64}}
    params["work"] = {"low": 1, "high": 1024, "type": "int", "default": 1}
    forbidden = ["11531520 % work != 0", "(11531520 / work) % group != 0"]
    state = synthetic(cost, params, forbidden=forbidden, deterministic=True, runs=40).run()
    assert state.round.result["test"]["best"]["mean"] == min(measured(state).values())


def test_noise_is_noticed_although_the_search_repeats_no_run(synthetic):
    def cost(instance, rng, a, b, idle):
        return 10 - a + rng.normal(0, 0.1)

    state = synthetic(cost, GRID, train=["old"], test=["new"], deterministic=True, runs=12).run()
    result = state.round.result
    assert any("remove deterministic" in warning for warning in result["warnings"])
    assert result["test"]["improvement"][0] < result["test"]["improvement"][1]
