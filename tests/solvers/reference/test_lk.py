import itertools
import math

import numpy as np
import pytest

from solvers import solve
from solvers._core.contract import Job
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._problem.costs import tour_cost
from solvers._problem.graph import MATRIX_LIMIT, graph_of
from solvers._problem.instance import from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._reference import lk, lk_chain
from solvers._reference.held_karp import held_karp
from solvers._reference.lk_candidates import candidate_lists
from solvers._reference.lk_path import Path
from solvers._reference.lk_search import search
from solvers._reference.programme import real_length

pytestmark = pytest.mark.xdist_group("lk")


def matrix(count, symmetric=True, seed=0):
    costs = np.random.default_rng(seed).random((count, count))
    return np.triu(costs) + np.triu(costs).T if symmetric else costs


def two_clusters(count):
    points = np.random.default_rng(0).random((count, 2))
    points[count // 2 :, 0] += 50
    return points


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.slow
def test_searches_and_kicks_change_the_length_by_what_they_predict(symmetric):
    graph, rng = graph_of(from_matrix(matrix(25, symmetric))), new_rng(0)
    rules = lk.rules_for(graph, lk.LkParams(or_depth=12))
    state, stack = lk_chain.new_state(np.arange(25, dtype=np.int32), rules)

    def length():
        return tour_cost(graph.costs, state.tour.order[:: state.counters["heading"]].copy())

    counts = set()
    for step in range(400):
        before, heading = length(), int(state.counters["heading"])
        if step % 8 == 0:
            origin, change = lk_chain.double_bridge(
                graph.costs, state, rules.candidates, lk_chain.Kicks(3, 0.0, -1), rng
            )
            count = 4
        else:
            origin, heading = step % 25, -heading
            gain, count, _ = search(graph.costs, Path(state.tour, origin, heading, state.spans), rules, stack)
            change = -gain
            counts.add(count)
        lk_chain.carry_out(state, origin, heading, count)
        assert length() - before == pytest.approx(change, abs=1e-12)
        assert np.array_equal(state.tour.order[state.tour.place], np.arange(25))
    assert max(counts) > 6


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("ends", [None, (None, None), (2, None), (None, 2), (4, 1)])
def test_every_kind_of_small_problem_is_solved_to_optimality(symmetric, ends):
    instance = from_matrix(matrix(14, symmetric))
    instance = instance if ends is None else instance.as_path(*ends)
    optimum = real_length(graph_of(instance), held_karp(graph_of(instance).matrix))
    assert solve("lk", instance).length == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("file", "optimum"), [("kroA100.tsp", 21282), ("gr120.tsp", 6942), ("ftv70.atsp", 1950)]
)
def test_the_default_effort_reaches_published_optima(tsplib, file, optimum):
    assert solve("lk", tsplib / file).length == optimum


def test_pr1002_is_within_one_percent(tsplib):
    assert solve("lk", tsplib / "pr1002.tsp", effort=1e8).length < 1.01 * 259_045


@pytest.mark.parametrize("seed", range(5))
def test_finds_a_tour_where_most_edges_are_missing(seed):
    rng, costs = np.random.default_rng(seed), matrix(50, seed=seed)
    tour = rng.permutation(50)
    hidden = {frozenset(edge) for edge in itertools.pairwise([*tour, tour[0]])}
    others = [edge for edge in itertools.combinations(range(50), 2) if frozenset(edge) not in hidden]
    for a, b in rng.permutation(others)[:1000]:
        costs[a, b] = costs[b, a] = math.inf
    assert solve("lk", costs, effort=1e6).valid


@pytest.mark.parametrize("count", [200, MATRIX_LIMIT + 100])
def test_candidates_are_sorted_and_lead_out_of_a_cluster(count):
    points = two_clusters(count)
    candidates, prices = candidate_lists(graph_of(from_coordinates(points)), 8)
    assert (candidates[: count // 2] >= count // 2).any()
    assert all(len({node, *row}) == 9 for node, row in enumerate(candidates))
    assert prices == pytest.approx(np.linalg.norm(points[candidates] - points[:, None], axis=2))
    assert (np.diff(prices) >= 0).all()


@pytest.mark.parametrize("nearest_start", [True, False])
def test_a_large_path_keeps_its_ends_and_builds_no_matrix(nearest_start, monkeypatch):
    if not nearest_start:
        monkeypatch.setattr(lk, "_MAX_NEAREST_START", 0)
    instance = load_instance("uniform:2000:1").as_path(5, 9)
    assert solve("lk", instance, effort=1).valid
    # Random points in the unit square have tours of about 0.73 √n at this size.
    assert solve("lk", instance, effort=3e7).length < 0.75 * math.sqrt(2000)
    assert "matrix" not in vars(graph_of(instance))


@pytest.mark.parametrize("direction", [(0, 0), (1, 2)])
def test_many_points_that_cannot_be_triangulated(direction):
    points = np.outer(np.arange(MATRIX_LIMIT + 1), direction)
    assert solve("lk", points, effort=1e7).length == pytest.approx(2 * math.dist(points[0], points[-1]))


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_hot_run_still_returns_the_best_tour_that_it_met(symmetric):
    graph = graph_of(from_matrix(matrix(80, symmetric)))
    good = lk.SOLVER.run(Job(graph, new_rng(0), new_meter(1e7)), lk.LkParams()).tour
    hot = lk.LkParams(temperature=100, depth=1, breadth=1)
    found = lk.SOLVER.run(Job(graph, new_rng(1), new_meter(1e5), good.copy()), hot)
    assert found.steps > 0
    assert tour_cost(graph.costs, found.tour) <= tour_cost(graph.costs, good)


def test_the_units_of_the_costs_do_not_matter():
    points = two_clusters(150)
    tours = [solve("lk", points * scale, effort=1e6).tour for scale in (2.0**-30, 2.0**30)]
    assert tours[0] == tours[1]


@pytest.mark.parametrize("bound", ["ge", "le"])
@pytest.mark.parametrize("symmetric", [True, False])
def test_extreme_parameters_keep_to_the_budget(bound, symmetric):
    fields = lk.LkParams.model_fields.items()
    params = {name: getattr(m, bound) for name, field in fields for m in field.metadata if hasattr(m, bound)}
    result = solve("lk", matrix(200, symmetric), params=params, effort=1e7)
    assert result.valid
    assert result.work < 1.25e7
