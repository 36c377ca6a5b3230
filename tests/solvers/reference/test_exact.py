import itertools
import math
import os

import numpy as np
import pytest
from scipy.sparse import csr_array

from solvers import InputError, solve
from solvers._core.meter import new_meter
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_matrix
from solvers._reference import highs
from solvers._reference.cuts import blossom_cuts, subtour_cuts
from solvers._reference.held_karp import MAX_NODES, held_karp
from solvers._reference.programme import Proof, real_length

pytestmark = pytest.mark.xdist_group("exact")

KINDS = {
    "closed": lambda instance: instance,
    "open": lambda instance: instance.as_path(),
    "start": lambda instance: instance.as_path(start=2),
    "end": lambda instance: instance.as_path(end=2),
    "both": lambda instance: instance.as_path(4, 1),
}
every_kind = pytest.mark.parametrize(("kind", "symmetric"), list(itertools.product(KINDS, (True, False))))


def matrix(count, symmetric=True, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((count, count)) < missing, math.inf, rng.random((count, count)))
    return np.triu(costs) + np.triu(costs).T if symmetric else costs


def proven_from_a_poor_tour(instance):
    """The heuristic's tour is nearly always the shortest, which would hide a proof that finds nothing."""
    graph = graph_of(instance)
    poor = np.arange(graph.size, dtype=np.int32)
    shorter = Proof(graph, poor, new_meter()).shorter_tour()
    return real_length(graph, poor if shorter is None else shorter)


def by_held_karp(instance):
    return real_length(graph_of(instance), held_karp(graph_of(instance).matrix))


def flow_of(size, edges):
    flow = np.zeros((size, size))
    for a, b, share in edges:
        flow[a, b] = flow[b, a] = share
    return flow


def used(cut, flow):
    return sum(flow[np.ix_(members, members)].sum() / 2 for members in cut.sets)


@every_kind
def test_small_graphs_match_brute_force(kind, symmetric):
    instance = KINDS[kind](from_matrix(matrix(6, symmetric, missing=0.1)))
    tours = itertools.permutations(range(6))
    kept = [tour for tour in tours if instance.start in (None, tour[0]) and instance.end in (None, tour[-1])]
    assert solve("exact", instance).length == pytest.approx(min(map(instance.length, kept)))


@every_kind
@pytest.mark.parametrize("missing", [0.0, 0.7])
def test_the_programme_matches_held_karp(kind, symmetric, missing):
    for seed in range(4):
        instance = KINDS[kind](from_matrix(matrix(13, symmetric, missing, seed)))
        assert proven_from_a_poor_tour(instance) == pytest.approx(by_held_karp(instance), rel=1e-12)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(
    "change",
    [lambda c: c * 1e-9, lambda c: c * 1e9, lambda c: np.floor(c * 9), lambda c: np.floor(c * 99) + 1e9],
    ids=["tiny", "huge", "ties", "nearly equal"],
)
def test_the_programme_is_exact_at_any_scale(change, symmetric):
    for seed in range(4):
        instance = from_matrix(change(matrix(14, symmetric, seed=seed)))
        assert proven_from_a_poor_tour(instance) == pytest.approx(by_held_karp(instance), rel=1e-12, abs=0)


def test_huge_costs_that_stand_for_missing_edges_do_not_blur_the_proof():
    costs = matrix(24, missing=0.6)
    blurred = solve("exact", np.minimum(costs, 1e30))
    assert blurred.length == pytest.approx(solve("exact", costs).length, rel=1e-12)


@pytest.mark.parametrize(("open_", "optimum"), [(True, 17_198.202), (False, 19_381.834)])
def test_proves_europe45(open_, optimum):
    assert solve("exact", "europe45", open=open_).length == pytest.approx(optimum, abs=5e-4)


@pytest.mark.parametrize(("file", "optimum"), [("st70.tsp", 675), ("ft53.atsp", 6905), ("br17.atsp", 39)])
def test_proves_published_optima(tsplib, file, optimum):
    assert solve("exact", tsplib / file).length == optimum


def test_identical_points_need_no_programme():
    result = solve("exact", np.ones((30, 2)))
    assert (result.length, result.steps) == (0, 0)


@pytest.mark.parametrize("size", [8, MAX_NODES + 5])
def test_two_halves_that_share_one_city_have_no_tour(size):
    costs = matrix(size)
    costs[: size // 2, size // 2 + 1 :] = costs[size // 2 + 1 :, : size // 2] = math.inf
    result = solve("exact", costs)
    assert (result.valid, result.tour) == (False, None)


def test_a_generalised_petersen_graph_has_no_tour_although_its_relaxation_has_a_solution():
    ring = range(11)
    edges = [edge for k in ring for edge in ((k, (k + 1) % 11), (k, 11 + k), (11 + k, 11 + (k + 2) % 11))]
    present = flow_of(22, [(a, b, 1) for a, b in edges])
    assert solve("exact", np.where(present, 1.0, math.inf)).tour is None


@pytest.mark.parametrize("budget", [{"effort": 1000}, {"time_limit": 1e-6}])
def test_an_unfinished_proof_is_refused(budget):
    with pytest.raises(InputError, match=r"did not finish within the limit.* lk "):
        solve("exact", "uniform:60:1", **budget)


def test_a_search_that_runs_out_of_nodes_is_unfinished():
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 100, (4, 30)) * 1.0  # A market split: slow to decide.
    rows = csr_array(weights)
    split = highs.Programme(
        rng.random(30), rows, weights.sum(axis=1) // 2, rows[:0], np.zeros(0), np.zeros(30)
    )
    with pytest.raises(highs.Unfinished, match="within the limit"):
        highs.solve_integer(split, math.inf, new_meter(effort=2e6))


def test_what_highs_prints_is_dropped(capfd, monkeypatch):
    milp = highs.milp
    calls = []

    def noisy(*args, **options):
        calls.append(os.write(1, b"noise"))
        return milp(*args, **options)

    monkeypatch.setattr(highs, "milp", noisy)
    proven_from_a_poor_tour(from_matrix(matrix(12)))
    os.write(1, b"kept")
    assert calls
    assert capfd.readouterr().out == "kept"


def test_a_weak_link_is_cut_even_if_the_flow_is_connected():
    triangles = [(0, 1, 1), (0, 2, 1), (1, 2, 0.5), (3, 4, 1), (3, 5, 1), (4, 5, 0.5)]
    flow = flow_of(6, [*triangles, (1, 4, 0.5), (2, 5, 0.5)])
    cuts = subtour_cuts(flow)
    assert cuts
    assert all(used(cut, flow) > cut.limit for cut in cuts)


def test_a_blossom_cuts_off_half_triangles_and_no_tour():
    halves = [(a + k, b + k, 0.5) for a, b in ((0, 1), (1, 2), (0, 2)) for k in (0, 3)]
    flow = flow_of(6, [*halves, (0, 3, 1), (1, 4, 1), (2, 5, 1)])
    assert not subtour_cuts(flow)
    cut = blossom_cuts(flow)[0]
    tours = [(0, *rest, 0) for rest in itertools.permutations(range(1, 6))]
    most = max(used(cut, flow_of(6, [(a, b, 1) for a, b in itertools.pairwise(tour)])) for tour in tours)
    assert most == cut.limit < used(cut, flow)
