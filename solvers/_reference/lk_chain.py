"""Chained search (Martin, Otto and Felten, 1991): kick the tour, repair it, and keep it or go back."""

from typing import Any, NamedTuple

import numpy as np

from solvers._compile.arrays import Flags, Ints, unsigned
from solvers._compile.jit import helper, kernel
from solvers._core.meter import Meter, progress, spend
from solvers._core.moves import Tour, copy_nodes, reverse_span
from solvers._core.rng import Rng, below, unit
from solvers._problem.costs import Costs, cost
from solvers._reference.lk_path import Path, node_at, note, wide, wrapped
from solvers._reference.lk_search import SPANS_PER_STEP, Rules, Stack, new_stack, search

_LOG_LENGTH = 8192
_COUNTERS = np.dtype([(name, np.int64) for name in ("front", "waiting", "logged", "heading")], align=True)


class State(NamedTuple):
    tour: Tour
    # The nodes from which a search may succeed: a ring, and whether each node is in it.
    queue: Ints
    queued: Flags
    # The position and length of each reversal since the kick.
    log: Ints
    spans: Ints
    # A record. `heading` is 1 while the tour runs along `tour.order`, and -1 while it runs against it.
    counters: Any


class Kicks(NamedTuple):
    # The steps of the random walks that choose where to cut.
    walk: int
    # The most by which a kick may lengthen the tour and be kept, at the start of the run.
    allowance: float
    depot: int


def new_state(order: Ints, rules: Rules) -> tuple[State, Stack]:
    """Wrap `order`, with every node waiting in the queue."""
    size = len(order)
    tour = Tour(order, np.argsort(order).astype(np.int32))
    log = np.empty((_LOG_LENGTH, 2), np.int32)
    spans = np.empty((SPANS_PER_STEP * len(rules.widths), 2), np.int32)
    counters = np.array([(0, size, 0, 1)], _COUNTERS)[0]
    return State(tour, order.copy(), np.ones(size, np.bool_), log, spans, counters), new_stack(rules.widths)


@helper
def _wake(state: State, node: int) -> None:
    if not state.queued[unsigned(node)]:
        state.queued[unsigned(node)] = True
        state.queue[wrapped(state.counters["front"] + state.counters["waiting"], len(state.queue))] = node
        state.counters["waiting"] += 1


@helper
def _next_waiting(state: State) -> int:
    node = state.queue[state.counters["front"]]
    state.queued[unsigned(node)] = False
    state.counters["front"] = wrapped(state.counters["front"] + 1, len(state.queue))
    state.counters["waiting"] -= 1
    return node


@helper
def carry_out(state: State, origin: int, heading: int, count: int) -> int:
    """Make and log the first `count` noted reversals, and wake the nodes at their ends. Return the work."""
    size, work = len(state.queue), 0
    for span in range(count):
        low, high = state.spans[span, 0], state.spans[span, 1]
        for index in (low - 1, low + 0, high + 0, high + 1):
            _wake(state, state.tour.order[wrapped(origin + heading * index, size)])
        position, length = origin + low if heading > 0 else origin - high, high - low + 1
        if 2 * length > size:  # Reversing all the other nodes gives the mirror image, with less work.
            position, length = position + length, size - length
            origin, heading = (origin + heading * (low + high)) % size, -heading
            state.counters["heading"] *= -1
        position = wrapped(position, size)
        state.counters["logged"] = note(state.log, state.counters["logged"], position, length)
        work += 20 + reverse_span(state.tour, position, length) // 4
    return work


@helper
def _replay(state: State, backwards: bool) -> int:
    """Take the logged reversals back, or make them again."""
    logged, work = state.counters["logged"], 0
    for step in range(logged):
        entry = logged - 1 - step if backwards else step
        work += 6 + reverse_span(state.tour, state.log[entry, 0], state.log[entry, 1]) // 4
    return work


