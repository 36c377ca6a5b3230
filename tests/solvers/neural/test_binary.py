import numpy as np
import pytest

from solvers import solve
from solvers._neural import binary

pytestmark = pytest.mark.xdist_group("hopfield")

TUNED = {"A": 144, "B": 132, "C": 90, "D": 115, "sigma": 1.48, "order": "full"}


@pytest.mark.parametrize("start", ["off", "on"])
@pytest.mark.parametrize("params", [{}, {"A": 0, "B": 0, "D": 0}], ids=["default", "inputs of zero"])
def test_every_output_is_zero_or_one(monkeypatch, start, params):
    states = []
    monkeypatch.setattr(binary, "read_tour", states.append)
    for effort in (1, 300, 10_000):
        solve("binary", "mandziuk1", params=params | {"start": start}, effort=effort)
    assert set(np.ravel(states)) == {0.0, 1.0}


def test_an_input_of_zero_turns_a_neuron_off(monkeypatch):
    states = []
    monkeypatch.setattr(binary, "read_tour", states.append)
    solve("binary", "mandziuk1", params={"A": 0, "B": 0, "D": 0, "sigma": -10}, effort=1)
    assert not states[0].any()


def test_only_the_ratios_of_the_weights_matter():
    scaled = TUNED | {key: TUNED[key] / 1024 for key in "ABCD"}
    first, second = (solve("binary", "mandziuk1", params=params) for params in (TUNED, scaled))
    assert first.valid
    assert (first.tour, first.steps) == (second.tour, second.steps)


@pytest.mark.parametrize("size", [10, 30])
def test_a_tuned_net_mostly_gives_tours(size):
    assert sum(solve("binary", f"uniform:{size}:{seed}", params=TUNED).valid for seed in range(20)) >= 16
