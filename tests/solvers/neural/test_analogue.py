import numpy as np
import pytest

from solvers import InputError, solve
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._neural.euler import Energy, Motion, relax, start
from solvers._neural.sheet import new_sheet
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("tank")

TUNED = {"adjust": True, "readout": "largest", "lambda1": 1.39, "lambda2": 1.39, "lambda3": 0.144}
TUNED |= {"inverse_slope": 0.000276, "tau": 0.00046, "dt": 0.000164}


@pytest.mark.slow
def test_each_multiplier_rises_by_its_own_constraint():
    sheet = new_sheet(graph_of(load_instance("uniform:6:1")))
    m = Motion(0.01, 0.6, 0.3, simultaneous=True, adjust=True)
    potentials = start(sheet, m.u0, new_rng(0))
    u, v, lambdas = potentials.copy(), sheet.outputs.copy(), np.array([0.1, 0.2, 0.3])
    steps = relax(sheet, potentials, Energy(*lambdas.tolist(), 1.0), m, new_rng(0), new_meter(5000))
    assert steps > 10 * 36
    for _ in range(steps // 36):
        near = (np.roll(v, 1, 0) + np.roll(v, -1, 0)) @ sheet.distances
        rivals = lambdas[0] * (v.sum(0) - v) + lambdas[1] * (v.sum(1, keepdims=True) - v)
        u += m.dt * (-u / m.tau - rivals - lambdas[2] * (v.sum() - 6) - near)
        v = (1 + np.tanh(u / m.u0)) / 2
        broken = (v * (v.sum(0) - v)).sum(), (v * (v.sum(1, keepdims=True) - v)).sum(), (v.sum() - 6) ** 2
        lambdas += m.dt * np.array(broken)
    assert potentials == pytest.approx(u)


@pytest.mark.parametrize("adjust", [False, True])
def test_weak_multipliers_give_a_tour_only_if_they_adjust(adjust):
    params = {"lambda1": 0.1, "lambda2": 0.1, "lambda3": 0.1, "adjust": adjust}
    assert [solve("analogue", "mandziuk1", params=params, seed=k).valid for k in range(3)] == [adjust] * 3


def test_the_largest_outputs_give_every_tour_that_those_above_a_half_give_and_more():
    half, largest = (
        [solve("analogue", f"uniform:10:{k}", params={"readout": readout}).tour for k in range(10)]
        for readout in ("half", "largest")
    )
    assert all(strict in (None, lenient) for strict, lenient in zip(half, largest, strict=True))
    assert largest.count(None) < half.count(None)


def test_a_step_longer_than_tau_is_refused():
    with pytest.raises(InputError, match="longer than tau"):
        solve("analogue", "mandziuk1", params={"tau": 1e-4})


@pytest.mark.parametrize(("size", "limit"), [(10, 3.5), (30, 6.5)])
def test_a_tuned_net_mostly_gives_short_tours(size, limit):
    results = [solve("analogue", f"uniform:{size}:{seed}", params=TUNED, effort=5e6) for seed in range(8)]
    lengths = [result.length for result in results if result.valid]
    assert len(lengths) >= 6
    assert np.mean(lengths) < limit
