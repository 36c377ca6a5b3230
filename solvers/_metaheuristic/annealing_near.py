"""Annealing with moves whose new edges come from candidate lists, all but the one that closes the tour.

The allowed rise is drawn first, and a move is dropped as soon as the edges exchanged so far exceed
it. That rules out no move: one that is within the allowed rise stays within it all the way, if it
is begun at the right edge. Nodes are named as in `three_opt`.
"""

import numpy as np

from solvers._compile.arrays import Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.meter import Meter
from solvers._core.moves import Tour
from solvers._core.rng import Rng, bits, two_below, unit
from solvers._metaheuristic.annealing_state import (
    BATCH_WORK,
    Plan,
    State,
    accept,
    allowed_rise,
    batch_size,
    cool,
    field,
    next_word,
)
from solvers._metaheuristic.local_setup import FAR, Candidates
from solvers._metaheuristic.three_opt import (
    Shape,
    close_three_opt,
    last_offset,
    make_move,
    node_at,
    offset_of,
    two_opt_shape,
)
from solvers._problem.costs import Costs, cost

# Work, where pricing a uniform 2-opt move is 1. Going on to another edge is a mispredicted branch.
_FIRST_EDGE = 1.4
_NEXT_EDGE = 4.0
_CHANGE = 10.0
_SHIFT = 1 / 5


@helper
def _new_edge(
    costs: Costs, near: Candidates, node: int, removed: float, slot: int, rng: Rng
) -> tuple[int, float]:
    """Return where a new edge from `node` goes, and how much dearer it is than the removed one."""
    row = unsigned(node)
    if removed > FAR * near.prices[row, unsigned(near.prices.shape[1] - 1)]:
        coin, anywhere = two_below(rng, 2, len(near.nodes))
        if coin:
            return anywhere, cost(costs, node, anywhere) - removed
    return near.nodes[row, unsigned(slot)], near.prices[row, unsigned(slot)] - removed


@helper
def _complete(
    costs: Costs,
    near: Candidates,
    tour: Tour,
    origin: int,
    step: int,
    at3: int,
    inserting: bool,
    symmetric: bool,
    word: np.uint64,
    slack: float,
    rng: Rng,
) -> tuple[float, Shape, int]:
    """Finish a move that has reached t3 and may still rise by `slack`.

    Return its further rise, which is infinite if it fails, its shape, and the edges that it tried.
    """
    at4 = at3 + 1 - 2 * (inserting & ((not symmetric) | (field(word, 24, 1, 2) == 1)))
    t3, last = node_at(tour, origin, step, at3), node_at(tour, origin, step, at4)
    rise, shape, edges = -cost(costs, last, t3), two_opt_shape(at3), 1
    if inserting:
        t5, rise = _new_edge(costs, near, last, -rise, field(word, 11, 12, near.nodes.shape[1]), rng)
        if rise >= slack:
            return np.inf, shape, 1
        turn = symmetric & (field(word, 23, 1, 2) == 1)
        at6, shape = close_three_opt(len(tour.order), at3, at4, offset_of(tour, origin, step, t5), turn)
        if at6 == 0:
            return np.inf, shape, 2
        last, edges = node_at(tour, origin, step, at6), 3
        rise -= cost(costs, last, t5)
    return rise + cost(costs, last, node_at(tour, origin, step, 1)), shape, edges


@helper
def _try_moves(
    costs: Costs, near: Candidates, tour: Tour, best: Ints, plan: Plan, state: State, rng: Rng
) -> tuple[int, float]:
    """Try a batch of 2-opt moves or of insertions. Return the tries and the work."""
    size, temperature, batch = len(tour.order), state["temperature"], batch_size(plan, state)
    inserting, farthest = unit(rng) < plan.insertion, last_offset(size, plan.symmetric)
    directions = 2 if plan.symmetric else 1
    tries, edges, work, word = 0, 0, 0.0, bits(rng)
    while tries < batch:
        tries += 1
        word = next_word(word)
        origin, step = field(word, 38, 26, size), 1 - 2 * field(word, 25, 1, directions)
        t2, slot = tour.order[unsigned(origin)], field(word, 26, 12, near.nodes.shape[1])
        t3, rise = _new_edge(costs, near, t2, cost(costs, t2, node_at(tour, origin, step, 1)), slot, rng)
        at3 = offset_of(tour, origin, step, t3)
        slack = allowed_rise(word, temperature) - rise
        # Both tests are hard to predict, so they share one branch.
        is_new = unsigned(at3 - 2) <= unsigned(farthest - 2)
        if slack * is_new <= 0:
            continue
        further, shape, tried = _complete(
            costs, near, tour, origin, step, at3, inserting, plan.symmetric, word, slack, rng
        )
        edges += tried
        if further < slack:
            work += _CHANGE + accept(plan, state, rise + further, tour.order, best)
            work += _SHIFT * make_move(tour, origin, step, shape)
            if work > BATCH_WORK or state["changes"] >= plan.changes:
                break
    return tries, work + tries * _FIRST_EDGE * plan.look_up_work + edges * _NEXT_EDGE


@kernel
def anneal_near(
    costs: Costs, near: Candidates, tour: Tour, best: Ints, plan: Plan, state: State, rng: Rng, meter: Meter
) -> None:
    going = True
    while going:
        tries, work = _try_moves(costs, near, tour, best, plan, state, rng)
        going = cool(plan, state, meter, tries, work)
