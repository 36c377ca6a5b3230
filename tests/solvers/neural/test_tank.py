import numpy as np
import pytest

from solvers import InputError, solve
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng, two_below
from solvers._neural.euler import Energy, Motion, relax, start
from solvers._neural.sheet import new_sheet
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("tank")

TUNED = {"constraint": "szu", "order": "simultaneous", "A": 30, "B": 30, "C": 145, "D": 60}
TUNED |= {"tau": 0.0025, "dt": 0.00012}


def rates(u, distances, e, m):
    v = (1 + np.tanh(u / m.u0)) / 2
    cities, positions = v.sum(0), v.sum(1, keepdims=True)
    third = cities + positions - 2 if e.szu else v.sum() - len(v) - e.sigma
    near = (np.roll(v, 1, 0) + np.roll(v, -1, 0)) @ distances
    return -u / m.tau - e.A * (cities - v) - e.B * (positions - v) - e.C * third - e.D * near


@pytest.mark.parametrize("szu", [False, True])
@pytest.mark.parametrize("simultaneous", [False, True])
def test_steps_follow_the_equation_of_motion(szu, simultaneous):
    sheet = new_sheet(graph_of(load_instance("uniform:6:1")))
    e, m = Energy(500.0, 400.0, 200.0, 300.0, 2.0, szu), Motion(1e-5, 0.01, 0.02, simultaneous)
    potentials = start(sheet, m.u0, new_rng(0))
    u, rng = potentials.copy(), new_rng(1)
    steps = relax(sheet, potentials, e, m, new_rng(1), new_meter(2000))
    assert steps > 5 * 36
    for _ in range(steps // 36 if simultaneous else steps):
        neurons = ... if simultaneous else two_below(rng, 6, 6)
        u[neurons] += m.dt * rates(u, sheet.distances, e, m)[neurons]
    assert potentials == pytest.approx(u)


def test_outputs_start_near_one_over_n():
    sheet = new_sheet(graph_of(load_instance("uniform:20:1")))
    start(sheet, 0.02, new_rng(0))
    assert sheet.outputs == pytest.approx(np.full((20, 20), 0.05), rel=0.25)
    assert sheet.outputs.std() > 0


def test_a_net_at_rest_stops_before_its_budget_ends():
    result = solve("tank", "mandziuk1", params=TUNED, effort=1e8)
    assert result.valid
    assert result.work < 1e7


def test_a_short_step_is_not_taken_for_rest():
    assert solve("tank", "mandziuk1", params={"dt": 1e-12}, effort=1e5).work >= 1e5


def test_without_penalties_there_is_no_tour():
    assert solve("tank", "mandziuk1", params={"A": 0, "B": 0, "C": 0}).tour is None


def test_a_step_longer_than_tau_is_refused():
    with pytest.raises(InputError, match="dt = 2 is longer than tau = 1"):
        solve("tank", "mandziuk1", params={"dt": 2, "tau": 1})


@pytest.mark.parametrize(("solver", "prefix"), [("tank", ""), ("tank+sa", "tank.")])
def test_a_long_step_alone_lengthens_tau(solver, prefix):
    alone, both = ({prefix + name: 3e-4 for name in names} for names in (["dt"], ["dt", "tau"]))
    first, second = (solve(solver, "mandziuk1", params=params, effort=1e5) for params in (alone, both))
    assert (first.tour, first.work) == (second.tour, second.work)


def test_the_default_mostly_gives_a_tour_of_ten_cities():
    assert sum(solve("tank", f"uniform:10:{seed}").valid for seed in range(40)) > 20


@pytest.mark.parametrize(("size", "limit"), [(10, 3.3), (30, 6.5)])
def test_a_tuned_net_mostly_gives_short_tours(size, limit):
    results = [solve("tank", f"uniform:{size}:{seed}", params=TUNED, effort=5e6) for seed in range(10)]
    lengths = [result.length for result in results if result.valid]
    assert len(lengths) >= 8
    assert np.mean(lengths) < limit
