"""The model of runs that can fail: the chance of that, and the mean score with it."""

import numpy as np
import pytest

from search._model.hurdle import HurdleModel
from search._model.model import Observed
from search._model.risk import Risk
from search._state.objectives import Cost
from search._state.policy import ModelPolicy

UNIT = {"low": 0, "high": 1, "default": 0.5}
PENALTY = 10


@pytest.fixture
def plane(features_for):
    return features_for({"x": UNIT, "y": UNIT})


def chances(features, coords, instances, failed, at):
    learnt = None
    for _ in range(4):
        risk = Risk(features, coords, np.arange(len(coords)), instances, failed, learnt)
        learnt = risk.learn()
    at = np.array(at)
    return risk.chances(risk.process.predict(at), risk.process.variance(at))[0]


def test_a_cliff_across_the_axes_is_found(plane):
    coords = np.random.default_rng(0).random((200, 2))
    failed = coords[:, 0] > coords[:, 1]
    near_it = [[0.2, 0.35], [0.65, 0.8], [0.35, 0.2], [0.8, 0.65]]
    found = chances(plane, coords, np.zeros(200, int), failed, near_it)[:, 0]
    assert found[:2].max() < 0.1
    assert found[2:].min() > 0.9


def test_failures_that_no_setting_explains_have_one_chance_everywhere(plane):
    rng = np.random.default_rng(0)
    found = chances(
        plane, rng.random((300, 2)), np.zeros(300, int), rng.random(300) < 0.2, rng.random((20, 2))
    )
    assert found == pytest.approx(0.2, abs=0.1)


def test_a_hard_instance_has_its_own_chance(plane):
    rng, instances = np.random.default_rng(0), np.arange(300) % 2
    failed = rng.random(300) < np.array([0.05, 0.6])[instances]
    easy, hard = chances(plane, rng.random((300, 2)), instances, failed, [[0.5, 0.5]])[0]
    assert easy < 0.15
    assert 0.45 < hard < 0.75


@pytest.mark.slow
def test_the_best_setting_lies_just_short_of_a_cliff(plane):
    rng, numbers = np.random.default_rng(0), np.arange(300)
    coords, learnt = rng.random((300, 2)), {}
    failed = coords[:, 0] > 0.7
    costs = np.where(failed, np.nan, (2 - coords[:, 0]) * rng.lognormal(0, 0.02, 300))
    runs = Observed(numbers, numbers % 3, numbers, costs, np.full(300, np.nan), np.zeros(300, bool))
    for _ in range(4):
        model = HurdleModel(plane, Cost(3, PENALTY), runs, failed, coords, learnt, ModelPolicy(), None)
        learnt = {"results": model.of_results.learn(), "risk": model.risk.learn()}
    line = np.column_stack((np.linspace(0, 1, 101), np.full(101, 0.5)))
    scores = model.score(model.surrogate.predict(line))
    assert 0.58 < line[scores.argmin(), 0] < 0.7
    assert scores[30] == pytest.approx(1.7, rel=0.05)
    assert scores[95] == pytest.approx(PENALTY, rel=0.1)
