import numpy as np
import pytest

from solvers import solve
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("nearest")


def is_greedy(costs, path):
    return all(np.argmin(costs[path[step - 1], path[step:]]) == 0 for step in range(1, len(path)))


def test_each_step_takes_the_cheapest_way_out():
    costs = np.random.default_rng(0).random((50, 50))
    assert is_greedy(costs, solve("nearest", costs, start=7).tour)


def test_a_path_with_only_its_end_fixed_grows_from_that_end():
    instance = load_instance("clustered:60:1")
    path = solve("nearest", instance, end=7).tour
    assert path[-1] == 7
    assert is_greedy(graph_of(instance).matrix, path[::-1])


def test_the_seed_picks_the_first_city():
    assert len({solve("nearest", "uniform:60:1", seed=seed).length for seed in range(5)}) > 1


def test_work_is_far_below_reading_every_distance():
    result = solve("nearest", "uniform:500:1")
    assert result.steps == 500
    assert 500 < result.work < 500**2 / 10
