import numpy as np
import pytest

from solvers._problem.graph import MATRIX_LIMIT, graph_of
from solvers._problem.instance import from_coordinates
from solvers._problem.metrics import SPHERICAL, Metric, distance_matrix


@pytest.mark.parametrize("metric", list(Metric), ids=lambda metric: metric.name)
def test_neighbours_without_a_matrix_agree_with_brute_force(metric):
    flat = metric in (*SPHERICAL, Metric.ATT)
    places = np.random.default_rng(1).uniform(-1, 1, (MATRIX_LIMIT + 1, 3)) * (89, 179, 50)
    places[:12] = places[0]  # More cities in one spot than there are neighbours.
    instance = from_coordinates(places[:, :2] if flat else places, metric=metric)
    graph = graph_of(instance)
    costs = distance_matrix(instance.points, int(metric))
    assert graph.longest_edge >= costs.max()
    assert graph.longest_tour >= costs.max(axis=1).sum()
    np.fill_diagonal(costs, np.inf)
    found = graph.neighbours(8)
    assert np.array_equal(np.take_along_axis(costs, found, axis=1), np.sort(costs, axis=1)[:, :8])
    assert all(len(set(row)) == 8 for row in found.tolist())
