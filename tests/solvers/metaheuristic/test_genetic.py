import itertools

import numpy as np
import pytest
from scipy.stats import chisquare

from solvers._core.contract import Job
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._metaheuristic.genetic import SOLVER, GeneticParams, fill_wheel, spin
from solvers._metaheuristic.genetic_operators import (
    asexual_crossover,
    asexual_cuts,
    cycle_crossover,
    inversion_cuts,
    invert,
)
from solvers._problem.costs import tour_cost
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._reference.held_karp import held_karp
from solvers._solve import Runner

pytestmark = pytest.mark.xdist_group("ga")

POINTS = from_coordinates(np.random.default_rng(0).random((9, 2)))
ONE_WAY = from_matrix(np.random.default_rng(0).random((9, 9)))
KINDS = [
    instance if ends is None else instance.as_path(*ends)
    for instance in (POINTS, ONE_WAY)
    for ends in (None, (None, None), (2, None), (None, 2), (2, 5))
]


def genes(digits):
    return np.array([int(digit) for digit in digits], np.int32)


def scratch():
    return np.empty(10, np.int32)


def slices(lengths, multiple):
    wheel = np.empty(len(lengths))
    fill_wheel(wheel, np.array(lengths, float), multiple)
    return np.diff(wheel, prepend=0)


@pytest.mark.parametrize("gene", [0, 3, 6, 7])
def test_cycle_crossover_gives_the_children_of_figure_2(gene):
    first, second = genes("12345678"), genes("43276581")
    cycle_crossover(first, second, gene, scratch())
    assert (second.tolist(), first.tolist()) == (genes("13246578").tolist(), genes("42375681").tolist())


def test_asexual_crossover_gives_the_child_of_figure_3():
    child = genes("12345678")
    asexual_crossover(child, 2, 6, 3, scratch())
    assert child.tolist() == genes("12734568").tolist()


def test_inversion_gives_the_child_of_figure_4():
    child = genes("12345678")
    invert(child, 2, 6)
    assert child.tolist() == genes("12654378").tolist()


def test_asexual_crossover_puts_any_segment_at_any_cut_of_the_rest():
    for low, high in itertools.combinations(range(8), 2):
        rest = [*range(low), *range(high, 7)]
        for target in range(len(rest) + 1):
            child = genes("0123456")
            asexual_crossover(child, low, high, target, scratch())
            assert child.tolist() == [*rest[:target], *range(low, high), *rest[target:]]


def test_random_cuts_are_uniform():
    rng, neighbours = new_rng(0), np.zeros((5, 1), np.int32)
    cuts = [inversion_cuts(genes("01234"), neighbours, False, rng) for _ in range(3000)]
    counts = [cuts.count(pair) for pair in itertools.combinations(range(6), 2)]
    assert sum(counts) == 3000
    assert chisquare(counts).pvalue > 0.01


def test_guided_cuts_join_a_city_to_its_candidate():
    # In 0 to 9, no city is next to its only candidate.
    rng, neighbours = new_rng(0), ((np.arange(10, dtype=np.int32) + 4) % 10).reshape(10, 1)
    for _ in range(300):
        inverted, moved = genes("0123456789"), genes("0123456789")
        invert(inverted, *inversion_cuts(inverted, neighbours, True, rng))
        asexual_crossover(moved, *asexual_cuts(moved, neighbours, True, rng), scratch())
        assert np.isin(np.diff(inverted) % 10, (4, 6)).any()
        assert 4 in np.diff(moved) % 10


@pytest.mark.parametrize(
    ("lengths", "multiple", "expected"),
    [
        ([10, 14, 14, 18], 2.0, [2, 1, 1, 0]),
        ([10, 14, 14, 18], 1.5, [1.5, 1, 1, 0.5]),
        ([10, 14, 14, 18], 3.0, [3, 1, 1, 0]),
        ([10, 14, 14, 18], 1.0, [1, 1, 1, 1]),
        ([7, 7, 7], 3.0, [1, 1, 1]),
    ],
)
def test_the_best_tour_gets_fmultiple_times_the_slice_of_an_average_one(lengths, multiple, expected):
    assert slices(lengths, multiple) == pytest.approx(expected)


