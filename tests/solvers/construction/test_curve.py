import itertools

import numpy as np
import pytest

from solvers import solve
from solvers._construction.curve import SOLVER, CurveParams
from solvers._core.contract import Job
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("curve")


def centres(entry, corner, leave, depth):
    """The centres of a triangle's parts, in the curve's order."""
    if depth == 0:
        return [(entry + corner + leave) / 3]
    middle = (entry + leave) / 2
    return centres(entry, middle, corner, depth - 1) + centres(corner, middle, leave, depth - 1)


def test_cities_follow_the_recursive_curve():
    a, b, c, d = np.array([[1.0, 0], [0, 0], [0, 1], [1, 1]])
    along = centres(a, b, c, 7) + centres(c, d, a, 7)
    order = np.random.default_rng(0).permutation(len(along))
    # Two corners fix the square.
    tour = solve("curve", np.vstack((np.array(along)[order], b, d))).tour
    visited = [order[city] for city in tour if city < len(along)]
    assert np.roll(visited, -visited.index(0)).tolist() == list(range(len(along)))


def test_uniform_cities_give_the_length_in_table_3_of_al_maghrabi():
    lengths = [solve("curve", f"uniform:100:{seed}").length for seed in range(50)]
    assert np.mean(lengths) == pytest.approx(9.56, rel=0.02)


def test_the_tour_does_not_depend_on_units_or_origin():
    points = load_instance("clustered:200:1").coordinates
    assert solve("curve", points * 1e6 - 5e7).tour == solve("curve", points).tour


@pytest.mark.parametrize(("start", "end"), [(None, None), (3, None), (None, 3), (3, 17)])
def test_a_path_keeps_its_ends_and_all_but_one_or_two_edges_of_the_tour(start, end):
    instance = load_instance("uniform:40:1")
    tour = solve("curve", instance).tour
    graph = graph_of(instance.as_path(start, end))
    path = graph.to_cities(SOLVER.run(Job(graph, new_rng(0), new_meter()), CurveParams()).tour).tolist()
    assert sorted(path) == list(range(40))
    assert start in (None, path[0])
    assert end in (None, path[-1])
    closed, kept = ({*map(frozenset, itertools.pairwise(stops))} for stops in (tour + tour[:1], path))
    cut = [graph.matrix[tuple(edge)] for edge in closed - kept]
    assert len(cut) == (1 if None in (start, end) else 2)
    if start is None and end is None:
        assert cut == [max(graph.matrix[tuple(edge)] for edge in closed)]
