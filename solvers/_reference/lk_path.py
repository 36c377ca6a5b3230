"""The tour as Lin and Kernighan see it: cut open into a path, on which reversals are only noted.

Nearly every chain of exchanges fails. Noting its reversals makes a look-up cost one step for each
of them, but a reversal itself costs nothing, and nor does taking it back.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers._compile.arrays import Ints, unsigned
from solvers._compile.jit import helper
from solvers._core.moves import Tour

# Widens a node or position read from an array, so that a helper is compiled for one type of integer.
wide: Any = np.int64


class Path(NamedTuple):
    """Index i of the path is position origin + heading * i of the tour, until spans are reversed."""

    tour: Tour
    origin: int
    heading: int
    # The first and last index of each reversal, in the order in which they were made.
    spans: Ints


@helper
def wrapped(position: int, size: int) -> int:
    """`position % size`, for a position that is less than one lap off."""
    return position + size if position < 0 else position - size if position >= size else position


@helper
def note(spans: Ints, count: int, low: int, high: int) -> int:
    """Add a reversal to the first `count`, and return their new number."""
    spans[unsigned(count), 0], spans[unsigned(count), 1] = low, high
    return count + 1


@helper
def _mirrored(spans: Ints, span: int, index: int) -> int:
    low, high = spans[unsigned(span), 0], spans[unsigned(span), 1]
    return low + high - index if unsigned(index - low) <= unsigned(high - low) else index


@helper
def index_of(path: Path, count: int, node: int) -> int:
    """Return where a node is after the first `count` reversals."""
    index = (path.tour.place[unsigned(node)] - path.origin) * path.heading
    if index < 0:
        index += len(path.tour.order)
    for span in range(count):
        index = _mirrored(path.spans, span, index)
    return index


@helper
def node_at(path: Path, count: int, index: int) -> int:
    """Return the node at an index after the first `count` reversals."""
    for span in range(count):
        index = _mirrored(path.spans, count - 1 - span, index)
    return path.tour.order[unsigned(wrapped(path.origin + path.heading * index, len(path.tour.order)))]


@helper
def joined(tour: Tour, a: int, b: int) -> bool:
    """Say whether the tour itself, without the noted reversals, has an edge between two nodes."""
    apart = abs(tour.place[unsigned(a)] - tour.place[unsigned(b)])
    return apart == 1 or apart == len(tour.order) - 1
