"""The tabu list: the edges that the latest moves removed, which may not be added again.

It is a ring of entries. Each node leads to a chain of its own entries, newest first, so a look-up
takes a few steps and the list needs no n x n table.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers._compile.jit import helper

_EDGES_A_MOVE = 3


class TabuList(NamedTuple):
    symmetric: bool
    # Entries are numbered 3 · move + edge. This is each node's newest, or -1.
    newest: NDArray[np.int64]
    # For each entry in the ring: the edge's far end, and the same node's entry before this one.
    far_end: NDArray[np.int64]
    older: NDArray[np.int64]


def new_tabu_list(size: int, length: int, symmetric: bool) -> TabuList:
    far_end, older = np.zeros((2, _EDGES_A_MOVE * length), np.int64)
    return TabuList(symmetric, np.full(size, -1, np.int64), far_end, older)


@helper
def _key(tabu: TabuList, a: int, b: int) -> tuple[int, int]:
    return (min(a, b), max(a, b)) if tabu.symmetric else (a, b)


@helper
def forbid(tabu: TabuList, move: int, edge: int, a: int, b: int) -> None:
    """Note (a, b) as edge 0, 1 or 2 of those that move number `move` removes."""
    if len(tabu.older) > 0:
        a, b = _key(tabu, a, b)
        entry = _EDGES_A_MOVE * move + edge
        slot = entry % len(tabu.older)
        tabu.far_end[slot], tabu.older[slot], tabu.newest[a] = b, tabu.newest[a], entry


@helper
def look_up(tabu: TabuList, move: int, a: int, b: int) -> tuple[bool, int]:
    """Say whether (a, b) is tabu for move number `move`, and how many entries were read."""
    a, b = _key(tabu, a, b)
    entry, oldest, read = tabu.newest[a], max(0, _EDGES_A_MOVE * move - len(tabu.older)), 1
    while entry >= oldest:
        slot = entry % len(tabu.older)
        if tabu.far_end[slot] == b:
            return True, read
        entry, read = tabu.older[slot], read + 1
    return False, read
