import itertools

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from solvers import InputError, solve
from solvers._construction.checks import REMOVALS
from solvers._construction.first_ring import first_ring
from solvers._core.hull import hull_of
from solvers._core.rng import new_rng
from solvers._problem import graph as graph_module
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_coordinates, from_matrix
from solvers._problem.load import load_instance
from solvers._solve import Runner

pytestmark = pytest.mark.xdist_group("insertion")

BASES = ["nearest", "cheapest", "hull", "stewart"]
ALL = "1,2,3,4,5,6"
EVERYTHING = {"checks": ALL, "recheck": True, "eject": True}


def build(instance, seed=0, effort=None, **params):
    return solve("insertion", instance, params=params, seed=seed, effort=effort)


def edges(tour):
    return {frozenset(edge) for edge in zip(tour, np.roll(tour, 1).tolist(), strict=True)}


def rescanning(instance, base, maxdiff, check=None):
    """The paper's algorithm with nothing remembered, and check 1 or 2 if asked for."""
    d = graph_of(instance).matrix
    ring, _ = first_ring(graph_of(instance), base in ("hull", "stewart"), new_rng(0))
    removals = np.zeros(len(d))
    while len(waiting := np.setdiff1d(np.arange(len(d)), ring)):
        ahead = np.roll(ring, -1)
        costs = d[waiting][:, ring] + d[waiting][:, ahead] - d[ring, ahead]
        places = np.argsort(costs)[:, :2]
        scores = np.take_along_axis(costs / d[ring, ahead] if base == "stewart" else costs, places, axis=1)
        if base == "nearest":
            scores = np.sort(d[waiting][:, ring])
        elif maxdiff and len(ring) == 2:
            scores[:, 1] = 2 * scores[:, 0]
        pick = np.argmin(scores[:, 0] - scores[:, 1] if maxdiff else scores[:, 0])
        cut = places[pick, 0] + 1
        # The ring now reads j, ..., i, k.
        ring = [*ring[cut:], *ring[:cut], int(waiting[pick])]
        j, i, k = ring[0], ring[-2], ring[-1]
        for at in range(len(ring) - 3, 0, -1) if check else ():
            before, p, after = ring[at - 1 : at + 2]
            present, left, right = (d[a, p] + d[p, b] - d[a, b] for a, b in ((before, after), (i, k), (k, j)))
            if min(left, right) < present - 1e-12 and removals[p] < REMOVALS:
                ring.remove(p)
                if check == 1:
                    removals[p] += 1
                else:
                    ring.insert(len(ring) - int(left < present), p)
                break
    return ring


@pytest.mark.parametrize("name", ["uniform:150:1", "clustered:150:2"])
@pytest.mark.parametrize("maxdiff", [False, True])
@pytest.mark.parametrize("base", BASES)
def test_shortlists_give_the_tour_of_rescanning_everything(base, maxdiff, name):
    instance = load_instance(name)
    assert edges(build(instance, base=base, maxdiff=maxdiff).tour) == edges(
        rescanning(instance, base, maxdiff)
    )


@pytest.mark.parametrize("check", [1, 2])
@pytest.mark.parametrize("maxdiff", [False, True])
@pytest.mark.parametrize("base", BASES)
def test_shortlists_stay_true_when_checks_remove_and_move_cities(base, maxdiff, check):
    instance = load_instance("clustered:150:3")
    tour = build(instance, base=base, maxdiff=maxdiff, checks=check).tour
    assert edges(tour) == edges(rescanning(instance, base, maxdiff, check))


def test_computed_distances_give_the_same_tour_as_a_matrix(monkeypatch):
    with_matrix = build(load_instance("uniform:80:1").as_path(start=2), **EVERYTHING)
    monkeypatch.setattr(graph_module, "MATRIX_LIMIT", 10)
    instance = load_instance("uniform:80:1").as_path(start=2)
    assert build(instance, **EVERYTHING).length == pytest.approx(with_matrix.length)
    assert "matrix" not in vars(graph_of(instance))


def total(**params):
    return sum(build(f"uniform:200:{seed}", base="hull", **params).length for seed in range(8))


@pytest.mark.parametrize("check", range(1, 7))
def test_each_check_shortens_tours(check):
    assert total(checks=check) < 0.995 * total()


def test_rechecking_shortens_tours():
    assert total(checks="3,5,6", recheck=True) < total(checks="3,5,6")


def test_ejected_cities_are_inserted_again():
    moved, ejected = (build("uniform:200:1", base="hull", checks=6, eject=eject) for eject in (False, True))
    assert moved.steps == 200 - len(hull_of(load_instance("uniform:200:1").coordinates))
    assert ejected.steps > moved.steps


def random_matrix(size, seed, missing=0.0):
    rng = np.random.default_rng(seed)
    upper = np.triu(np.where(rng.random((size, size)) < missing, np.inf, rng.random((size, size))))
    return from_matrix(upper + upper.T)


