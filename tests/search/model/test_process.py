import numpy as np
import pytest
from scipy.optimize import approx_fprime

from search._model.blocks import Evidence
from search._model.gaussian_process import GaussianProcess
from search._model.kernel import Hyperparameters, Inputs, Kernel

rng = np.random.default_rng(0)
COORDS, VECTOR = rng.random((15, 3)), Hyperparameters.usual(3).vector() + rng.normal(0, 0.3, 10)
EVIDENCE = Evidence(rng.normal(size=15), np.eye(15) + 0.3, runs=np.arange(1, 16), squares=4.0, freedom=6)


def test_the_gradient_is_that_of_the_misfit(features):
    def misfit(vector):
        return GaussianProcess(
            features, COORDS, EVIDENCE, COORDS[:, 0], vector.tolist()
        ).negative_log_likelihood()

    assert misfit(VECTOR)[1] == pytest.approx(approx_fprime(VECTOR, lambda it: misfit(it)[0], 1e-6), abs=1e-3)


def test_the_gradient_is_that_of_the_prior():
    expected = approx_fprime(VECTOR, lambda it: Hyperparameters.from_vector(it).negative_log_prior()[0])
    assert Hyperparameters.from_vector(VECTOR).negative_log_prior()[1] == pytest.approx(expected, abs=1e-5)


def test_the_interactions_are_a_matern_kernel(features):
    kernel, places = Kernel(features, Hyperparameters.from_vector(VECTOR)), Inputs.of(features, COORDS)
    reach = 5**0.5 * np.linalg.norm(kernel.stretched(places)[:, None] - kernel.stretched(places), axis=2)
    expected = kernel.joint * (1 + reach + reach**2 / 3) * np.exp(-reach)
    assert kernel.interactions(places, places)[0] == pytest.approx(expected)


def test_an_inactive_parameter_counts_as_its_default(features):
    coords = np.array([[0.2, 0.1, 0.9], [0.2, 0.5, 0.9]])
    assert features.effective(coords)[:, 2].tolist() == [0.5, 0.9]
