import numpy as np
import pytest

from solvers import solve
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("cen")

TUNED = {"noise": 0.14, "fade": 0.03, "proposals": 3, "candidates": 14}


def mean_length(instance, params=None):
    problem = load_instance(instance)
    return np.mean([solve("ecen", problem, params=params, seed=seed).length for seed in range(10)])


def test_the_thesis_constants_come_within_three_and_a_half_percent_on_kroa100(tsplib):
    assert mean_length(tsplib / "kroA100.tsp") <= 1.035 * 21282


@pytest.mark.parametrize(
    ("name", "published"), [("kroA100", 21622.9), ("lin318", 46231.7), ("gr96", 57634.1), ("gr137", 72150.4)]
)
def test_tuned_it_beats_the_tours_of_table_5(tsplib, name, published):
    assert mean_length(tsplib / f"{name}.tsp", TUNED) <= published


def test_tuned_it_beats_the_grid_tour_of_table_5():
    assert mean_length("grid:10", TUNED) <= 100.8


def test_is_never_longer_than_its_first_phase():
    for seed in range(5):
        net = solve("cen", "uniform:40:1", params={"pull": 3}, seed=seed)
        assert solve("ecen", "uniform:40:1", params={"pull": 3, "noise": 1}, seed=seed).length <= net.length


def test_a_net_that_never_ends_leaves_work_for_the_improvement():
    stuck = {"learning_rate": 1e-9}
    net = solve("cen", "uniform:40:1", params=stuck, effort=3e5)
    assert solve("ecen", "uniform:40:1", params=stuck, effort=4e5).length < 0.9 * net.length


@pytest.mark.parametrize("solver", ["ecen", "elastic", "guilty"])
def test_units_do_not_matter(solver):
    cities = np.random.default_rng(0).random((25, 2))
    assert solve(solver, cities, effort=1e5).tour == solve(solver, cities * 1024, effort=1e5).tour
