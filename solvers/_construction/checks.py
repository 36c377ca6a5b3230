"""The six checks of Tunnell and Heath (1989, section 4), made after city k goes in between i and j.

Each looks for a stretch of the ring that would be cheaper, turned round, in another edge.
"""

from typing import NamedTuple

import numpy as np

from solvers._compile.arrays import Flags, Floats, unsigned
from solvers._compile.jit import helper, kernel
from solvers._construction.ring import Nodes, Ring, detour, height, relocate, ring_size, saving
from solvers._core.meter import Meter, spend
from solvers._problem.costs import Costs, cost
from solvers._problem.graph import Graph

# How often a city may be taken out of the ring. Without a limit, check 1 can go round in circles.
REMOVALS = 3
_LONGEST_EJECTED = 8  # A longer stretch is moved instead: to build it again costs much and gains little.
_REACH = 6  # Edges on each side, for check 3.
_LOCAL_WORK = 60  # Checks 3 to 5, and a move.


class Checks(NamedTuple):
    """Which checks are made, and what they remember."""

    # By the check's number.
    enabled: Flags
    recheck: bool
    eject: bool
    # Whether check 6 takes the stretch that adds least, in place of the one that gains most.
    by_cost: bool
    epsilon: float
    removals_left: Nodes
    # For check 5: the detour at which each city went in.
    old_cost: Floats
    # For check 6: the edges that insertions cut, with their lengths. Row 0 counts them.
    old_edges: Nodes
    old_lengths: Floats
    # For checks 1, 2 and 6: each node's steps forward from k, and its distances to i, k and j.
    rank: Nodes
    reach: Floats


class Move(NamedTuple):
    """Put the nodes from `first` forward to `last` after `target`, last one first."""

    first: int
    last: int
    target: int


_NO_MOVE = Move(-1, -1, -1)


def new_checks(graph: Graph, numbers: list[int], recheck: bool, eject: bool, by_cost: bool) -> Checks:
    size = graph.size
    removals_left = np.full(size, REMOVALS, np.int64)
    removals_left[len(graph.instance) :] = 0  # The depot stays in.
    insertions = size * (1 + REMOVALS)
    return Checks(
        np.array([number in numbers for number in range(7)]),
        recheck,
        eject,
        by_cost,
        graph.epsilon,
        removals_left,
        old_cost=np.full(size, -np.inf),
        old_edges=np.zeros((1 + insertions, 2), np.int64),
        old_lengths=np.zeros(1 + insertions),
        rank=np.zeros(size, np.int64),
        reach=np.zeros((size, 3)),
    )


@helper
def _remember_edge(ring: Ring, checks: Checks, row: int, a: int) -> None:
    checks.old_edges[row, 0], checks.old_edges[row, 1] = a, ring.after[a]
    checks.old_lengths[row] = ring.length[a]


@helper
def note_insertion(costs: Costs, ring: Ring, checks: Checks, k: int, i: int) -> None:
    """Call this just before k goes in after i."""
    checks.old_cost[k] = detour(costs, ring, k, i)
    checks.old_edges[0, 0] += 1
    _remember_edge(ring, checks, checks.old_edges[0, 0], i)


@helper
def _survey(costs: Costs, ring: Ring, checks: Checks, k: int) -> None:
    i, j, node = ring.before[k], ring.after[k], unsigned(k)
    for rank in range(ring_size(ring)):
        checks.rank[node] = rank
        checks.reach[node, 0] = cost(costs, i, node)
        checks.reach[node, 1] = cost(costs, k, node)
        checks.reach[node, 2] = cost(costs, j, node)
        node = unsigned(ring.after[node])


@helper
def _added(ring: Ring, checks: Checks, k: int, first: int, last: int) -> tuple[float, float]:
    """What a stretch, turned round, would add in (i, k) and in (k, j), without its own length."""
    p, q = unsigned(first), unsigned(last)
    left = checks.reach[q, 0] + checks.reach[p, 1] - ring.length[unsigned(ring.before[unsigned(k)])]
    return left, checks.reach[q, 1] + checks.reach[p, 2] - ring.length[unsigned(k)]


@helper
def _stray_city(costs: Costs, ring: Ring, checks: Checks, k: int, removable: bool) -> Move:
    """Checks 1 and 2: going back from i, the first city that would cost less next to k."""
    i = p = ring.before[k]
    for _ in range(ring_size(ring) - 3):
        p = ring.before[unsigned(p)]
        present = saving(costs, ring, p) - checks.epsilon
        left, right = _added(ring, checks, k, p, p)
        if min(left, right) < present and (checks.removals_left[p] > 0 or not removable):
            return Move(p, p, i if left < present else k)
    return _NO_MOVE


@helper
def _hourglass(costs: Costs, ring: Ring, checks: Checks, k: int) -> Move:
    """Check 3: the best move of i or j into one of the six edges before i or the six after j."""
    i, j = ring.before[k], ring.after[k]
    best, most = _NO_MOVE, checks.epsilon
    for city in (j, i):
        present = saving(costs, ring, city)
        back, ahead = ring.before[i], j
        for _ in range(min(_REACH, ring_size(ring) - 2)):
            for a in (back, ahead):
                gain = present - detour(costs, ring, city, a)
                if gain > most and a != city and ring.after[a] != city:
                    best, most = Move(city, city, a), gain
            back, ahead = ring.before[back], ring.after[ahead]
    return best


