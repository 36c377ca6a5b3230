"""2-opt and 3-opt moves, built edge by edge as Lin and Kernighan do: for annealing and tabu search.

A move removes (t1, t2), adds (t2, t3), removes (t3, t4), adds (t4, t5), removes (t5, t6) and adds
(t6, t1). A 2-opt move stops early and adds (t4, t1). Nodes are named by their *offset*: the steps
from t2 in the direction of t1. So t1 is at 1, and t2 itself is at 0 or n.

Every 3-opt move is the insertion of a segment elsewhere: it cuts the tour into three pieces, swaps
two of them and turns at most one. If none is turned, it also suits asymmetric costs.
"""

from typing import NamedTuple

from solvers._compile.arrays import unsigned
from solvers._compile.jit import helper
from solvers._core.moves import Tour, reverse_span

# Which piece a move turns.
FIRST, SECOND, REST, NONE = range(4)


class Shape(NamedTuple):
    """The sizes of the two pieces that follow t2, and the piece to turn."""

    first: int
    second: int
    turned: int


@helper
def wrapped(position: int, size: int) -> int:
    """Bring a position from -size to 2 size - 1 into the tour, without a branch to mispredict."""
    position += size & (position >> 63)
    return position - (size & ((size - 1 - position) >> 63))


@helper
def node_at(tour: Tour, origin: int, step: int, offset: int) -> int:
    """`origin` is the position of t2, and `step` is 1 if t1 follows it or -1 if t1 comes before."""
    return tour.order[unsigned(wrapped(origin + step * offset, len(tour.order)))]


@helper
def offset_of(tour: Tour, origin: int, step: int, node: int) -> int:
    """Return the node's offset, from 1 to n."""
    offset = step * (tour.place[unsigned(node)] - origin)
    return offset + (len(tour.order) & ((offset - 1) >> 63))


@helper
def last_offset(size: int, symmetric: bool) -> int:
    """The edge (t2, t3) is new if t3 has an offset from 2 to this."""
    return size - 2 if symmetric else size - 1


@helper
def two_opt_shape(at3: int) -> Shape:
    """The 2-opt move, in which t4 lies just beyond t3."""
    return Shape(at3, 0, REST)


@helper
def close_three_opt(size: int, at3: int, at4: int, at5: int, turn: bool) -> tuple[int, Shape]:
    """Return the offset of a t6 that makes a tour, or 0 if there is none, and the move.

    If t4 lies before t3, either neighbour of t5 will do: `turn` picks the one that turns a piece.
    """
    if at4 > at3:
        if at5 < at3:
            return at5 + 1, Shape(at5, at3 - at5, SECOND)
        return (at5 - 1 if at5 > at4 + 1 else 0), Shape(at3, at5 - at4, REST)
    if turn:
        return (at5 + 1 if at3 < at5 < size else 0), Shape(at4, at5 - at4, FIRST)
    return (at5 - 1 if at3 < at5 else 0), Shape(at4, at5 - at3, NONE)


@helper
def make_move(tour: Tour, origin: int, step: int, shape: Shape) -> int:
    """Change the tour, and return how many nodes were shifted."""
    size, position = len(tour.order), origin + 1
    first, second, turned = shape
    if step < 0:
        position, first, second = origin - first - second, second, first
        turned = FIRST + SECOND - turned if turned <= SECOND else turned
    # Swapping any two of the three pieces gives the same cycle, so the longest stays put.
    while size - first - second < max(first, second):
        position, first, second = wrapped(position + first, size), second, size - first - second
        turned = NONE if turned == NONE else REST if turned == FIRST else turned - 1
    # Reversing each piece and then both together swaps them. To leave one out is to turn a piece.
    shifted = 0
    for piece in range(3):
        if piece != turned:
            begin = position + first if piece == SECOND else position
            count = first if piece == FIRST else second if piece == SECOND else first + second
            shifted += reverse_span(tour, wrapped(begin, size), count)
    return shifted
