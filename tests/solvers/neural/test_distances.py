import itertools

import numpy as np
import pytest

from solvers import solve
from solvers._neural.distances import unit_distances
from solvers._neural.sheet import new_sheet
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

CITIES = load_instance("clustered:7:3")
SAFE = {"balance": True, "fade": 0.0004, "D": 125}


@pytest.mark.parametrize(
    "instance",
    [CITIES, CITIES.as_path(), CITIES.as_path(0), CITIES.as_path(0, 3)],
    ids=["tour", "path", "start", "ends"],
)
def test_balancing_changes_every_tour_alike(instance):
    def lengths(balance):
        sheet = new_sheet(graph_of(instance), balance)
        orders = np.array(list(itertools.permutations(range(len(sheet.outputs)))))
        ends = sheet.reach[0, orders[:, 0]] + sheet.reach[-1, orders[:, -1]]
        closing = sheet.distances[orders[:, -1], orders[:, 0]] if sheet.closed else ends
        return sheet.distances[orders[:, :-1], orders[:, 1:]].sum(axis=1) + closing

    assert np.corrcoef(lengths(False), lengths(True))[0, 1] == pytest.approx(1, abs=1e-12)


def test_balanced_cities_are_equally_far_from_their_neighbours_on_any_scale():
    distances = unit_distances(graph_of(load_instance("europe45")), True)
    edges = np.sort(distances + np.diag([np.inf] * 45), axis=1)[:, :-1]
    assert np.ptp(edges[:, :4].mean(axis=1)) < 1e-3
    assert edges.mean() == pytest.approx(0.52)


@pytest.mark.parametrize("solver", ["hopfield", "binary"])
def test_one_setting_gives_short_tours_on_unlike_instances(solver):
    names = ["mandziuk3", *(f"{kind}:10:{seed}" for kind in ("uniform", "clustered") for seed in range(8))]
    gaps = [solve(solver, name, params=SAFE).length / solve("exact", name).length - 1 for name in names]
    assert np.mean(gaps) < 0.11


def test_fading_finds_a_tour_where_the_length_weighs_too_much():
    fixed, fading = (solve("hopfield", "mandziuk1", params={"D": 300, "fade": fade}) for fade in (0, 0.01))
    assert (fixed.valid, fading.valid) == (False, True)


@pytest.mark.parametrize("solver", ["hopfield", "tank", "analogue", "krivan", "meanfield", "newton"])
def test_cities_at_one_place_can_be_balanced(solver):
    assert solve(solver, np.zeros((5, 2)), params={"balance": True}, effort=1e5).length in (0, None)
