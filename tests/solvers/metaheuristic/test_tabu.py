import itertools
import math

import numpy as np
import pytest

from solvers._core.contract import Job
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._metaheuristic import tabu
from solvers._metaheuristic.tabu import Rules, TabuParams
from solvers._metaheuristic.tabu_list import forbid, look_up, new_tabu_list
from solvers._metaheuristic.tabu_scan import new_choice
from solvers._problem.costs import tour_cost
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._reference.held_karp import held_karp
from solvers._solve import Runner

pytestmark = pytest.mark.xdist_group("tabu")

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


def edges(graph, order):
    pairs = itertools.pairwise([*order, order[0]])
    return {tuple(sorted(pair)) if graph.symmetric else pair for pair in pairs}


def length(graph, order):
    return graph.matrix[order, np.roll(order, -1)].sum()


def neighbourhood(graph, order, opt):
    """Every tour one move away, by slicing lists."""
    if graph.symmetric:
        for i, j in itertools.combinations(range(len(order)), 2):
            yield order[:i] + order[i:j][::-1] + order[j:]
    if opt == 3 or not graph.symmetric:
        for i, j, k in itertools.combinations(range(len(order)), 3):
            a, b, c = order[k:] + order[:i], order[i:j], order[j:k]
            yield a + c + b
            if graph.symmetric:
                yield from (a[::-1] + c + b, a + c[::-1] + b, a + c + b[::-1])


def single_city_moves(order):
    for i, j in itertools.permutations(range(len(order)), 2):
        rest = order[:i] + order[i + 1 :]
        yield [*rest[:j], order[i], *rest[j:]]


def step(graph, search, choice, insertion=False):
    """Choose from every edge, make the move, and return the new tour."""
    rules = Rules(True, False, insertion, graph.epsilon, math.inf)
    tabu.choose(graph.costs, search, rules, tabu.new_wheel(graph.size), 0, choice, new_rng(0), new_meter())
    tabu.take(search, choice)
    choice["number"] += 1
    return search.tour.order.tolist()


@pytest.mark.parametrize(("kind", "opt"), [("closed", 2), ("closed", 3), ("open", 3), ("asymmetric", 2)])
@pytest.mark.parametrize("candidates", [0, 100])
@pytest.mark.parametrize("aspiration", [-math.inf, -0.01])
@pytest.mark.slow
def test_each_step_is_the_best_move_that_is_allowed(kind, opt, candidates, aspiration):
    graph = graph_of(KINDS[kind])
    order, removed, choice = list(range(graph.size)), [], new_choice()
    params = TabuParams(opt=opt, candidates=candidates, tabu_length=3)
    search, choice["aspiration"] = tabu.new_search(graph, np.array(order, np.int32), params), aspiration
    for _ in range(12):
        old, before, listed = edges(graph, order), length(graph, order), set().union(*removed[-3:])
        rises = [(length(graph, t) - before, edges(graph, t) - old) for t in neighbourhood(graph, order, opt)]
        best = min(rise for rise, new in rises if new and (rise < aspiration or not new & listed))
        order = step(graph, search, choice)
        assert length(graph, order) - before == pytest.approx(choice["rise"], abs=1e-12)
        assert choice["rise"] == pytest.approx(best, abs=1e-12)
        removed.append(old - edges(graph, order))


