import math

import numpy as np
import pytest
from scipy.stats import chisquare

from solvers._compile.jit import kernel
from solvers._core.contract import Job
from solvers._core.meter import new_meter
from solvers._core.moves import new_tour
from solvers._core.rng import new_rng
from solvers._metaheuristic.ant_descent import descend, new_descent
from solvers._metaheuristic.ant_trails import NEAR, lay, new_trails, refresh, rescale
from solvers._metaheuristic.ant_walk import new_ant, walk
from solvers._metaheuristic.ants import SOLVER, AntParams, forage, new_rule
from solvers._problem.costs import tour_cost
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._reference.held_karp import held_karp
from solvers._solve import Runner

pytestmark = pytest.mark.xdist_group("acs")


def points(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def one_way(count, seed=0):
    return from_matrix(0.1 + np.random.default_rng(seed).random((count, count)))


def trails_of(graph, trail, alpha=1.0, beta=2.0, candidates=0):
    trails = new_trails(graph, trail.copy(), alpha, beta, candidates, graph.size)
    rescale(trails, float(trail.max()), new_meter())
    return trails


def equation_4(graph, trail, alpha, beta):
    weights = trail**alpha / np.where(graph.matrix > 0, graph.matrix, 1) ** beta
    np.fill_diagonal(weights, 0)
    return weights / weights.sum(axis=1, keepdims=True)


def stored_weights(trails):
    weights = trails.far_weight.copy()
    np.put_along_axis(weights, trails.near, trails.near_weight, axis=1)
    return weights / weights.sum(axis=1, keepdims=True)


@kernel
def fill_with_walks(tours, trails, ant, q0, rng):
    for index in range(len(tours)):
        walk(trails, ant, q0, rng)
        for position in range(len(ant.tour)):
            tours[index, position] = ant.tour[position]


def walks(graph, trails, count, candidates=0, q0=0.0, rng=None):
    tours = np.empty((count, graph.size), np.int32)
    fill_with_walks(tours, trails, new_ant(graph, candidates), q0, new_rng(0) if rng is None else rng)
    return tours


def steps_of(tours):
    """Yield for each step of all the tours: where the ants are, where they may go, and where they went."""
    waiting = np.ones(tours.shape, bool)
    for position in range(1, tours.shape[1]):
        waiting[np.arange(len(tours)), tours[:, position - 1]] = False
        yield tours[:, position - 1], waiting, tours[:, position]


@pytest.mark.parametrize(("beta", "candidates"), [(0.0, 0), (1.0, 0), (4.0, 0), (1.0, 4), (1.0, 14)])
@pytest.mark.slow
def test_ants_choose_with_the_probabilities_of_equation_5(beta, candidates):
    graph = graph_of(from_coordinates(points(23)))
    trail = 0.2 + np.random.default_rng(1).random((23, 23))
    weights = equation_4(graph, trail, 1.5, beta)
    listed = np.zeros((23, 23), bool)
    np.put_along_axis(listed, graph.neighbours(candidates or 22), True, axis=1)
    tours = walks(graph, trails_of(graph, trail, 1.5, beta, candidates), 20_000, candidates)
    seen, expected = np.zeros((2, 23, 23))
    for here, waiting, chosen in steps_of(tours):
        offered = weights[here] * waiting * listed[here]
        drawn = offered.any(axis=1)
        assert (chosen == (weights[here] * waiting).argmax(axis=1))[~drawn].all()
        np.add.at(seen, (here[drawn], chosen[drawn]), 1)
        np.add.at(expected, here[drawn], offered[drawn] / offered[drawn].sum(axis=1, keepdims=True))
    assert not seen[~listed].any()
    assert chisquare(seen[listed], expected[listed]).pvalue > 0.01
    assert chisquare(np.bincount(tours[:, 0])).pvalue > 0.001


def test_a_greedy_ant_takes_the_heaviest_edge_even_if_it_is_far():
    graph = graph_of(one_way(30))
    trail = np.exp(np.random.default_rng(1).normal(0, 3, (30, 30)))
    weights = equation_4(graph, trail, 1.0, 2.0)
    for here, waiting, chosen in steps_of(walks(graph, trails_of(graph, trail), 50, q0=1.0)):
        assert (chosen == (weights[here] * waiting).argmax(axis=1)).all()


def test_ants_go_to_the_nearest_city_when_all_weights_underflow():
    graph = graph_of(from_coordinates(points(30)))
    trails = trails_of(graph, np.eye(30) + 1e-9, alpha=100.0)
    assert not trails.near_weight.any()
    for here, waiting, chosen in steps_of(walks(graph, trails, 20)):
        assert (chosen == np.where(waiting, graph.matrix[here], np.inf).argmin(axis=1)).all()


def test_ants_take_a_missing_edge_only_when_no_other_is_left():
    costs = np.where(np.random.default_rng(0).random((20, 20)) < 0.6, math.inf, 1.0)
    graph = graph_of(from_matrix(costs))
    for here, waiting, chosen in steps_of(walks(graph, trails_of(graph, np.ones((20, 20)), beta=0.0), 200)):
        assert (np.isfinite(costs[here, chosen]) == (np.isfinite(costs[here]) & waiting).any(axis=1)).all()


def test_the_bound_on_far_weights_survives_a_huge_weight_that_comes_and_goes():
    graph = graph_of(from_coordinates(points(30)))
    trails, tour = trails_of(graph, np.ones((30, 30))), np.arange(30, dtype=np.int32)
    for trail in (1e30, 1.0):
        lay(trails, tour, 0.0, trail)
        refresh(trails, new_meter())
        assert (trails.far_bound >= trails.far_weight.sum(axis=1) * (1 - 1e-14)).all()


def transcription(graph, params, rule, rng, tours):
    """Apply the update rules to a plain matrix. Return the trails just after the last ant's walk."""
    trail, best, least = np.full((graph.size, graph.size), rule.first_trail), None, math.inf
    laid = np.zeros_like(trail)

    def edges(tour):
        used = np.zeros(trail.shape, bool)
        used[tour, np.roll(tour, -1)] = True
        return used | used.T if graph.symmetric else used

    def reward(length):
        return params.Q / (length * 95 * math.sqrt(graph.size) / rule.usual)

    for ant in range(tours):
        if ant > 0 and ant % params.ants == 0 and rule.colony:
            trail = np.where(edges(best), (1 - params.gamma) * trail + params.gamma * reward(least), trail)
        elif ant > 0 and ant % params.ants == 0:
            trail, laid = (1 - params.gamma) * trail + laid, np.zeros_like(trail)
        (tour,) = walks(graph, trails_of(graph, trail, params.alpha, params.beta), 1, 0, rule.q0, rng)
        length = tour_cost(graph.matrix, tour)
        best, least = (tour, length) if length < least else (best, least)
        laid += edges(tour) * reward(length)
        if rule.colony:
            trail = np.where(edges(tour), (1 - params.xi) * trail + params.xi * rule.first_trail, trail)
    return trail


@pytest.mark.parametrize("instance", [from_coordinates(points(NEAR + 1)), one_way(NEAR + 1)])
@pytest.mark.parametrize(
    "values", [{}, {"alpha": 0.7, "gamma": 0.1}, {"alpha": 20, "gamma": 0.9}, {"rule": "colony", "q0": 0.5}]
)
def test_trails_and_weights_follow_the_update_rules(instance, values):
    # With only near cities a draw does not depend on the bound, so both sides see the same tours.
    graph, params = graph_of(instance), AntParams(ants=3, beta=2, **values)
    rule = new_rule(Job(graph, new_rng(0), new_meter()), params)
    trails = trails_of(graph, np.ones((graph.size, graph.size)), params.alpha, params.beta)
    ant, best = new_ant(graph, 0), np.empty(graph.size, np.int32)
    scale, search, meter = 1 / rule.first_trail, new_descent(graph), new_meter(7000)
    tours = forage(trails, scale, ant, search, rule, best, math.inf, new_rng(1), meter)
    assert tours > 20
    trail = transcription(graph, params, rule, new_rng(1), tours)
    assert stored_weights(trails) == pytest.approx(equation_4(graph, trail, params.alpha, 2), rel=1e-9)


@pytest.mark.parametrize("rule", ["cycle", "colony"])
@pytest.mark.parametrize("factor", [2.0**-60, 2.0**60])
def test_the_units_of_length_change_nothing(rule, factor):
    runner = Runner("acs", {"rule": rule}, effort=300_000)
    plain, scaled = (runner.run(from_coordinates(points(40) * k), 0) for k in (1, factor))
    assert plain.tour == scaled.tour


@pytest.mark.parametrize("rule", ["cycle", "colony"])
@pytest.mark.parametrize(
    "values",
    [
        {"alpha": 1000, "beta": 1000},
        {"alpha": 0, "beta": 0, "gamma": 1e-300},
        {"gamma": 1, "ants": 1, "xi": 1},
        {"Q": 1e12, "trail": 1e-12, "alpha": 30},
        {"Q": 1e-12, "trail": 1e12, "gamma": 1},
        {"ants": 100_000, "candidates": 500},
        {"candidates": 1, "local_search": True},
    ],
)
def test_extreme_settings_still_give_a_tour(rule, values):
    wide = 10.0 ** np.random.default_rng(0).integers(-300, 100, (15, 15))
    twins = from_coordinates(np.repeat(points(8), 2, axis=0))
    for instance in (from_matrix(wide), twins, twins.as_path(end=3), one_way(15).as_path(end=3)):
        assert Runner("acs", {"rule": rule, **values}, effort=200_000).run(instance, 0).valid


def test_the_default_effort_is_about_fifty_rounds():
    for size in (30, 100, 318):
        assert 1400 < Runner("acs").run(load_instance(f"uniform:{size}:1"), 0).steps < 1900


@pytest.mark.parametrize("instance", [from_coordinates(points(11)), one_way(11)])
@pytest.mark.parametrize("ends", [None, (None, None), (2, None), (None, 2), (2, 5)])
def test_local_search_finds_the_optimum_of_each_kind_of_small_problem(instance, ends):
    instance = instance if ends is None else instance.as_path(*ends)
    graph = graph_of(instance)
    result = Runner("acs", {"local_search": True, "beta": 1}, effort=200_000).run(instance, 0)
    assert result.length == pytest.approx(instance.length(graph.to_cities(held_karp(graph.matrix))))


@pytest.mark.parametrize("instance", [from_coordinates(points(11)), one_way(11)])
def test_a_tour_that_local_search_leaves_alone_has_no_better_move(instance):
    graph = graph_of(instance)
    for seed in range(10):
        order, before = np.random.default_rng(seed).permutation(11).astype(np.int32), math.inf
        while (length := tour_cost(graph.matrix, order)) != before:
            assert length < before
            descend(new_descent(graph), new_tour(order), new_meter())
            before = length
        for i in range(11):
            for j in range(i + 1, 12):
                pieces = [[order[:i], order[j:k], order[i:j], order[k:]] for k in range(j + 1, 12)]
                pieces += [[order[:i], order[i:j][::-1], order[j:]]] if graph.symmetric else []
                assert all(tour_cost(graph.matrix, np.concatenate(p)) > length - 1e-9 for p in pieces)


@pytest.mark.parametrize("rule", ["cycle", "colony"])
def test_a_given_tour_is_never_lost(rule):
    graph = graph_of(from_coordinates(points(12)))
    shortest = held_karp(graph.matrix)
    job = Job(graph, new_rng(0), new_meter(2000), shortest.copy())
    found = SOLVER.run(job, AntParams(rule=rule, beta=0, alpha=0))
    assert np.array_equal(found.tour, shortest)


def test_trails_give_shorter_tours_than_distance_alone():
    instance = load_instance("uniform:60:1")
    led, blind = (Runner("acs", {"alpha": alpha, "beta": 3}).run(instance, 0).length for alpha in (1, 0))
    assert led < 0.9 * blind
