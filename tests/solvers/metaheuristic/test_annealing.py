import collections
import itertools
import math

import numpy as np
import pytest

from solvers._core.contract import Job
from solvers._core.meter import new_meter
from solvers._core.moves import new_tour
from solvers._core.rng import new_rng
from solvers._metaheuristic.annealing import SOLVER, AnnealingParams, new_plan, spacing_scale, tour_scale
from solvers._metaheuristic.annealing_near import anneal_near
from solvers._metaheuristic.annealing_state import allowed_rise, cool, new_state
from solvers._metaheuristic.annealing_uniform import Route, anneal_uniform
from solvers._metaheuristic.local_setup import candidates_of, tour_edges
from solvers._problem.costs import tour_cost
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._reference.held_karp import held_karp
from solvers._solve import Runner

pytestmark = pytest.mark.xdist_group("sa")

TUNED = {
    "schedule": "exponential",
    "scale": "spacing",
    "temperature": 0.4,
    "final_ratio": 0.15,
    "insertion": 0.5,
    "candidates": 10,
    "start": "nearest",
}
POINTS = np.random.default_rng(0).random((11, 2))
ONE_WAY = np.random.default_rng(0).random((11, 11))
KINDS = {
    "closed": from_coordinates(POINTS),
    "open": from_coordinates(POINTS).as_path(),
    "fixed start": from_coordinates(POINTS).as_path(start=3),
    "fixed ends": from_coordinates(POINTS).as_path(3, 7),
    "missing edges": from_matrix(np.where(ONE_WAY + ONE_WAY.T < 0.8, math.inf, ONE_WAY + ONE_WAY.T)),
    "asymmetric": from_matrix(ONE_WAY),
    "asymmetric fixed end": from_matrix(ONE_WAY).as_path(end=3),
}


def in_order(graph):
    return np.arange(graph.size, dtype=np.int32)


def walk(graph, order, params, rng, effort):
    """Run a kernel from `order`, and return its last tour, its best tour and its state."""
    plan = new_plan(graph, order, params)
    best, state, meter = order.copy(), new_state(plan.first_temperature), new_meter(effort)
    if params.candidates:
        tour = new_tour(order.copy())
        anneal_near(graph.costs, candidates_of(graph, params.candidates), tour, best, plan, state, rng, meter)
        last = tour.order
    else:
        route = Route(np.append(order, order[0]), tour_edges(graph.costs, order))
        anneal_uniform(graph.costs, route, best, plan, state, rng, meter)
        last = route.order[:-1]
        assert np.array_equal(route.edges, tour_edges(graph.costs, last))
    return last, last if state["unsaved"] else best, state


@pytest.mark.parametrize("rise", [0.1, 1, 3, 10])
def test_a_rise_is_accepted_with_the_metropolis_probability(rise):
    accepted = [rise < allowed_rise(np.uint64(word), 2.0) for word in range(2048)]
    assert np.mean(accepted) == pytest.approx(math.exp(-rise / 2), abs=1 / 4096)


@pytest.mark.parametrize("insertion", [0, 1])
def test_uniform_moves_visit_tours_as_boltzmann_says(insertion):
    graph = graph_of(from_coordinates(POINTS[:5]))
    params = AnnealingParams(scale="spacing", final_ratio=1, changes=1e9, insertion=insertion)
    order, rng, seen = in_order(graph), new_rng(0), collections.Counter()
    for _ in range(1500):
        order = walk(graph, order, params, rng, effort=1)[0]
        seen[round(tour_cost(graph.costs, order), 9)] += 1
    lengths = np.array(sorted(seen))
    weights = np.exp(-lengths / spacing_scale(graph))
    assert len(lengths) == 12
    assert [seen[length] / 1500 for length in lengths] == pytest.approx(weights / weights.sum(), abs=0.03)


