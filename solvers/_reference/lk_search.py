"""One variable-depth search of Lin and Kernighan (Operations Research 21, 1973).

Removing an edge leaves a path, with its loose end at index 0. A step joins the loose end to a
candidate and removes another edge, which leaves a path again. The gain is what was removed less
what was added, and must stay above that of the best tour met on the way. There are two steps:

    flip    0 .. k-1 | k ..              becomes   k-1 .. 0 | k ..
    shift   0 .. j | j+1 .. k | k+1 ..   becomes   j+1 .. k | 0 .. j | k+1 ..
                                         or        j .. 0 | k .. j+1 | k+1 ..

A shift is Or's insertion of a segment, of any length. Its first form turns no edge, and is the
only step for asymmetric costs: there the path runs against the tour, so that the loose end lacks
a successor.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solvers._compile.arrays import Floats, Ints, unsigned
from solvers._compile.jit import helper
from solvers._problem.costs import Costs, cost
from solvers._reference.lk_path import Path, index_of, joined, node_at, note, wide

SPANS_PER_STEP = 3
_FLIP, _SHIFT, _TURNED_SHIFT = range(3)

# A step that waits to be tried, after `count` reversals. It would make `end` the loose end.
_STEP = np.dtype(
    [("gain", np.float64), *((name, np.int32) for name in ("level", "count", "end", "kind", "k", "j"))],
    align=True,
)
Stack: TypeAlias = Any
# Where a chain stands: its level, reversals, loose end and gain, and the gain that it must exceed.
_At: TypeAlias = tuple[int, int, int, float, float]


class Rules(NamedTuple):
    # For each node the nodes that it may be joined to, and their costs in rising order.
    candidates: Ints
    prices: Floats
    # For each level, how many steps are tried. The last is zero.
    widths: Ints
    # The levels from the first on that try shifts.
    shifting: int
    symmetric: bool
    epsilon: float


def new_stack(widths: Ints) -> Stack:
    return np.zeros(int(widths.sum()) + 1, _STEP)


@helper
def _offer(stack: Stack, base: int, top: int, width: int, gain: float, step: tuple[int, ...]) -> int:
    """Keep in stack[base:top] the `width` steps of greatest gain, the best on top. Return the new top."""
    if top - base < width:
        slot, top = top, top + 1
        while slot > base and stack[unsigned(slot - 1)]["gain"] >= gain:
            stack[unsigned(slot)] = stack[unsigned(slot - 1)]
            slot -= 1
    elif gain > stack[unsigned(base)]["gain"]:
        slot = base
        while slot + 1 < top and stack[unsigned(slot + 1)]["gain"] < gain:
            stack[unsigned(slot)] = stack[unsigned(slot + 1)]
            slot += 1
    else:
        return top
    new = stack[unsigned(slot)]
    new["gain"] = gain
    new["level"], new["count"], new["end"], new["kind"], new["k"], new["j"] = step
    return top


@helper
def _offer_flips(
    costs: Costs, path: Path, rules: Rules, stack: Stack, base: int, top: int, at: _At
) -> tuple[int, int]:
    """Stack the best flips. Return the new top and the number of look-ups."""
    level, count, t2, gain, floor = at
    looks = 0
    for rank in range(rules.candidates.shape[1]):
        t3, g1 = rules.candidates[unsigned(t2), rank], gain - rules.prices[unsigned(t2), rank]
        if g1 <= floor:
            break
        if joined(path.tour, t2, t3):
            continue
        k = index_of(path, count, t3)
        t4 = node_at(path, count, k - 1)
        looks += 2
        if joined(path.tour, t3, t4):
            step = (level + 1, count, wide(t4), _FLIP, k, 0)
            top = _offer(stack, base, top, rules.widths[level], g1 + cost(costs, t4, t3), step)
    return top, looks


@helper
def _offer_shifts(
    costs: Costs, path: Path, rules: Rules, stack: Stack, base: int, top: int, at: _At
) -> tuple[int, int]:
    """Stack the best shifts. Joining t2 to t3 closes a loop, and joining t4 to t5 opens it again."""
    level, count, t2, gain, floor = at
    looks = 0
    for rank in range(rules.candidates.shape[1]):
        t3, g1 = rules.candidates[unsigned(t2), rank], gain - rules.prices[unsigned(t2), rank]
        if g1 <= floor:
            break
        k = index_of(path, count, t3)
        looks += 1
        if k == len(path.tour.order) - 1 or (rules.symmetric and joined(path.tour, t2, t3)):
            continue
        t4 = node_at(path, count, k + 1)
        looks += 1
        if not joined(path.tour, t3, t4):
            continue
        g2 = g1 + cost(costs, t4, t3)
        for second in range(rules.candidates.shape[1]):
            t5, g3 = rules.candidates[unsigned(t4), second], g2 - rules.prices[unsigned(t4), second]
            if g3 <= floor:
                break
            i = index_of(path, count, t5)
            looks += 1
            if i >= k:
                continue
            for turned in range(2 if rules.symmetric and i > 0 else 1):
                t6 = node_at(path, count, i + 1 - 2 * turned)
                looks += 1
                if joined(path.tour, t5, t6):
                    step = (level + 1, count, wide(t6), _SHIFT + turned, k, i - turned)
                    top = _offer(stack, base, top, rules.widths[level], g3 + cost(costs, t6, t5), step)
    return top, looks


@helper
def _take(spans: Ints, step: Any) -> int:
    """Note the reversals that make a step, and return how many there are in all."""
    count, k, j = step["count"], step["k"], step["j"]
    if step["kind"] == _FLIP:
        return note(spans, count, 0, k - 1)
    count = note(spans, note(spans, count, 0, j), j + 1, k)
    return note(spans, count, 0, k) if step["kind"] == _SHIFT else count


@helper
def search(costs: Costs, path: Path, rules: Rules, stack: Stack) -> tuple[float, int, int]:
    """Look for a shorter tour without the edge between the path's ends, depth first.

    Return its gain, how many of `path.spans` lead to it (0 if there is none), and the work done.
    """
    t1 = node_at(path, 0, len(path.tour.order) - 1)
    end = wide(node_at(path, 0, 0))
    gain = cost(costs, end, t1)
    best, best_count = 0.0, 0
    level = count = top = work = 0
    while True:
        base, at = top, (level, count, end, gain, best + rules.epsilon)
        shifts = flips = 0
        if level < rules.shifting:
            top, shifts = _offer_shifts(costs, path, rules, stack, base, top, at)
        if rules.symmetric and rules.widths[level] > 0:
            top, flips = _offer_flips(costs, path, rules, stack, base, top, at)
        work += 8 + (shifts + flips) * (7 + count) // 2
        if top == 0 or (top == base and best_count > 0):
            return best, best_count, work
        top -= 1
        step = stack[unsigned(top)]
        level, end, gain = wide(step["level"]), wide(step["end"]), step["gain"]
        count = _take(path.spans, step)
        closed = gain - cost(costs, end, t1)
        if closed > best + rules.epsilon:
            best, best_count = closed, count
