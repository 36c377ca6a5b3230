"""What every sampler must do."""

import itertools

import numpy as np
import pytest

from benchmarks.virtual import VirtualPool
from search._samplers.catalogue import SAMPLERS
from search._store.exports import run_rows

XY = {name: {"low": 0, "high": 1, "default": 0.9} for name in "xy"}
STEPPED = {name: param | {"step": 0.05} for name, param in XY.items()}
IMPORTED = [
    pytest.param(f"optuna.samplers.{name}Sampler", marks=[] if name == "CmaEs" else [pytest.mark.slow])
    for name in ("CmaEs", "NSGAII", "NSGAIII", "QMC", "BruteForce")
]


def bowl(instance, rng, x, y):
    return 1 + (x - 0.3) ** 2 + (y - 0.3) ** 2 + rng.normal(0, 0.02)


def story(state):
    """All that a study decided."""
    runs = [row | {"host": ""} for row in run_rows(state)]
    return [trial.params for trial in state.trials], runs, state.round.result


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.slow
def test_it_finds_the_bottom_of_a_noisy_bowl(synthetic, sampler):
    result = (
        synthetic(bowl, STEPPED if sampler == "grid" else XY, sampler=sampler, runs=200).run().round.result
    )
    assert result["best"] == pytest.approx({"x": 0.3, "y": 0.3}, abs=0.16)
    assert result["default"] == {"x": 0.9, "y": 0.9}
    assert result["test"]["better"]


@pytest.mark.parametrize("sampler", [*SAMPLERS, *IMPORTED])
@pytest.mark.slow
def test_a_study_cut_at_any_record_goes_on_to_the_same_end_on_other_workers(synthetic, sampler):
    study = synthetic(bowl, STEPPED, sampler=sampler, runs=110, train=["a", "b"], forbidden="x + y < 0.5")
    expected, whole = story(study.run()), study.journal
    searched = [record.record for record in whole].index("searched")
    for cut in (*np.random.default_rng(1).integers(3, searched, 3).tolist(), searched + 3, len(whole) - 25):
        study.journal = whole[:cut]
        assert story(study.run(lambda solve: VirtualPool(solve, 5))) == expected, cut


@pytest.mark.slow
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_small_space_is_tried_once_through(synthetic, sampler):
    params = {"a": {"choices": [True, False]}, "b": {"low": 1, "high": 3, "type": "int"}}
    state = synthetic(lambda instance, rng, a, b: a + abs(b - 3), params, sampler=sampler).run()
    tried = sorted((trial.params["a"], trial.params["b"]) for trial in state.trials)
    assert tried == list(itertools.product([False, True], [1, 2, 3]))
    assert state.round.result["best"] == {"a": False, "b": 3}
