"""Let settings meet on the same pairs of instance and seed, at about the same time."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from search._engine.engine import Steps
from search._engine.window import batch_for, count_all, make_room, make_time
from search._spec.types import Values
from search._state import limits
from search._state.records import Issued, Phase, Variant
from search._state.runs import ScoredRuns
from search._state.study import StudyState

Entrant = int | Mapping[int, int]
"""The number of a trial, or in a phase of variants that of a variant. A rule has one for each instance."""

_MOST_TURNS = 4096
_BRIEF_SECONDS = 0.1


def measure(
    state: StudyState, phase: Phase, entrants: Sequence[Entrant], pairs: Sequence[tuple[int, int]]
) -> Steps[ScoredRuns]:
    """Return a table with a line for each entrant and a column for each pair.

    A run is looked up by its setting and its pair, and requested only if the journal lacks it. So entrants
    that have the same setting on an instance share the run. Where `calls` or a `timeout` leave no room for
    all pairs, the table has only the first.
    """
    spec, rows, numbers = state.spec, _rows_in(state, phase), _numbers(entrants, pairs)
    # Where a clock may enter the cost, longer turns would let a burst of load pass for many results.
    counted_work = spec.solver and not spec.time_limit and not spec.waits and not limits.is_limited(state)
    for number, turn in enumerate(turns(len(pairs), 2 if counted_work else _MOST_TURNS)):
        wanted: dict[int, dict[tuple[int, int], None]] = {}
        for line in _mirrored(len(entrants), number, min(len(pairs), len(state.header.test)), spec.seed):
            for k in (k for k in turn if (numbers[line][k], *pairs[k]) not in rows):
                wanted.setdefault(numbers[line][k], {})[pairs[k]] = None
        batches = (batch_for(state, phase, own, list(its)) for own, its in wanted.items())
        if not limits.is_limited(state):
            yield from batches
        elif wanted and not (yield from _within_limits(state, phase, list(batches))):
            break
    yield from count_all(state)
    return table_of(state, phase, entrants, pairs)


def table_of(
    state: StudyState, phase: Phase, entrants: Sequence[Entrant], pairs: Sequence[tuple[int, int]]
) -> ScoredRuns:
    """Return the table of the pairs that all entrants have met, up to the first that one has not."""
    rows = _rows_in(state, phase)
    lines = [
        [rows.get((own, *it)) for own, it in zip(line, pairs, strict=True)]
        for line in _numbers(entrants, pairs)
    ]
    count = min([*line, None].index(None) for line in lines)
    return state.scored([[row or 0 for row in line[:count]] for line in lines])


def _within_limits(state: StudyState, phase: Phase, turn: list[Issued]) -> Steps[bool]:
    """Issue a turn's batches if they should all fit. Returns whether they did."""
    # These runs have no cap, so until the phase has had some, they are taken to be like the default's.
    latest = [it for it in state.batches[-limits.RECENT_BATCHES :] if it.phase == phase and not it.missing]
    known = latest if len(latest) >= len(turn) else state.batches_of("search", 0)[-limits.RECENT_BATCHES :]
    seconds = limits.mean_seconds(state, known)
    if not (yield from make_room(state, phase, sum(it.count for it in turn), seconds)):
        return False
    for batch in turn:
        if not (yield from make_time(state, phase, known is latest and seconds < _BRIEF_SECONDS)):
            return False
        yield batch
    return True


def _numbers(entrants: Sequence[Entrant], pairs: Sequence[tuple[int, int]]) -> list[list[int]]:
    return [[it if isinstance(it, int) else it[instance] for instance, _ in pairs] for it in entrants]


def variants(state: StudyState, settings: Sequence[Values]) -> Steps[list[int]]:
    """Return the number of the variant with each setting, making those that are new."""
    for params in settings:
        if params not in state.variants:
            yield Variant(params=params)
    return [state.variants.index(params) for params in settings]


def turns(count: int, most: int) -> Iterator[range]:
    """Split the pairs into turns: single ones, unless they are more than the `most` turns."""
    size = max(1, math.ceil(count / most))
    return (range(start, min(count, start + size)) for start in range(0, count, size))


def in_turn(entrants: list[int], number: int) -> list[int]:
    """Return a turn's order. Turns go forwards and backwards, and another entrant leads after every two.

    So a machine that gets slower or quicker favours none of them.
    """
    shift, backwards = number // 2 % len(entrants), number % 2
    order = entrants[shift:] + entrants[:shift]
    return order[::-1] if backwards else order


def _mirrored(entrants: int, number: int, instances: int, seed: int) -> list[int]:
    """Return a turn's order, such that every second pass through the instances mirrors the one before.

    The rest is left to chance, since a fixed order could fall into step with the machines.
    """
    passes, place = divmod(number, instances)
    rng = np.random.default_rng([seed, passes // 2])
    order, slot = rng.permutation(entrants).tolist(), int(rng.permutation(instances)[place])
    in_first_pass = in_turn(order, slot)
    return in_first_pass[::-1] if passes % 2 else in_first_pass


def _rows_in(state: StudyState, phase: Phase) -> dict[tuple[int, ...], int]:
    runs, batches = state.runs, state.batches_in(phase)
    return {(it.trial, runs.instance.item(k), runs.seed.item(k)): k for it in batches for k in it.rows}
