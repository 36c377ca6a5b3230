import numpy as np
import pytest
from scipy.special import expit

from solvers import InputError, solve
from solvers._core.meter import new_meter
from solvers._core.rng import new_rng
from solvers._neural.krivan import Schedule, anneal
from solvers._neural.sheet import Weights, new_sheet
from solvers._problem.graph import graph_of
from solvers._problem.load import load_instance

pytestmark = pytest.mark.xdist_group("krivan")

TUNED = {"order": "shuffled", "t_start": 0.33, "t_end": 0.1, "threshold": 1.09, "weight": 0.75}


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("closed", [False, True])
def test_sweeps_match_the_full_matrix_of_weights(linear, closed):
    instance = load_instance("uniform:6:1")
    distances = graph_of(instance).matrix / graph_of(instance).longest_edge
    same, other = np.eye(6), 1 - np.eye(6)
    after = np.roll(same, 1, 1) if closed else np.eye(6, k=1)
    weights = -np.kron(same, other) - np.kron(other, same) - 0.8 * np.kron(distances, after + after.T)
    y = np.zeros(36)
    for t in (np.linspace if linear else np.geomspace)(1, 0.1, 8):
        for neuron in range(36):
            y[neuron] = expit((1.2 + weights[neuron] @ y) / t)

    sheet = new_sheet(graph_of(instance if closed else instance.as_path()), normalised=True)
    w, schedule = Weights(1.2, 1.0, 1.0, 0.0, 0.0, 0.8), Schedule(1.0, 0.1, 8, linear)
    assert anneal(sheet, w, schedule, False, new_rng(0), new_meter()) == 8 * 36
    assert sheet.outputs.T.ravel() == pytest.approx(y)


def test_a_small_budget_still_cools_to_the_end():
    result = solve("krivan", "uniform:10:1", params=TUNED | {"t_start": 50}, open=True, effort=1e5)
    assert result.valid
    assert result.steps < 1e5


def test_a_net_that_ends_hot_gives_no_tour():
    assert solve("krivan", "uniform:10:1", params={"t_end": 1, "sweeps": 50}).tour is None


def test_only_the_shuffled_order_depends_on_the_seed():
    def tours(order):
        params = TUNED | {"order": order, "sweeps": 200}
        return {str(solve("krivan", "uniform:12:1", params=params, seed=seed).tour) for seed in range(4)}

    assert len(tours("fixed")) == 1 < len(tours("shuffled"))


def test_fixed_ends_are_kept():
    tour = solve("krivan", "uniform:10:1", params=TUNED | {"t_end": 0.02}, start=3, end=7).tour
    assert (tour[0], tour[-1]) == (3, 7)


def test_heating_is_refused():
    with pytest.raises(InputError, match="t_end = 60 is above t_start = 50"):
        solve("krivan", "mandziuk1", params={"t_end": 60})


def test_a_tuned_net_beats_the_papers_gap_on_europe():
    for seed in range(3):
        assert solve("krivan", "europe45", params=TUNED, open=True, seed=seed).length < 1.4 * 17198.202
