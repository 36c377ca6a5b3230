"""A tour under construction: a linked ring of some of the nodes, which notes where it changed."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solvers._compile.arrays import Flags, Floats, unsigned
from solvers._compile.jit import helper
from solvers._problem.costs import Costs, cost
from solvers._problem.graph import Ends, Graph

# As wide as a kernel's own integers, so that each helper is compiled only once.
Nodes: TypeAlias = NDArray[np.int64]

# The length on record for an edge that holds a fixed end. Any move that cuts it costs infinity.
LOCKED = -np.inf


class Ring(NamedTuple):
    ends: Ends
    # Each node's neighbours. `after` is -1 for a node that is not in the ring.
    after: Nodes
    before: Nodes
    # The length of the edge that leaves each node.
    length: Floats
    # The distance between each node's neighbours, or -1 until `saving` has worked it out.
    bridge: Floats
    # Two stacks: the nodes outside the ring, and those that got a new edge since `forget_changes`.
    waiting: Nodes
    changed: Nodes
    is_changed: Flags
    # Whether a node got a new edge since the checks last looked at it.
    unchecked: Flags


def empty_ring(graph: Graph) -> Ring:
    size = graph.size
    return Ring(
        graph.ends,
        after=np.full(size, -1, np.int64),
        before=np.full(size, -1, np.int64),
        length=np.zeros(size),
        bridge=np.zeros(size),
        waiting=np.zeros(size + 1, np.int64),
        changed=np.zeros(size + 1, np.int64),
        is_changed=np.zeros(size, np.bool_),
        unchecked=np.zeros(size, np.bool_),
    )


@helper
def height(stack: Nodes) -> int:
    """A stack keeps its height in its last cell."""
    return stack[len(stack) - 1]


@helper
def push(stack: Nodes, item: int) -> None:
    stack[height(stack)] = item
    stack[len(stack) - 1] += 1


@helper
def take(stack: Nodes, slot: int) -> int:
    """Remove and return an item. The top one fills its slot."""
    stack[len(stack) - 1] -= 1
    item = stack[slot]
    stack[slot] = stack[height(stack)]
    return item


@helper
def ring_size(ring: Ring) -> int:
    return len(ring.after) - height(ring.waiting)


@helper
def link(costs: Costs, ring: Ring, a: int, b: int) -> None:
    """Make b follow a."""
    depot, start, end = ring.ends
    other = b if a == depot else a if b == depot else depot
    locked = other >= 0 and (other == start or other == end)  # noqa: SIM109
    ring.after[a], ring.before[b] = b, a
    ring.length[a] = LOCKED if locked else cost(costs, a, b)
    for node in (a, b):
        ring.bridge[node], ring.unchecked[node] = -1.0, True
        if not ring.is_changed[node]:
            ring.is_changed[node] = True
            push(ring.changed, node)


@helper
def forget_changes(ring: Ring) -> None:
    while height(ring.changed) > 0:
        ring.is_changed[take(ring.changed, 0)] = False


@helper
def detour(costs: Costs, ring: Ring, city: int, a: int) -> float:
    """The paper's cost(a, city, b), where b follows a: d(a, city) + d(city, b) - d(a, b)."""
    return cost(costs, a, city) + cost(costs, ring.after[unsigned(a)], city) - ring.length[unsigned(a)]


@helper
def saving(costs: Costs, ring: Ring, city: int) -> float:
    """How much shorter the ring would be without `city`: the paper's present cost."""
    node = unsigned(city)
    previous = unsigned(ring.before[node])
    if ring.bridge[node] < 0:
        ring.bridge[node] = cost(costs, previous, ring.after[node])
    return ring.length[previous] + ring.length[node] - ring.bridge[node]


@helper
def cheapest_edge(costs: Costs, ring: Ring, city: int, member: int, count: int) -> int:
    """Of `count` edges from node `member` on, return the first node of the one that suits `city` best."""
    best, least, a = member, np.inf, member
    for _ in range(count):
        price = detour(costs, ring, city, a)
        if price < least:
            best, least = a, price
        a = ring.after[unsigned(a)]
    return best


@helper
def insert(costs: Costs, ring: Ring, city: int, a: int) -> None:
    link(costs, ring, city, ring.after[a])
    link(costs, ring, a, city)


@helper
def relocate(costs: Costs, ring: Ring, first: int, last: int, a: int) -> int:
    """Cut out the nodes from `first` forward to `last`, and return how many they are.

    They go back in after node a, last one first. If a is -1, they wait to be inserted again.
    """
    end = ring.after[last]
    link(costs, ring, ring.before[first], end)
    count, city, behind = 0, first, 0.0
    while city != end:
        following = ring.after[city]
        if a >= 0:  # The edges inside the stretch only turn round: they do not count as changes.
            ring.after[city], ring.before[city] = ring.before[city], following
            ring.length[city], behind = behind, ring.length[city]
        else:
            ring.after[city] = -1
            push(ring.waiting, city)
        count, city = count + 1, following
    if a >= 0:
        link(costs, ring, first, ring.after[a])
        link(costs, ring, a, last)
    return count
