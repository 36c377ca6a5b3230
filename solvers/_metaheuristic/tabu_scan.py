"""The neighbourhoods of tabu search. Each scan offers its moves to `Choice`, which keeps the best.

A move is dropped as soon as the edges exchanged so far rise by more than both zero and the best
move's rise. A scan of every edge loses nothing by that: a better move passes the test if it is begun
at the right edge. Nodes are named as in `three_opt`.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solvers._compile.arrays import Ints
from solvers._compile.jit import helper
from solvers._core.meter import Meter, spend
from solvers._core.moves import Tour
from solvers._metaheuristic.local_setup import FAR
from solvers._metaheuristic.tabu_list import TabuList, look_up
from solvers._metaheuristic.three_opt import (
    NONE,
    Shape,
    close_three_opt,
    last_offset,
    node_at,
    offset_of,
    two_opt_shape,
)
from solvers._problem.costs import Costs, cost

# Work, in units of one cheap move priced. A candidate that is dropped at once is a glance.
_GLANCE = 0.4
_PRICE = 3.0
_LIST = 3.0

# A NumPy record, which a kernel receives as a plain pointer.
Choice: TypeAlias = Any

_FIELDS = np.dtype(
    # A tabu move is allowed if its rise is below `aspiration`. `number` counts the moves made.
    [(name, np.float64) for name in ("rise", "aspiration")]
    + [(name, np.int64) for name in ("number", "origin", "step", "first", "second", "turned")],
    align=True,
)


class Search(NamedTuple):
    tour: Tour
    tabu: TabuList
    # Each node's candidates, nearest first, if the search is `ranked`. Otherwise it looks at everyone.
    candidates: Ints
    everyone: Ints
    ranked: bool
    three_opt: bool
    look_up_work: float


def new_choice() -> Choice:
    return np.zeros(1, _FIELDS)[0]


@helper
def _offer(
    tabu: TabuList,
    choice: Choice,
    rise: float,
    added: tuple[tuple[int, int], ...],
    origin: int,
    step: int,
    shape: Shape,
) -> float:
    """Keep a move that beats the choice so far, unless it is tabu. Return the work."""
    work = _PRICE
    if rise >= choice["aspiration"]:
        for a, b in added:
            listed, read = look_up(tabu, choice["number"], a, b)
            work += read
            if listed:
                return work
    choice["rise"], choice["origin"], choice["step"] = rise, origin, step
    choice["first"], choice["second"], choice["turned"] = shape
    return work


@helper
def _scan_third_edges(
    costs: Costs, search: Search, choice: Choice, origin: int, step: int, at3: int, at4: int, so_far: float
) -> float:
    """Offer the 3-opt moves that go on from t4. Return the work.

    They count half, since they reuse most of what the 2-opt move before them has looked up.
    """
    tour, work = search.tour, _LIST
    t1, t2 = node_at(tour, origin, step, 1), node_at(tour, origin, step, 0)
    t3, t4 = node_at(tour, origin, step, at3), node_at(tour, origin, step, at4)
    for rank, t5 in enumerate(search.candidates[t4] if search.ranked else search.everyone):
        work += _GLANCE
        partial = so_far + cost(costs, t4, t5)
        if partial >= max(choice["rise"], 0.0):
            if search.ranked and rank > 0:
                break
            continue
        at5 = offset_of(tour, origin, step, t5)
        for turn in range(2 if at4 < at3 and search.tabu.symmetric else 1):
            work += _PRICE
            at6, shape = close_three_opt(len(tour.order), at3, at4, at5, turn == 1)
            if at6 > 0:
                t6 = node_at(tour, origin, step, at6)
                rise = partial - cost(costs, t6, t5) + cost(costs, t6, t1)
                if rise < choice["rise"]:
                    added = ((t2, t3), (t4, t5), (t6, t1))
                    work += _offer(search.tabu, choice, rise, added, origin, step, shape)
    return work / 2


@helper
def scan_edge(costs: Costs, search: Search, choice: Choice, origin: int, step: int, meter: Meter) -> bool:
    """Offer the moves that remove (t1, t2) and give t2 a new neighbour. Say whether budget is left."""
    tour, symmetric, work = search.tour, search.tabu.symmetric, _LIST
    t1, t2 = node_at(tour, origin, step, 1), node_at(tour, origin, step, 0)
    removed = cost(costs, t2, t1)
    ranked = search.ranked and removed <= FAR * cost(costs, t2, search.candidates[t2, -1])
    for rank, t3 in enumerate(search.candidates[t2] if ranked else search.everyone):
        work += _GLANCE
        partial = cost(costs, t2, t3) - removed
        if partial >= max(choice["rise"], 0.0):
            # A list's first entry may be the depot, whatever that costs.
            if ranked and rank > 0:
                break
            continue
        at3 = offset_of(tour, origin, step, t3)
        if not 2 <= at3 <= last_offset(len(tour.order), symmetric):
            continue
        for at4 in range(at3 - 1 if search.three_opt else at3 + 1, at3 + 2 if symmetric else at3, 2):
            work += _PRICE
            t4 = node_at(tour, origin, step, at4)
            so_far = partial - cost(costs, t4, t3)
            rise = so_far + cost(costs, t4, t1)
            if at4 > at3 and rise < choice["rise"]:
                work += _offer(
                    search.tabu, choice, rise, ((t2, t3), (t4, t1)), origin, step, two_opt_shape(at3)
                )
            if search.three_opt:
                work += _scan_third_edges(costs, search, choice, origin, step, at3, at4, so_far)
                if not spend(meter, work * search.look_up_work):
                    return False
                work = 0.0
    return spend(meter, work * search.look_up_work)


@helper
def scan_city(
    costs: Costs, search: Search, choice: Choice, origin: int, epsilon: float, meter: Meter
) -> bool:
    """Offer the moves that shorten the tour by putting the city after `origin` between two others."""
    tour, size, work = search.tour, len(search.tour.order), 2 * _LIST
    left, city, right = node_at(tour, origin, 1, 0), node_at(tour, origin, 1, 1), node_at(tour, origin, 1, 2)
    closing = cost(costs, left, right) - (cost(costs, left, city) + cost(costs, city, right))
    for other in search.candidates[city] if search.ranked else search.everyone:
        offset = offset_of(tour, origin, 1, other)
        # The city goes before the other; and also after it, where not every edge is met that way.
        for at in range(offset - 1, offset + 1 if search.ranked and search.tabu.symmetric else offset):
            work += 1.0
            if 2 <= at < size:
                a, b = node_at(tour, origin, 1, at), node_at(tour, origin, 1, at + 1)
                rise = closing + (cost(costs, a, city) + cost(costs, city, b) - cost(costs, a, b))
                if rise < min(choice["rise"], -epsilon):
                    added = ((left, right), (a, city), (city, b))
                    work += _offer(search.tabu, choice, rise, added, origin, 1, Shape(1, at - 1, NONE))
    return spend(meter, work * search.look_up_work)
