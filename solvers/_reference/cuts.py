"""Find inequalities that every tour keeps and a solution of a relaxed programme breaks.

The solution is given as `flow`, a symmetric matrix of how much each edge is used.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solvers._compile.arrays import Flags, Floats, Ints
from solvers._compile.jit import kernel

# A tour crosses every cut twice. A cut that falls short by less than this is not worth a row.
_SHORTFALL = 1e-3
_NOISE = 1e-6


class Cut(NamedTuple):
    """The edges inside the sets, each a row of members, add up to at most `limit`."""

    sets: Flags
    limit: int


def subtour_cuts(flow: Floats) -> list[Cut]:
    """A set S has at most |S| - 1 edges inside it. If any set has more, one is found."""
    labels = _pieces(flow > _NOISE)
    if labels.any():
        sets = labels == np.unique(labels)[:, None]
    else:
        members = np.eye(len(flow), dtype=np.bool_)
        sets = members[_phase_cuts(flow.copy(), members) < 2 - _SHORTFALL]
    # Either side of a cut says the same, and the smaller has fewer edges inside.
    sets = np.unique(sets ^ (2 * sets.sum(axis=1, keepdims=True) > len(flow)), axis=0)
    return [Cut(members[None], int(members.sum()) - 1) for members in sets]


def blossom_cuts(flow: Floats) -> list[Cut]:
    """A handle H and an odd number t of edges that leave it have at most |H| + (t - 1) / 2 edges.

    This is Edmonds's inequality (1965). The handles tried are the pieces that partly used edges join.
    """
    cuts, nodes = [], np.arange(len(flow))
    for margin in (_NOISE, 0.15, 0.3):
        labels = _pieces((flow > margin) & (flow < 1 - margin))
        for label in np.flatnonzero(np.bincount(labels) >= 3):
            handle = labels == label
            inner, outer = np.nonzero((flow >= 1 - margin) & np.outer(handle, ~handle))
            limit = int(handle.sum()) + len(inner) // 2
            used = flow[np.ix_(handle, handle)].sum() / 2 + flow[inner, outer].sum()
            if len(inner) % 2 and used > limit + _SHORTFALL:
                teeth = (nodes == inner[:, None]) | (nodes == outer[:, None])
                cuts.append(Cut(np.vstack((handle, teeth)), limit))
        if cuts:
            break
    return cuts


def _pieces(edges: Flags) -> Ints:
    """Return the number of each node's connected component, from 0."""
    sparse: Any = csr_array(edges)
    return connected_components(sparse, directed=False)[1]


@kernel
def _phase_cuts(flow: Floats, members: Flags) -> Floats:
    """Stoer and Wagner's minimum cut (1997). Return for each row of `members` the flow across its cut.

    A phase orders the groups of nodes by their flow to those before, notes the cut round the last,
    and merges it into the last but one. The least of these cuts is the least of all.
    """
    size = len(flow)
    cuts, attached = np.full(size, np.inf), np.empty(size)
    for groups in range(size, 1, -1):
        for node in range(size):
            attached[node] = 0.0 if cuts[node] == np.inf else -np.inf
        previous = last = 0
        for _ in range(groups - 1):
            attached[last], previous = -np.inf, last
            most = -1.0
            for node in range(size):
                attached[node] += flow[previous, node]
                if attached[node] > most:
                    last, most = node, attached[node]
        cuts[last] = attached[last]
        for node in range(size):
            flow[previous, node] += flow[last, node]
            flow[node, previous] = flow[previous, node]
            members[previous, node] |= members[last, node]
    return cuts
