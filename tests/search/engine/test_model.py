"""The default sampler's model, against the plain statement of it."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from search._samplers.evidence import warp, weigh
from search._samplers.gaussian_process import _JITTER, GaussianProcess
from search._spec.encoding import Encoder
from search._spec.param import Range
from search._spec.space import Space

SIZES = np.array([3.0, 3.0, 6.0])
OWNERS = np.array([0, 1, 1])
LOGS = np.log([0.5, 1.5, 0.8, 0.02, 0.6])


@pytest.fixture
def race():
    rng = np.random.default_rng(0)
    means = rng.normal(size=(12, 3))
    means[6:, 1:] = means[2:, 2] = np.nan
    return rng.random((14, 3)), means, rng.random((5, 3))


def test_weighing_a_trials_batches_loses_nothing(race):
    features, means, new = race
    trials, rungs = np.nonzero(~np.isnan(means))
    known = len(trials)
    trials, rungs = np.r_[trials, 12, 13], np.r_[rungs, 0, 0]
    signal, own, noise = np.exp(LOGS[2:])

    def kernel(these, those):
        reach = 3**0.5 * np.linalg.norm((these[:, None] - those) / np.exp(LOGS[OWNERS]), axis=2)
        return signal * (1 + reach) * np.exp(-reach)

    covariance = 1 + kernel(features[trials], features[trials])
    covariance += (own + _JITTER) * (trials[:, None] == trials)
    covariance += noise * ((rungs[:, None] == rungs) + np.eye(len(rungs))) / SIZES[rungs]
    cross = kernel(new, features[trials])
    expected_mean = cross[:, :known] @ np.linalg.solve(covariance[:known, :known], means[~np.isnan(means)])
    expected_variance = 1 + signal - np.diag((1 + cross) @ np.linalg.solve(covariance, 1 + cross.T))

    evidence = weigh(means, SIZES, waiting=2)
    mean, deviation = GaussianProcess(features, OWNERS, evidence, LOGS).predict(new)
    assert mean == pytest.approx(expected_mean)
    assert deviation**2 == pytest.approx(expected_variance)


def test_the_gradient_is_that_of_the_misfit(race):
    features, means, _ = race

    def misfit(logs):
        return GaussianProcess(features[:12], OWNERS, weigh(means, SIZES), logs).misfit()

    assert misfit(LOGS)[1] == pytest.approx(approx_fprime(LOGS, lambda logs: misfit(logs)[0]), abs=1e-4)


def test_harder_later_pairs_do_not_count_against_the_trials_that_met_them(race):
    _, means, _ = race
    assert warp(means + np.array([0, 50, -7]), SIZES) == pytest.approx(warp(means, SIZES), nan_ok=True)


def test_a_fixed_parent_decides_whether_the_model_sees_its_child():
    params = {name: Range(low=0, high=1, when={"rule": name}) for name in ("on", "off")}
    features = Encoder(Space(params, {"rule": "on"})).features(np.array([[0.1, 0.2], [0.8, 0.9]]))
    assert features.tolist() == [[0.1, 0.5], [0.8, 0.5]]
