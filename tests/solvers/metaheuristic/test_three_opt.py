import itertools

import numpy as np
import pytest

from solvers._core.moves import new_tour
from solvers._metaheuristic import three_opt
from solvers._metaheuristic.three_opt import NONE

pytestmark = pytest.mark.xdist_group("sa")


def edges(order):
    return set(zip(order.tolist(), np.roll(order, -1).tolist(), strict=True))


def undirected(pairs):
    return sorted(sorted(pair) for pair in pairs)


def beginnings(size):
    """Every tour position, direction and t3, with the tour's nodes listed by offset."""
    order = np.random.default_rng(size).permutation(size).astype(np.int32)
    for origin, step, at3 in itertools.product(range(size), (1, -1), range(2, size - 1)):
        yield order, origin, step, at3, [int(order[(origin + step * k) % size]) for k in range(size + 1)]


def moved(order, origin, step, shape):
    tour = new_tour(order.copy())
    three_opt.make_move(tour, origin, step, shape)
    assert tour.order[tour.place].tolist() == list(range(len(order)))
    return edges(tour.order)


def test_offsets_and_nodes_agree():
    for order, origin, step, _, nodes in beginnings(6):
        tour = new_tour(order)
        assert [three_opt.node_at(tour, origin, step, k) for k in range(7)] == nodes
        assert [three_opt.offset_of(tour, origin, step, node) for node in nodes[1:]] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("size", [4, 5, 9])
def test_a_two_opt_move_exchanges_just_its_edges(size):
    for order, origin, step, at3, nodes in beginnings(size):
        t2, t1, t3, t4 = nodes[0], nodes[1], nodes[at3], nodes[at3 + 1]
        after = moved(order, origin, step, three_opt.two_opt_shape(at3))
        assert undirected([*after, (t1, t2), (t3, t4)]) == undirected([*edges(order), (t2, t3), (t4, t1)])


@pytest.mark.parametrize("size", [4, 5, 9])
def test_a_three_opt_move_exchanges_just_its_edges(size):
    for order, origin, step, at3, nodes in beginnings(size):
        for at4, at5, turn in itertools.product((at3 - 1, at3 + 1), range(1, size + 1), (False, True)):
            at6, shape = three_opt.close_three_opt(size, at3, at4, at5, turn)
            if at6 == 0:
                continue
            t1, t2, t3, t4, t5, t6 = (nodes[at] for at in (1, 0, at3, at4, at5, at6))
            ended = [*moved(order, origin, step, shape), (t2, t1), (t4, t3), (t6, t5)]
            expected = [*edges(order), (t2, t3), (t4, t5), (t6, t1)]
            assert undirected(ended) == undirected(expected)
            if shape.turned == NONE and step == 1:
                assert sorted(ended) == sorted(expected)
