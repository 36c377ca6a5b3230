import itertools

import numpy as np
import pytest

from solvers import solve
from solvers._neural.sheet import Weights, drive, new_sheet, read_largest, set_output, to_tour
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance
from solvers._registry import get_solver

pytestmark = pytest.mark.xdist_group("tank")

CITIES = load_instance("uniform:7:1")
SHAPES = {
    "closed": CITIES,
    "open": CITIES.as_path(),
    "start": CITIES.as_path(start=2),
    "end": CITIES.as_path(end=2),
    "both": CITIES.as_path(2, 5),
}
NETS = ["tank", "analogue", "krivan", "meanfield", "newton"]


def fill(sheet, outputs):
    for (position, city), output in np.ndenumerate(outputs):
        set_output(sheet, position, city, output)


def test_the_drive_is_minus_the_gradient_of_the_energy():
    sheet, w = new_sheet(graph_of(CITIES)), Weights(1.5, 2.0, 3.0, 5.0, 7.0, 11.0)

    def energy(v):
        cities, positions, own = (v.sum(0) ** 2).sum(), (v.sum(1) ** 2).sum(), (v**2).sum()
        rivals = w.same_city * (cities - own) + w.same_position * (positions - own)
        penalty = rivals + w.lines * (cities + positions) + w.total * v.sum() ** 2
        return penalty / 2 + w.distance * (v @ sheet.distances * np.roll(v, 1, 0)).sum() - w.bias * v.sum()

    for outputs in np.random.default_rng(0).random((2, 7, 7)):
        fill(sheet, outputs)
    for neuron in np.ndindex(7, 7):
        nudge = np.zeros((7, 7))
        nudge[neuron] = 0.5
        expected = energy(outputs - nudge) - energy(outputs + nudge)
        assert drive(sheet, w, outputs.sum(), *neuron) == pytest.approx(expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_switching_a_tour_on_costs_its_length(shape):
    instance = SHAPES[shape]
    graph = graph_of(instance)
    sheet = new_sheet(graph)
    order = np.random.default_rng(0).permutation(len(sheet.outputs))
    length = 0.0
    for position, city in enumerate(order):
        length -= drive(sheet, Weights(0.0, 0.0, 0.0, 0.0, 0.0, 1.0), 0.0, position, city)
        set_output(sheet, position, city, 1.0)
    tour = graph.to_cities(to_tour(graph, order))
    assert length == pytest.approx(instance.length(tour))
    assert instance.start in (None, tour[0])
    assert instance.end in (None, tour[-1])


def test_the_largest_outputs_are_a_tour_only_if_they_do_not_clash():
    assert read_largest(np.array([[0.1, 0.3, 0.0], [0.0, 0.2, 0.4], [0.2, 0.1, 0.3]])).tolist() == [1, 2, 0]
    assert read_largest(np.array([[0.9, 0.8], [0.1, 0.2]])) is None
    assert read_largest(np.full((3, 3), 1 / 3)) is None


@pytest.mark.parametrize("name", [*NETS, "binary"])
def test_parameters_at_their_bounds_still_give_a_result(name):
    runs = 0
    for key, field in get_solver(name).params.model_fields.items():
        for rule, side in itertools.product(field.metadata, ("ge", "le")):
            if (bound := getattr(rule, side, None)) is None:
                continue
            # These pairs must stay in order, so they move together.
            pair = next((pair for pair in (("dt", "tau"), ("t_end", "t_start")) if key in pair), [key])
            result = solve(name, CITIES, params=dict.fromkeys(pair, bound), effort=20_000)
            assert result.work < 25_000
            assert not result.valid or sorted(result.tour) == list(range(7))
            runs += 1
    assert runs > 0