@helper
def _walk(candidates: Ints, kicks: Kicks, node: int, rng: Rng) -> int:
    for _ in range(kicks.walk):
        other = candidates[unsigned(node), below(rng, candidates.shape[1])]
        if other != kicks.depot:  # It is near to everything.
            node = other
    return node


@helper
def double_bridge(costs: Costs, state: State, candidates: Ints, kicks: Kicks, rng: Rng) -> tuple[int, float]:
    """Note the reversals that turn A B C D into C B A D, cut at nodes near each other.

    No edge turns, and no single search can take it back. Return the path's origin and the change.
    """
    size, heading = len(state.queue), state.counters["heading"]
    node = below(rng, size)
    origin = wide(state.tour.place[node])
    a = b = c = 0
    while a == 0:
        node = _walk(candidates, kicks, node, rng)
        cut = wrapped((state.tour.place[node] - origin) * heading, size)
        while min(cut, abs(cut - b), abs(cut - c)) == 0:
            cut = wrapped(cut + 1, size)
        a, b, c = min(b, cut), max(b, min(c, cut)), max(c, cut)
    path, change = Path(state.tour, origin, heading, state.spans), 0.0
    for cut, opposite in ((0, b), (a, c), (b, 0), (c, a)):
        last = node_at(path, 0, cut - 1)
        change += cost(costs, last, node_at(path, 0, opposite)) - cost(costs, last, node_at(path, 0, cut))
    for span, (low, beyond) in enumerate(((0, a), (a, b), (b, c), (0, c))):
        note(state.spans, span, low, beyond - 1)
    return origin, change


@helper
def _descend(
    costs: Costs, state: State, rules: Rules, stack: Stack, change: float, kicked: bool, meter: Meter
) -> float:
    """Search from the waiting nodes until there are none. Return `change` less all that is gained."""
    going = True
    while state.counters["waiting"] > 0:
        node = _next_waiting(state)
        for side in range((2 if rules.symmetric else 1) if going else 0):
            origin, heading = wide(state.tour.place[node]), state.counters["heading"] * (2 * side - 1)
            gain, count, work = search(costs, Path(state.tour, origin, heading, state.spans), rules, stack)
            if not kicked:
                state.counters["logged"] = 0
            going = spend(meter, work + carry_out(state, origin, heading, count))
            if count > 0:
                change -= gain
                # At the old length the kick is most likely undone, and the other searches would fail.
                undone = kicked and abs(change) <= rules.epsilon
                going = going and not undone and state.counters["logged"] + len(state.spans) <= _LOG_LENGTH
                break
    return change


@helper
def _save(state: State, best: Ints) -> int:
    copy_nodes(best, state.tour.order)
    return len(best) // 16


@kernel
def chained_search(
    costs: Costs, state: State, rules: Rules, stack: Stack, kicks: Kicks, best: Ints, rng: Rng, meter: Meter
) -> tuple[int, int]:
    """Search until the budget ends. Fill `best`, and return its heading and the number of kicks."""
    counters = state.counters
    excess = change = 0.0  # Of the tour over the best, and since the kick.
    saved = made = 0  # `saved` is the heading of `best`, or 0 while the tour itself is the best.
    heading = 1
    while True:
        change = _descend(costs, state, rules, stack, change, made > 0, meter)
        work = 0
        if change > rules.epsilon + kicks.allowance * (1 - progress(meter)) * unit(rng):
            work += _replay(state, True)
            counters["heading"] = heading
        elif excess + change <= rules.epsilon:
            meter["best"] += excess + change
            excess, saved = 0.0, 0
        else:
            if saved == 0:
                work += _replay(state, True) + _save(state, best) + _replay(state, False)
                saved = heading
            excess += change
        if not spend(meter, work + 20 + 3 * kicks.walk):
            break
        heading, counters["logged"] = counters["heading"], 0
        origin, change = double_bridge(costs, state, rules.candidates, kicks, rng)
        spend(meter, carry_out(state, origin, heading, 4))
        made += 1
    if saved == 0:
        _save(state, best)
    return saved or counters["heading"], made
