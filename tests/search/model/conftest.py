import numpy as np
import pytest

from search._model.features import Features
from search._model.model import Model, Observed
from search._spec.dependent import parse_param
from search._spec.encoding import Encoder
from search._spec.space import Space
from search._state.objectives import Cost
from search._state.policy import ModelPolicy


def features_of(params):
    space = Space({name: parse_param(entry) for name, entry in params.items()}, {})
    return Features(Encoder(space), {name: entry["default"] for name, entry in params.items()})


@pytest.fixture
def features_for():
    return features_of


@pytest.fixture
def features():
    unit = {"low": 0, "high": 1, "default": 0.5}
    return features_of(
        {"x": unit, "rule": {"choices": list("abc"), "default": "a"}, "y": unit | {"when": {"rule": "b"}}}
    )


@pytest.fixture
def fitted():
    """Fit the model to random settings, with one run each on rotating instances."""

    def fit(params, cost, runs=200, instances=10, cap=np.inf, seed=0, objective=None):
        rng, features = np.random.default_rng(seed), features_of(params)
        coords, numbers = features.encoder.snap(rng.random((runs, len(params)))), np.arange(runs)
        costs = np.array([cost(k % instances, rng, **features.point(coords[k])) for k in numbers], float)
        capped = costs > cap
        observed = Observed(
            numbers,
            numbers % instances,
            numbers,
            np.where(capped, np.nan, costs),
            np.where(capped, cap, np.nan),
            np.zeros(runs, bool),
        )
        hyperparameters = None
        for _ in range(5):
            model = Model(
                features, objective or Cost(instances, None), observed, coords, hyperparameters, ModelPolicy()
            )
            hyperparameters = model.learn()
        return model

    return fit