@pytest.mark.parametrize("base", ["nearest", "cheapest"])
def test_removals_end_without_the_triangle_inequality(base):
    for seed in range(10):
        result = build(random_matrix(60, seed), base=base, maxdiff=True, **EVERYTHING)
        assert result.valid
        assert 60 < result.steps <= 60 * (1 + REMOVALS)


@pytest.mark.parametrize("ends", [None, (None, None), (3, None), (None, 3), (3, 0)])
@pytest.mark.parametrize("base", BASES)
def test_every_combination_of_checks_gives_a_valid_tour_or_path(base, ends):
    rng = np.random.default_rng(0)
    for count in range(7):
        for numbers in itertools.combinations("123456", count):
            size = rng.choice([4, 5, 6, 9, 40])
            instance = from_coordinates(rng.integers(rng.choice([2, 6, 1000]), size=(size, 2)))
            instance = instance if ends is None else instance.as_path(*ends)
            switches = {name: bool(rng.integers(2)) for name in ("maxdiff", "recheck", "eject")}
            assert build(instance, base=base, checks=",".join(numbers), **switches).valid


def test_missing_edges_never_displace_a_fixed_end():
    for seed in range(30):
        tour = build(random_matrix(12, seed, missing=0.6).as_path(2, 5), base="cheapest", **EVERYTHING).tour
        assert (tour[0], tour[-1]) == (2, 5)


@pytest.mark.parametrize("maxdiff", [False, True])
@pytest.mark.parametrize("base", BASES)
def test_points_on_a_line_are_walked_in_order(base, maxdiff):
    along = np.random.default_rng(0).permutation(20)
    for direction in ([1, 0], [0, 1], [0.6, 0.8]):
        line = from_coordinates(np.outer(along, direction))
        assert build(line, base=base, maxdiff=maxdiff).length == pytest.approx(38)
        path = line.as_path(int(along.argmin()), int(along.argmax()))
        assert build(path, base=base, maxdiff=maxdiff).length == pytest.approx(19)


def test_a_free_path_round_a_convex_figure_leaves_out_its_longest_side():
    angles = np.random.default_rng(0).permutation(np.linspace(0, 5, 21))
    arc = from_coordinates(np.column_stack((np.cos(angles), np.sin(angles)))).as_path()
    assert build(arc).length == pytest.approx(40 * np.sin(0.125))


@pytest.mark.parametrize("scale", [1e-90, 1.0, 1e90])
def test_the_hull_does_not_depend_on_units(scale):
    points = load_instance("uniform:50:1").coordinates
    assert edges(hull_of(points * scale)) == edges(ConvexHull(points).vertices.tolist())


def few_clusters(size):
    rng = np.random.default_rng(0)
    return from_coordinates(rng.random((5, 2))[rng.integers(5, size=size)] + rng.normal(0, 0.01, (size, 2)))


@pytest.mark.parametrize("extras", [{}, EVERYTHING])
@pytest.mark.parametrize("maxdiff", [False, True])
@pytest.mark.parametrize("base", BASES)
def test_work_is_about_quadratic(base, maxdiff, extras):
    for make in (few_clusters, lambda size: f"uniform:{size}:1", lambda size: np.zeros((size, 2))):
        small, large = (build(make(size), base=base, maxdiff=maxdiff, **extras).work for size in (150, 600))
        assert 4**1.5 < large / small < 4**2.3


@pytest.mark.parametrize("base", BASES)
def test_a_spent_budget_ends_the_run_with_a_valid_path(base):
    instance = load_instance("uniform:300:1").as_path(4, 9)
    whole = build(instance, base=base, **EVERYTHING)
    half = build(instance, base=base, effort=whole.work / 2, **EVERYTHING)
    assert half.valid
    assert half.steps < whole.steps
    assert half.work < 0.55 * whole.work


def test_only_bases_without_a_hull_depend_on_the_seed():
    tours = {
        base: {tuple(build("uniform:60:1", seed, base=base).tour) for seed in range(5)} for base in BASES
    }
    assert [len(tours[base]) > 1 for base in BASES] == [True, True, False, False]


@pytest.mark.parametrize(
    ("given", "kept"),
    [("", "none"), ("None", "none"), ("1,3", "1,3"), ("3, 1", "1,3"), (1, "1"), ("2,2", "2")],
)
def test_checks_have_one_spelling(given, kept):
    assert Runner("insertion", {"checks": given}).params.checks == kept


@pytest.mark.parametrize("given", ["7", 0, "13", "1;3", "1,", 1.5, True, None, [1, 3]])
def test_other_checks_are_refused_with_an_example(given):
    with pytest.raises(InputError, match=r"checks = .* from 1 to 6 .* '1,3'"):
        Runner("insertion", {"checks": given})


@pytest.mark.parametrize("base", ["hull", "stewart"])
def test_a_hull_base_refuses_a_matrix_and_names_the_bases_that_work(base):
    with pytest.raises(InputError, match=r"convex hull.*without coordinates.*cheapest.*nearest"):
        build(random_matrix(8, 0), base=base)
