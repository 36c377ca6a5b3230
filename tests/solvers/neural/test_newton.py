import itertools

import numpy as np
import pytest

from solvers import solve
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._neural.newton import descend, slope
from solvers._neural.sheet import new_sheet, set_output
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("newton")

GRAPH = graph_of(load_instance("uniform:5:1"))


def constraint_energy(v):
    lines = [*v, *v.T]
    pairs = sum((a * b) ** 2 for line in lines for a, b in itertools.combinations(line, 2))
    return sum(np.prod(1 - line) ** 2 for line in lines) + pairs


def newton_step(v, neuron):
    nudge = np.zeros_like(v)
    nudge[neuron] = 1
    low, middle, high = (constraint_energy(v + k * nudge) for k in (-1, 0, 1))
    return -(high - low) / 2 / (high - 2 * middle + low)


@pytest.mark.parametrize("level", [0.0, 0.2, 1.0])
def test_each_step_is_the_largest_newton_step(level):
    before, checked = np.full((5, 5), level), 0
    for effort in range(1, 800, 60):
        sheet = new_sheet(GRAPH)
        if descend(sheet, level, 5, 1e-3, new_rng(0), new_meter(effort)) == checked:
            continue
        steps = np.array([newton_step(before, neuron) for neuron in np.ndindex(5, 5)])
        (changed,) = np.flatnonzero(sheet.outputs != before)
        assert (sheet.outputs - before).flat[changed] == pytest.approx(steps[changed])
        assert abs(steps[changed]) == pytest.approx(abs(steps).max())
        before, checked = sheet.outputs, checked + 1
    assert checked >= 5


def test_the_slope_is_equation_27():
    sheet, v = new_sheet(GRAPH), np.random.default_rng(0).random((5, 5))
    for neuron, output in np.ndenumerate(v):
        set_output(sheet, *neuron, output)
    before, after = np.roll(v, 1, 0), np.roll(v, -1, 0)
    expected = (before + after - before * after) @ sheet.distances
    assert [slope(sheet, *neuron) for neuron in np.ndindex(5, 5)] == pytest.approx(expected.ravel())


@pytest.mark.parametrize("scope", ["city", "net"])
def test_from_zero_each_city_is_placed_in_one_step(scope):
    result = solve("newton", "uniform:30:1", params={"scope": scope})
    assert (result.valid, result.steps) == (True, 30)


def test_attracting_edges_give_a_much_shorter_tour():
    tuned = solve("newton", "uniform:30:1", params={"scope": "net", "shift": 1})
    assert tuned.length < 0.7 * solve("newton", "uniform:30:1").length


def test_a_net_that_is_stopped_early_gives_no_tour():
    assert solve("newton", "uniform:30:1", effort=1000).tour is None
