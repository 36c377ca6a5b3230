import numpy as np
import pytest

from solvers._core.rng import new_rng
from solvers._core.starts import nearest_tour, random_tour
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance


@pytest.mark.parametrize("size", [30, 1600])
@pytest.mark.parametrize("ends", [(None, None), (4, None), (None, 4), (9, 4)])
def test_first_tours_keep_the_ends_of_a_path(size, ends):
    graph = graph_of(load_instance(f"uniform:{size}:1").as_path(*ends))
    for tour in (
        random_tour(graph.size, graph.ends, new_rng(0)),
        nearest_tour(graph.costs, graph.neighbours(5), graph.ends, new_rng(0)),
    ):
        path = graph.to_cities(tour).tolist()
        assert sorted(path) == list(range(size))
        assert ends[0] in (None, path[0])
        assert ends[1] in (None, path[-1])


def test_nearest_tour_always_takes_the_nearest_city_left():
    graph = graph_of(load_instance("clustered:60:1"))
    tour = nearest_tour(graph.costs, graph.neighbours(3), graph.ends, new_rng(1))
    for position in range(1, 60):
        assert np.argmin(graph.matrix[tour[position - 1], tour[position:]]) == 0
