import numpy as np
import pytest

from solvers import solve
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._neural.guilty import Net, compete, learn, set_rates, train
from solvers._neural.ring import small_ring

pytestmark = pytest.mark.xdist_group("guilty")


def new_net(cities):
    return Net(small_ring(cities, len(cities), new_rng(0)), np.zeros(len(cities)), np.zeros(len(cities)))


@pytest.mark.parametrize("size", [8, 9])
@pytest.mark.parametrize("sharpness", [1.0, 2.5])
def test_presentations_follow_equations_12_to_14(size, sharpness):
    cities = np.random.default_rng(0).random((size, 2))
    net = new_net(cities)
    net.wins[:] = np.arange(size) % 3
    ring, handicap = net.ring.copy(), 2 / (1 + net.wins.sum())
    reach = set_rates(net, 0.4, sharpness)
    for city in cities:
        winner = np.argmin(np.linalg.norm(city - ring, axis=1) + handicap * net.wins)
        apart = np.abs(np.arange(size) - winner)
        closeness = 1 - np.minimum(apart, size - apart) / (size / 2)
        ring += 0.4 * closeness[:, None] ** sharpness * (city - ring)
        assert compete(net, *city, handicap) == winner
        learn(net, winner, reach, *city)
        assert net.ring == pytest.approx(ring)


def test_conscience_gives_each_city_its_own_node():
    cities = np.random.default_rng(0).random((10, 2))
    farthest = {}
    for conscience in (0.0, 10.0):
        net = new_net(cities)
        train(net, cities, (0.5, conscience, 1.0, 1.1), new_rng(0), new_meter(1e5))
        farthest[conscience] = np.linalg.norm(cities[:, None] - net.ring, axis=2).min(axis=1).max()
    assert farthest[10] <= 1e-4 < farthest[0]


def test_a_converged_net_stops_before_its_budget():
    assert solve("guilty", "mandziuk1", effort=1e7).work < 1e5


def test_cities_on_a_circle_are_visited_in_turn():
    angles = np.random.default_rng(0).permutation(20) * np.pi / 10
    length = solve("guilty", np.column_stack((np.cos(angles), np.sin(angles)))).length
    assert length == pytest.approx(40 * np.sin(np.pi / 20))
