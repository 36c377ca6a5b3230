import numpy as np
import pytest

from solvers import solve
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._neural.elastic import Net, add_pull, anneal, move_nodes
from solvers._neural.ring import small_ring

pytestmark = pytest.mark.xdist_group("elastic")

CITIES = np.random.default_rng(0).random((12, 2))


def new_net():
    return Net(small_ring(CITIES, 30, new_rng(0)), np.zeros((30, 3)), np.empty(30))


@pytest.mark.parametrize("k", [0.2, 0.05])
def test_an_iteration_follows_equation_9(k):
    net = new_net()
    ring = net.ring.copy()
    offsets = CITIES[:, None] - ring
    weights = np.exp(-(offsets**2).sum(axis=2) / (2 * k * k))
    weights /= weights.sum(axis=1, keepdims=True)
    bend = np.roll(ring, 1, axis=0) + np.roll(ring, -1, axis=0) - 2 * ring
    expected = ring + 0.2 * (weights[..., None] * offsets).sum(axis=0) + 2 * k * bend
    for city in CITIES:
        add_pull(net, *city, k)
    move_nodes(net, 0.2, 2 * k)
    assert net.ring == pytest.approx(expected, abs=1e-6)


def test_the_ring_reaches_every_city_as_the_range_vanishes():
    net = new_net()
    anneal(net, CITIES, 0.2, 2.0, 0.2, 0.001, new_meter(3e6))
    assert np.linalg.norm(CITIES[:, None] - net.ring, axis=2).min(axis=1).max() < 0.005


@pytest.mark.parametrize("k", [1e-6, 10.0])
def test_the_strongest_forces_keep_the_ring_among_the_cities(k):
    net = new_net()
    anneal(net, CITIES, 1000.0, 1000.0, k, k, new_meter(1e5))
    assert ((net.ring >= 0) & (net.ring <= 1)).all()


def test_comes_near_the_optimum_of_ten_cities():
    assert solve("elastic", "mandziuk1").length < 1.04 * 2.69646