@pytest.mark.parametrize("kind", ["closed", "open", "asymmetric"])
@pytest.mark.parametrize(("candidates", "insertion"), list(itertools.product((0, 5), (0, 1))))
def test_predicted_changes_add_up_to_the_distance_from_the_best_tour(kind, candidates, insertion):
    graph = graph_of(KINDS[kind])
    params = AnnealingParams(temperature=10, candidates=candidates, insertion=insertion)
    last, best, state = walk(graph, in_order(graph), params, new_rng(0), effort=20_000)
    assert state["excess"] > 0
    assert tour_cost(graph.costs, last) - tour_cost(graph.costs, best) == pytest.approx(state["excess"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("params", [{}, TUNED, TUNED | {"candidates": 0, "schedule": "linear"}])
def test_finds_the_shortest_tour_of_every_kind(kind, params):
    instance = KINDS[kind]
    graph = graph_of(instance)
    shortest = instance.length(graph.to_cities(held_karp(graph.matrix)))
    assert Runner("sa", params, effort=1e6).run(instance, 0).length == pytest.approx(shortest)


def test_the_first_temperature_is_equation_15():
    graph = graph_of(KINDS["closed"])
    plan = new_plan(graph, in_order(graph), AnnealingParams())
    assert plan.first_temperature == pytest.approx(tour_cost(graph.costs, in_order(graph)) / 11**1.5)
    assert (plan.tries, plan.changes) == (1100, 110)


@pytest.mark.parametrize("kind", ["fixed start", "missing edges"])
def test_penalties_do_not_heat_the_run(kind):
    graph = graph_of(KINDS[kind])
    assert 0 < tour_scale(graph, in_order(graph)) < graph.longest_edge
    assert 0 < spacing_scale(graph) < graph.longest_edge


@pytest.mark.parametrize(("schedule", "expected"), [("exponential", 0.5), ("linear", 0.765625)])
def test_krivans_schedules_follow_the_budget(schedule, expected):
    graph = graph_of(KINDS["closed"])
    plan = new_plan(graph, in_order(graph), AnnealingParams(schedule=schedule, final_ratio=1 / 16))
    state = new_state(plan.first_temperature)
    assert cool(plan, state, new_meter(4e9), 1, 1e9)
    assert state["temperature"] / plan.first_temperature == pytest.approx(expected)


def test_a_level_ends_after_its_tries_and_the_run_at_the_last_temperature():
    params = {"cooling": 0.5, "final_ratio": 0.1, "tries": 30, "changes": 1000}
    assert Runner("sa", params).run(KINDS["closed"], 0).steps == 4 * 30 * 11


def test_a_level_ends_after_its_changes():
    params = {"cooling": 0.5, "final_ratio": 0.1, "temperature": 1e9, "changes": 3}
    assert Runner("sa", params).run(KINDS["closed"], 0).steps == 4 * 3 * 11


def test_the_default_budget_is_about_400_levels():
    assert Runner("sa").run(load_instance("uniform:100:1"), 0).steps == pytest.approx(400 * 10_000, rel=0.05)


@pytest.mark.parametrize("params", [{}, TUNED])
def test_units_do_not_matter(params):
    points = np.random.default_rng(1).random((60, 2))
    small, large = (Runner("sa", params, 1e5).run(from_coordinates(points * k), 0) for k in (1, 2.0**30))
    assert small.tour == large.tour


@pytest.mark.parametrize("candidates", [0, 5])
def test_a_hot_run_gives_back_no_worse_a_tour_than_it_was_given(candidates):
    graph = graph_of(KINDS["closed"])
    shortest = held_karp(graph.matrix)
    job = Job(graph, new_rng(0), new_meter(1e4), shortest.copy())
    found = SOLVER.run(job, AnnealingParams(temperature=100, candidates=candidates))
    assert found.tour.tolist() == shortest.tolist()


def test_a_large_instance_needs_no_matrix():
    instance = load_instance("grid:40")
    result = Runner("sa", TUNED, effort=1e7).run(instance, 0)
    assert result.length < 1.02 * 1600 * math.dist(*instance.coordinates[:2])
    assert result.work < 1.01e7
    assert "matrix" not in vars(graph_of(instance))


def test_one_setting_is_near_the_optimum_at_every_size(tsplib):
    runner = Runner("sa", TUNED, effort=3e7)
    assert runner.run(load_instance("europe45").as_path(), 0).length < 1.006 * 17_198.2
    assert runner.run(load_instance(tsplib / "kroA100.tsp"), 0).length < 1.005 * 21_282
    assert runner.run(load_instance(tsplib / "pr1002.tsp"), 0).length < 1.03 * 259_045


def test_short_candidate_lists_do_not_freeze_the_order_of_clusters():
    rng = np.random.default_rng(0)
    centres = rng.random((12, 2))
    shortest = tour_cost(between := graph_of(from_coordinates(centres)).matrix, held_karp(between))
    instance = from_coordinates(np.repeat(centres, 10, axis=0) + 1e-4 * rng.random((120, 2)))
    lengths = [Runner("sa", TUNED | {"candidates": 5}, 5e6).run(instance, seed).length for seed in range(4)]
    assert np.mean(lengths) < 1.02 * shortest


def test_a_budget_of_a_few_hundred_moves_still_cools():
    runner = Runner("sa", {"schedule": "exponential", "temperature": 30}, effort=2500)
    instance = load_instance("uniform:20:1")
    random_tours = [Runner("sa", effort=1).run(instance, seed).length for seed in range(20)]
    assert sum(runner.run(instance, seed).length for seed in range(20)) < 0.5 * sum(random_tours)
