import numpy as np
import pytest
from scipy.special import softmax

from solvers import InputError, solve
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._neural.meanfield import Annealing, anneal
from solvers._neural.sheet import new_sheet
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("meanfield")


def test_the_last_state_is_a_fixed_point_of_the_mean_field():
    sheet = new_sheet(graph_of(load_instance("uniform:8:1")), normalised=True)
    anneal(sheet, Annealing(1.1, 0.5, 0.15, 0.8, 0.1, 1e-10, 5000), new_rng(0), new_meter())
    v = sheet.outputs
    field = 1.1 * (v.sum(1, keepdims=True) - v) + (np.roll(v, 1, 0) + np.roll(v, -1, 0)) @ sheet.distances
    assert v == pytest.approx(softmax(-field / 0.15, axis=0), abs=1e-7)
    assert v.max() > 0.5


def test_the_temperature_falls_by_the_cooling_factor():
    params = {"t_start": 1, "t_end": 0.125, "cooling": 0.5, "sweeps": 1}
    assert solve("meanfield", "mandziuk1", params=params).steps == 4 * 100


def test_a_small_budget_hurries_the_cooling():
    assert solve("meanfield", "mandziuk1", params={"cooling": 0.999999}, effort=2e5).valid


def test_without_a_penalty_cities_clash_and_there_is_no_tour():
    assert solve("meanfield", "mandziuk1", params={"penalty": 0}).tour is None


def test_heating_is_refused():
    with pytest.raises(InputError, match="above t_start"):
        solve("meanfield", "mandziuk1", params={"t_end": 1})


@pytest.mark.parametrize(("size", "limit"), [(10, 3.2), (30, 5.6)])
def test_the_default_mostly_gives_short_tours(size, limit):
    results = [solve("meanfield", f"uniform:{size}:{seed}") for seed in range(10)]
    lengths = [result.length for result in results if result.valid]
    assert len(lengths) >= 8
    assert np.mean(lengths) < limit
