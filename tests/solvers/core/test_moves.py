import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers._core import moves
from solvers._problem.costs import tour_cost


@st.composite
def cuts(draw):
    """A tour, an asymmetric matrix, and three of the tour's nodes in its order."""
    size = draw(st.integers(3, 12))
    order = np.array(draw(st.permutations(range(size))), np.int32)
    positions = sorted(draw(st.sets(st.integers(0, size - 1), min_size=3, max_size=3)))
    nodes = np.roll(order[positions], draw(st.integers(0, 2))).tolist()
    return moves.new_tour(order), np.random.default_rng(size).random((size, size)), nodes


def assert_consistent(tour):
    assert tour.order[tour.place].tolist() == list(range(len(tour.order)))


@given(cuts())
def test_flip_changes_the_length_as_predicted(case):
    tour, matrix, (a, c, _) = case
    matrix = matrix + matrix.T
    b, d = moves.after(tour, a), moves.after(tour, c)
    expected = tour_cost(matrix, tour.order) + moves.two_opt_change(matrix, a, b, c, d)
    moves.flip(tour, b, c)
    assert_consistent(tour)
    assert tour_cost(matrix, tour.order) == pytest.approx(expected)


@given(cuts())
def test_exchange_changes_an_asymmetric_length_as_predicted(case):
    tour, matrix, nodes = case
    expected = tour_cost(matrix, tour.order) + moves.exchange_change(matrix, tour, *nodes)
    moves.exchange(tour, *nodes)
    assert_consistent(tour)
    assert tour_cost(matrix, tour.order) == pytest.approx(expected)


@given(cuts(), st.data())
def test_a_span_is_reversed_even_round_the_end(case, data):
    tour, size = case[0], len(case[0].order)
    position, count = data.draw(st.integers(0, size - 1)), data.draw(st.integers(0, size))
    span = (position + np.arange(count)) % size
    expected = tour.order.copy()
    expected[span] = expected[span[::-1]]
    assert moves.reverse_span(tour, position, count) == count
    assert_consistent(tour)
    assert tour.order.tolist() == expected.tolist()


@given(cuts())
def test_before_undoes_after(case):
    tour, _, (node, _, _) = case
    assert moves.steps_between(tour, node, moves.after(tour, node)) == 1
    assert moves.before(tour, moves.after(tour, node)) == node
