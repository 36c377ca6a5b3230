import pytest

from solvers import InputError, solve

pytestmark = pytest.mark.xdist_group("acs")


def test_the_first_link_gets_its_share_and_the_next_improves_its_tour():
    alone = solve("acs", "uniform:60:1", params={"beta": 3}, effort=250_000)
    chained = solve("acs+tabu", "uniform:60:1", params={"acs.beta": 3, "acs.share": 0.25}, effort=1_000_000)
    assert chained.length < alone.length
    assert chained.work == pytest.approx(1_000_000, rel=0.05)


@pytest.mark.slow
def test_a_link_that_ends_without_a_tour_makes_the_run_invalid():
    assert not solve("hopfield+tabu", "mandziuk1", params={"hopfield.D": 400}).valid


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("tabu+hopfield", {}, "hopfield cannot start from another solver's tour"),
        ("tabu+tabu", {}, "appears twice"),
        ("acs+tabu", {"beta": 2}, "Did you mean 'acs.beta'"),
        ("acs+tabu", {"acs.share": 1}, "less than 1"),
    ],
)
def test_a_bad_chain_is_refused(name, params, message):
    with pytest.raises(InputError, match=message):
        solve(name, "mandziuk1", params=params)
