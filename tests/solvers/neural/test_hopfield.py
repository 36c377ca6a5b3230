import numpy as np
import pytest

from solvers._core.meter import new_meter
from solvers._core.rng import new_rng, two_below
from solvers._neural.grid import read_tour
from solvers._neural.hopfield import Constants, energy, new_net, settle
from solvers._problem.graph import graph_of
from solvers._problem.instance import from_coordinates
from solvers._problem.load import load_instance
from solvers._solve import Runner

pytestmark = pytest.mark.xdist_group("hopfield")

DISTANCES = graph_of(load_instance("mandziuk1")).matrix


def equation_8(v, k, x, i):
    """`v` is indexed [city, position], as in the paper."""
    n = len(v)
    return (
        -k.A * np.delete(v[x], i).sum()
        - k.B * np.delete(v[:, i], x).sum()
        - k.C * (v.sum() - (n + k.sigma))
        - k.D * DISTANCES[x] @ (v[:, (i + 1) % n] + v[:, i - 1])
    )


def equation_5(v, k):
    others = 1 - np.eye(len(v))
    neighbours = np.roll(v, 1, axis=1) + np.roll(v, -1, axis=1)
    return (
        k.A * np.einsum("xi,xj,ij", v, v, others)
        + k.B * np.einsum("xi,yi,xy", v, v, others)
        + k.C * (v.sum() - (len(v) + k.sigma)) ** 2
        + k.D * np.einsum("xy,xi,yi", DISTANCES, v, neighbours)
    ) / 2


@pytest.mark.parametrize("alpha", [50.0, 1.0, 0.02])
@pytest.mark.parametrize(("low", "width"), [(0.0, 0.03), (0.0, 1.0), (0.97, 0.03)])
def test_the_kernel_follows_equations_8_and_1(alpha, low, width):
    k = Constants(110.0, 95.0, 90.0, 100.0, 1.1, alpha)
    net = new_net(DISTANCES, low, width, new_rng(1))
    v, rng = net.outputs.T.copy(), new_rng(2)
    updates = settle(net, k, False, 1000, 0.0, new_rng(2), new_meter(1000))
    assert updates == 1000
    for _ in range(updates):
        i, x = two_below(rng, 10, 10)
        v[x, i] = (1 + np.tanh(alpha * equation_8(v, k, x, i))) / 2
    assert pytest.approx(v, abs=1e-6) == net.outputs.T
    assert energy(net, k, v.sum() - 11.1) == pytest.approx(equation_5(v, k), rel=1e-5)


@pytest.mark.parametrize(("shuffled", "all_updated"), [(True, True), (False, False)])
def test_only_strategy_p_updates_every_neuron_in_a_sweep(shuffled, all_updated):
    net = new_net(DISTANCES, 0.0, 0.0, new_rng(0))
    settle(net, Constants(0.0, 0.0, 0.0, 0.0, 0.0, 1.0), shuffled, 3, 0.0, new_rng(0), new_meter(100))
    assert (net.outputs == 0.5).all() == all_updated


@pytest.mark.parametrize(
    ("instance", "params", "length", "valid_rate", "slack"),
    [
        ("mandziuk1", {"C": 90, "D": 110}, 3.00, 0.9975, 0.1),
        ("mandziuk1", {"C": 100, "D": 120}, 3.035, 0.5775, 0.1),
        ("mandziuk2", {"C": 100, "D": 100}, 3.4325, 0.97, 0.1),
        ("mandziuk2", {"C": 90, "D": 100, "order": "full"}, 3.2475, 0.965, 0.25),
        ("mandziuk3", {"C": 90, "D": 100, "sigma": 1.1}, 3.3325, 0.9825, 0.1),
    ],
)
def test_the_papers_tables_are_reproduced(instance, params, length, valid_rate, slack):
    cities = load_instance(instance)
    runners = [Runner("hopfield", params | {"start": start}) for start in "abcd"]
    runs = [runners[seed % 4].run(cities, seed) for seed in range(400)]
    assert np.mean([run.length for run in runs if run.valid]) == pytest.approx(length, abs=0.1)
    assert np.mean([run.valid for run in runs]) == pytest.approx(valid_rate, abs=slack)


def test_an_invalid_state_is_reported_and_not_repaired():
    result = Runner("hopfield", {"D": 400}).run(load_instance("mandziuk1"), 0)
    assert (result.valid, result.length, result.tour) == (False, None, None)


@pytest.mark.parametrize("rows", [[0, 0, 2], [0, 1, None], [0, 1, (1, 2)]])
def test_a_tour_needs_one_neuron_for_each_city_and_position(rows):
    outputs = np.zeros((3, 3))
    for position, cities in enumerate(rows):
        if cities is not None:
            outputs[position, cities] = 1
    assert read_tour(outputs) is None


def test_an_instances_unit_does_not_matter():
    points = load_instance("mandziuk1").coordinates
    tours = [
        [Runner("hopfield").run(from_coordinates(points * scale), seed).tour for seed in range(5)]
        for scale in (2**-9, 2**20)
    ]
    assert tours[0] == tours[1]
    assert any(tours[0])