@helper
def _hook(costs: Costs, ring: Ring, checks: Checks, k: int, forward: bool, far: bool) -> tuple[Move, int]:
    """Checks 4 and 5: reverse the stretch from k's neighbour out to a city c, so that c is next to k.

    In check 4, c is one step out. In check 5, it is as far out as the cities would cost less
    beside k than they did when they went in. Also return the steps taken.
    """
    outward = ring.after if forward else ring.before
    near = c = outward[k]
    cut = ring.length[k if forward else near]
    steps = 0
    while steps < (ring_size(ring) - 3 if far else 1):
        beyond = outward[c]
        if far and cost(costs, near, beyond) + cost(costs, k, beyond) - cut >= checks.old_cost[beyond]:
            break
        c, steps = beyond, steps + 1
    cut += ring.length[c if forward else outward[c]]
    if steps == 0 or cost(costs, near, outward[c]) + cost(costs, k, c) >= cut - checks.epsilon:
        return _NO_MOVE, steps
    return (Move(outward[near], c, k) if forward else Move(c, outward[near], near)), steps


@helper
def _stray_stretch(ring: Ring, checks: Checks, k: int) -> Move:
    """Check 6: of the stretches that hang between the ends of an old edge, the best to move next to k."""
    best, most, best_row = _NO_MOVE, -np.inf, 0
    for row in range(1, checks.old_edges[0, 0] + 1):
        c1, c2 = unsigned(checks.old_edges[unsigned(row), 0]), unsigned(checks.old_edges[unsigned(row), 1])
        p, q = ring.after[c1], ring.before[c2]
        if p < 0 or ring.after[c2] < 0:
            continue
        present = ring.length[c1] + ring.length[unsigned(q)] - checks.old_lengths[unsigned(row)]
        left, right = _added(ring, checks, k, p, q)
        gain = present - min(left, right)
        merit = -min(left, right) if checks.by_cost else gain
        if gain > checks.epsilon and merit > most and 0 < checks.rank[c1] < checks.rank[c2] - 1:
            best, most, best_row = Move(p, q, ring.before[k] if left <= right else k), merit, row
    if best_row > 0:  # The old edge is about to come back, and the target's to be cut.
        _remember_edge(ring, checks, best_row, best.target)
    return best


@helper
def _allow_removal(ring: Ring, checks: Checks, move: Move) -> bool:
    """Use up one removal of each city in the stretch, if it is short and all have one left."""
    if checks.rank[move.last] - checks.rank[move.first] >= _LONGEST_EJECTED:
        return False
    end = ring.after[move.last]
    city = move.first
    while city != end:
        if checks.removals_left[city] == 0:
            return False
        city = ring.after[city]
    city = move.first
    while city != end:
        checks.removals_left[city] -= 1
        city = ring.after[city]
    return True


@helper
def _check(costs: Costs, ring: Ring, checks: Checks, k: int) -> int:
    """Make the checks in order until one changes the ring. Return the work done."""
    changed, surveyed, work = False, False, 0
    for number in range(1, 7):
        if changed or not checks.enabled[number]:
            continue
        if not surveyed and not 3 <= number <= 5:
            _survey(costs, ring, checks, k)
            surveyed, work = True, work + 3 * ring_size(ring)
        for side in range(2 if 4 <= number <= 5 else 1):
            if number <= 2:
                move, steps = _stray_city(costs, ring, checks, k, number == 1), ring_size(ring)
            elif number == 3:
                move, steps = _hourglass(costs, ring, checks, k), 0
            elif number <= 5:
                move, steps = _hook(costs, ring, checks, k, side == 1, number == 5)
            else:
                move, steps = _stray_stretch(ring, checks, k), 2 * checks.old_edges[0, 0]
            work += steps + _LOCAL_WORK
            if move.first >= 0:
                remove = (number == 1 or (number == 6 and checks.eject)) and _allow_removal(
                    ring, checks, move
                )
                work += 2 * relocate(costs, ring, move.first, move.last, -1 if remove else move.target)
                changed = True
    return work


@helper
def _next_unchecked(ring: Ring) -> int:
    for node in ring.changed[: height(ring.changed)]:
        if ring.unchecked[node] and ring.after[node] >= 0:
            return node
    return -1


@kernel
def make_checks(costs: Costs, ring: Ring, checks: Checks, k: int, meter: Meter) -> int:
    """Check round the new city k, and with `recheck` round every city that a check gives a new edge.

    Return a city that is still in the ring.
    """
    ring.unchecked[ring.before[k]] = ring.unchecked[ring.after[k]] = False
    centre = k
    while k >= 0 and ring_size(ring) > 3:
        centre, ring.unchecked[k] = k, False
        work = _check(costs, ring, checks, k)
        k = _next_unchecked(ring) if spend(meter, work + height(ring.changed)) and checks.recheck else -1
    return centre