@pytest.mark.slow
@pytest.mark.parametrize("candidates", [0, 100])
def test_the_best_move_of_one_city_shortens_a_two_opt_optimum(candidates):
    params, shortened = TabuParams(tabu_length=0, candidates=candidates), 0
    for seed in range(8):
        graph, order, choice = graph_of(load_instance(f"uniform:40:{seed}")), list(range(40)), new_choice()
        search = tabu.new_search(graph, np.array(order, np.int32), params)
        while length(graph, following := step(graph, search, choice)) < length(graph, order):
            order = following
        best = min(length(graph, tour) for tour in single_city_moves(order))
        if best < length(graph, order) - 1e-9:
            search = tabu.new_search(graph, np.array(order, np.int32), params)
            assert length(graph, step(graph, search, choice, insertion=True)) == pytest.approx(best)
            shortened += 1
    assert shortened >= 3


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("moves", [0, 1, 4])
def test_the_list_holds_the_edges_of_the_latest_moves(symmetric, moves):
    rng, listed, history = np.random.default_rng(0), new_tabu_list(6, moves, symmetric), []
    for move in range(30):
        recent = {pair for pairs in history[max(0, move - moves) :] for pair in pairs}
        for a, b in itertools.permutations(range(6), 2):
            assert look_up(listed, move, a, b)[0] == ((a, b) in recent or (symmetric and (b, a) in recent))
        history.append([tuple(rng.permutation(6)[:2].tolist()) for _ in range(rng.integers(4))])
        for edge, pair in enumerate(history[-1]):
            forbid(listed, move, edge, *pair)


def test_a_length_under_one_is_a_share_of_the_cities():
    assert [tabu.list_length(given, 200) for given in (0, 1e-9, 0.2, 1, 15)] == [0, 1, 40, 1, 15]


def test_the_wheel_draws_long_edges_in_proportion_to_their_length():
    wheel, rng = tabu.new_wheel(8), new_rng(0)
    slots = tabu.build_wheel(wheel, np.array([1.0, 5, 1, 1, 7, 2, 1e9, 1]), 8.0)
    drawn = [wheel.positions[tabu.spin(wheel, slots, rng)] for _ in range(5000)]
    assert np.bincount(drawn, minlength=8) / 5000 == pytest.approx([0, 0.25, 0, 0, 0.35, 0, 0.4, 0], abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("params", [{"tabu_length": 4}, {"opt": 3, "candidates": 6, "start": "random"}])
def test_finds_the_shortest_tour_of_every_kind(kind, params):
    instance = KINDS[kind]
    graph = graph_of(instance)
    shortest = instance.length(graph.to_cities(held_karp(graph.matrix)))
    assert Runner("tabu", params).run(instance, 0).length == pytest.approx(shortest)


def test_the_list_is_what_leads_out_of_local_optima():
    instance = load_instance("uniform:60:1")
    runners = [Runner("tabu", {"tabu_length": share, "roulette": False}, 2e6) for share in (0, 0.2)]
    without, with_list = (sum(runner.run(instance, seed).length for seed in range(5)) for runner in runners)
    assert with_list < 0.995 * without


def test_a_list_that_forbids_every_move_still_ends():
    result = Runner("tabu", {"tabu_length": 10**6, "aspiration": False}, 1e5).run(KINDS["closed"], 0)
    assert result.valid
    assert result.work < 1.01e5


def test_gives_back_no_worse_a_tour_than_it_was_given():
    graph = graph_of(KINDS["closed"])
    shortest = held_karp(graph.matrix)
    found = tabu.SOLVER.run(Job(graph, new_rng(0), new_meter(1e4), shortest.copy()), TabuParams())
    assert found.steps > 1
    assert tour_cost(graph.costs, found.tour) == tour_cost(graph.costs, shortest)


def test_three_opt_keeps_to_the_budget_on_a_large_instance_without_a_matrix():
    instance = load_instance("uniform:2000:1")
    result = Runner("tabu", {"opt": 3, "start": "random", "roulette": False}, 1e6).run(instance, 0)
    assert result.steps == 1
    assert result.work < 1.05e6
    assert "matrix" not in vars(graph_of(instance))


def test_short_candidate_lists_do_not_freeze_the_order_of_clusters():
    rng = np.random.default_rng(0)
    centres = rng.random((12, 2))
    shortest = tour_cost(between := graph_of(from_coordinates(centres)).matrix, held_karp(between))
    instance = from_coordinates(np.repeat(centres, 10, axis=0) + 1e-4 * rng.random((120, 2)))
    lengths = [
        Runner("tabu", {"candidates": 5, "opt": 3}, 5e6).run(instance, seed).length for seed in range(4)
    ]
    assert np.mean(lengths) < 1.02 * shortest
