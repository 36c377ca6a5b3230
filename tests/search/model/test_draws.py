import numpy as np
import pytest

UNIT = {"low": 0, "high": 1, "default": 0.5}


@pytest.fixture
def model(fitted):
    return fitted({"x": UNIT, "y": UNIT}, lambda k, rng, x, y: 2 + (x - y) ** 2 + rng.normal(0, 0.1), runs=60)


def test_draws_have_the_posteriors_mean_and_spread(model):
    ends = np.array([[0.1, 0.95], [0.6, 0.5]])
    groups = (model.surrogate.draw(100, 1.0, np.random.default_rng(seed)) for seed in range(30))
    gaps = np.hstack([np.subtract(*(it.at(np.tile(end, (100, 1))).effects for end in ends)) for it in groups])
    (deviation,) = model.surrogate.deviation(ends[:1], ends[1:])
    assert gaps.mean() == pytest.approx(np.subtract(*model.surrogate.predict(ends)), abs=0.1 * deviation)
    assert gaps.std() == pytest.approx(deviation, rel=0.15)


def test_the_slopes_foretell_a_small_step(model):
    draws, coords = model.surrogate.draw(4, 1.0, np.random.default_rng(0)), np.full((4, 2), 0.3)
    before, moved = draws.at(coords), coords + np.array([1e-5, -2e-5])
    parts = [model.features.by_parameter(it, before.slopes).sum(axis=1) for it in (moved, coords)]
    assert np.subtract(*parts) == pytest.approx(draws.at(moved).effects - before.effects, rel=0.01)