def test_the_wheel_draws_in_proportion_and_never_an_empty_slice():
    rng, shares = new_rng(0), np.array([0, 3, 1, 0, 2, 4, 0.0])
    counts = np.bincount([spin(shares.cumsum(), rng) for _ in range(5000)], minlength=7)
    assert not counts[shares == 0].any()
    assert chisquare(counts[shares > 0], 500 * shares[shares > 0]).pvalue > 0.01


@pytest.mark.parametrize("instance", KINDS)
@pytest.mark.parametrize("candidates", [0, 5])
def test_finds_the_optimum_of_each_kind_of_small_problem(instance, candidates):
    graph = graph_of(instance)
    assert Runner("ga", {"candidates": candidates}, effort=200_000).run(instance, 0).valid
    # Only where longer children survive can the search leave every local optimum.
    result = Runner("ga", {"candidates": candidates, "survival": "child"}, effort=2_000_000).run(instance, 0)
    assert result.length == pytest.approx(instance.length(graph.to_cities(held_karp(graph.matrix))))


@pytest.mark.parametrize("instance", KINDS)
def test_a_given_tour_is_never_lost_however_it_is_turned(instance):
    graph = graph_of(instance)
    shortest = held_karp(graph.matrix)
    given = np.roll(shortest[::-1] if graph.symmetric else shortest, 4)
    found = SOLVER.run(Job(graph, new_rng(0), new_meter(5000), given), GeneticParams(p_inv=1))
    assert instance.length(graph.to_cities(found.tour)) == instance.length(graph.to_cities(shortest))


def test_a_given_tour_is_improved():
    graph = graph_of(load_instance("uniform:30:1"))
    given = np.arange(30, dtype=np.int32)
    found = SOLVER.run(Job(graph, new_rng(0), new_meter(500_000), given.copy()), GeneticParams())
    assert tour_cost(graph.matrix, found.tour) < 0.7 * tour_cost(graph.matrix, given)


def test_more_effort_never_gives_a_longer_tour():
    instance = load_instance("uniform:30:1")
    runs = [Runner("ga", {"Fmultiple": 1}, effort=5000 * 2**k).run(instance, 0) for k in range(8)]
    lengths = [run.length for run in runs]
    assert lengths == sorted(lengths, reverse=True)
    assert lengths[-1] < lengths[0]


def test_without_operators_nearest_seeding_gives_the_best_nearest_neighbour_tour():
    instance = load_instance("uniform:15:1")
    matrix, lengths = graph_of(instance).matrix, []
    for first in range(15):
        tour = [first]
        while rest := [city for city in range(15) if city not in tour]:
            tour.append(rest[matrix[tour[-1], rest].argmin()])
        lengths.append(instance.length(tour))
    idle = {"p_cx": 0, "p_ax": 0, "p_mut": 0, "p_inv": 0, "start": "nearest"}
    assert Runner("ga", idle, effort=100_000).run(instance, 0).length == pytest.approx(min(lengths))


def test_elitism_makes_progress_where_selection_alone_cannot():
    instance, drifting = load_instance("uniform:30:1"), {"population": 3, "p_inv": 1, "survival": "child"}
    plain, elite = (Runner("ga", {**drifting, "elitism": on}, 10**6).run(instance, 0) for on in (False, True))
    assert elite.length < 0.7 * plain.length


def test_a_large_instance_needs_no_matrix():
    instance = load_instance("uniform:2000:1")
    assert Runner("ga", {"candidates": 5, "population": 2}, effort=200_000).run(instance, 0).valid
    assert "matrix" not in vars(graph_of(instance))


@pytest.mark.parametrize("cities", [50, 100])
def test_the_default_comes_within_a_tenth_of_the_best_tour(cities):
    instances = [load_instance(f"uniform:{cities}:{seed}") for seed in range(41, 47)]
    gaps = [
        Runner("ga").run(it, 0).length / Runner("lk", effort=1e6).run(it, 0).length - 1 for it in instances
    ]
    assert np.mean(gaps) < 0.1
