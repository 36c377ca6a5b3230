import numpy as np
import pytest

from solvers import solve
from solvers._core.hull import hull_of
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._neural.cen import PINNED, Band, add_node, attract, stretch, winner
from solvers._neural.ring import nearest_edge, read_ring

pytestmark = pytest.mark.xdist_group("cen")

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def band_of(nodes, room):
    band = Band(np.zeros((room, 2)), np.full(room, PINNED))
    band.nodes[: len(nodes)] = nodes
    return band


def test_the_nearest_edge_is_the_one_that_sampling_finds():
    rng = np.random.default_rng(0)
    ring = rng.random((7, 2))
    edges = np.roll(ring, -1, axis=0) - ring
    samples = ring + np.linspace(0, 1, 2001)[:, None, None] * edges
    for point in rng.random((30, 2)):
        edge, foot = nearest_edge(ring, *point)
        found = np.linalg.norm(ring[edge] + np.clip(foot, 0, 1) * edges[edge] - point)
        assert found == pytest.approx(np.linalg.norm(samples - point, axis=2).min(), abs=3e-4)


def test_cities_that_share_an_edge_are_read_along_it():
    cities = np.array([[0.7, 0.1], [0.1, 0.5], [0.3, -0.1], [0.4, 0.9], [0.6, 0.9]])
    assert read_ring(SQUARE, cities, new_meter()).tolist() == [2, 0, 4, 3, 1]


def test_a_node_moves_by_equations_39_to_42():
    ring, city = SQUARE.copy(), np.array([0.5, 0.4])
    attract(ring, 0, *city, 0.02 * 0.7, 0.02 * 1.3)
    force = 0.7 * (SQUARE[1] + SQUARE[3]) + 1.3 * city / np.linalg.norm(city)
    assert ring[0] == pytest.approx(0.02 * force)


def test_a_long_step_ends_on_the_city():
    ring = SQUARE.copy()
    attract(ring, 0, 0.1, 0.2, 0.0, 5.0)
    assert ring[0] == pytest.approx([0.1, 0.2])


def test_a_free_node_wins_but_one_on_a_city_is_copied():
    band = band_of(SQUARE, 8)
    band.wins[0] = 3
    assert winner(band, 4, -0.1, -0.1) == (0, 4)
    node, size = winner(band, 4, 1.1, 1.1)
    assert (size, band.wins[node], band.nodes[node].tolist()) == (5, 0, [1, 1])


@pytest.mark.parametrize("loser", range(4))
@pytest.mark.parametrize("place", range(1, 5))
def test_a_full_band_drops_the_node_with_fewest_wins(loser, place):
    band = band_of(SQUARE, 4)
    band.wins[:] = 5
    band.wins[loser] = 1
    expected = SQUARE.tolist()
    expected.insert(place, [9, 9])
    expected.remove(SQUARE[loser].tolist())
    assert add_node(band, 4, place, 9.0, 9.0) == (expected.index([9, 9]), 4)
    assert band.nodes.tolist() == expected


def test_in_the_end_each_city_has_its_own_node():
    cities = np.random.default_rng(0).random((60, 2))
    hull = hull_of(cities)
    band, waiting = band_of(cities[hull], 120), np.setdiff1d(np.arange(60), hull).astype(np.int32)
    forces = (0.02, 0.02, 0.03, 0.01)
    size, _ = stretch(band, len(hull), cities, waiting, forces, new_rng(0), new_meter(1e7))
    assert sorted(band.nodes[:size][band.wins[:size] == PINNED].tolist()) == sorted(cities.tolist())


@pytest.mark.parametrize("effort", [1, None])
def test_the_tour_keeps_the_order_of_the_hull(effort):
    cities = np.random.default_rng(1).random((50, 2))
    hull = hull_of(cities).tolist()
    met = [city for city in solve("cen", cities, effort=effort).tour if city in hull]
    assert met in (hull[k:] + hull[:k] for k in range(len(hull)))


def test_cities_on_a_line_are_passed_there_and_back():
    along = np.random.default_rng(0).random(15)
    assert solve("cen", np.outer(along, [3, 4])).length == pytest.approx(10 * np.ptp(along))
