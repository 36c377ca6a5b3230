import itertools
import math

import numpy as np
import pytest

from solvers import solve
from solvers._core.contract import Job
from solvers._core.meter import new_meter
from solvers._core.moves import new_tour
from solvers._core.rng import new_rng
from solvers._metaheuristic.nii import Constants, NiiParams, change_of, choose, make_move, run_nii
from solvers._problem.costs import tour_cost
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_matrix
from solvers._problem.load import load_instance
from solvers._reference.held_karp import held_karp

pytestmark = pytest.mark.xdist_group("nii")

FADING = {"noise": 0.14, "fade": 0.03, "proposals": 3, "candidates": 14}


@pytest.mark.parametrize("reverse", [True, False])
@pytest.mark.slow
def test_a_move_changes_the_length_by_its_price(reverse):
    costs = graph_of(load_instance("uniform:8:1")).matrix
    start = np.random.default_rng(0).permutation(8).astype(np.int32)
    moves = 0
    for a, c in itertools.product(range(8), repeat=2):
        tour = new_tour(start.copy())
        change = change_of(costs, tour, a, c, reverse)
        if change < math.inf:
            make_move(tour, a, c, reverse)
            moves += 1
            assert tour_cost(costs, tour.order) - tour_cost(costs, start) == pytest.approx(change)
            assert abs(tour.place[a] - tour.place[c]) in (1, 7)
    assert moves == 8 * (5 if reverse else 6)


def test_the_wheel_picks_a_move_in_proportion_to_its_gain():
    costs = graph_of(load_instance("uniform:4:1")).matrix
    # On four cities each position has one reversal, and these neighbours make all four propose it.
    order = max(itertools.permutations(range(4)), key=lambda t: tour_cost(costs, np.array(t, np.int32)))
    tour = new_tour(np.array(order, np.int32))
    opposite = np.roll(tour.order, 2)[tour.place].reshape(4, 1)
    gains = np.array([-change_of(costs, tour, a, opposite[a, 0], True) for a in range(4)])
    assert gains.min() > 0
    rng, k = new_rng(0), Constants(0.0, 1.0, 4, 0.0)
    picks = [choose(costs, tour, opposite, k, 0.0, True, rng)[2] for _ in range(4000)]
    share = np.isclose(picks, -gains.max()).mean()
    assert share == pytest.approx(2 * gains.max() / gains.sum(), abs=0.03)


def test_without_noise_it_ends_where_neither_move_helps():
    instance = load_instance("uniform:20:1")
    costs = graph_of(instance).matrix
    tour = new_tour(np.array(solve("nii", instance, params={"noise": 0}, effort=1e6).tour, np.int32))
    moves = itertools.product(range(20), range(20), (True, False))
    assert min(change_of(costs, tour, *move) for move in moves) > -1e-9


def test_noise_escapes_local_minima():
    quiet, noisy = (
        sum(solve("nii", f"uniform:60:{k}", params={**FADING, "noise": noise}).length for k in range(8))
        for noise in (0, 0.14)
    )
    assert noisy < 0.98 * quiet


def test_the_wildest_noise_does_not_lose_the_given_tour():
    graph = graph_of(load_instance("uniform:12:1"))
    best = held_karp(graph.matrix)
    found = run_nii(Job(graph, new_rng(0), new_meter(1e5), best.copy()), NiiParams(noise=1))
    assert tour_cost(graph.costs, found.tour) == pytest.approx(tour_cost(graph.costs, best))


@pytest.mark.parametrize("ends", [(None, None), (3, None), (3, 7)])
@pytest.mark.parametrize("params", [{"noise": 0.3}, {**FADING, "noise": 0.5}])
def test_finds_the_shortest_path_through_a_small_matrix(ends, params):
    instance = from_matrix(graph_of(load_instance("uniform:10:2")).matrix).as_path(*ends)
    graph = graph_of(instance)
    shortest = instance.length(graph.to_cities(held_karp(graph.matrix)))
    assert solve("nii", instance, params=params, effort=1e6).length == pytest.approx(shortest)


def test_improves_another_solver_in_a_chain():
    assert solve("cen+nii", "uniform:60:1").length < solve("cen", "uniform:60:1").length


def test_the_default_budget_is_about_25_steps_a_city():
    assert solve("nii", "uniform:100:1").steps == pytest.approx(2500, rel=0.1)
