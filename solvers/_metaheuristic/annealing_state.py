"""What both annealing kernels share: the schedule, the Metropolis rule and the best tour so far.

Moves are tried in batches of one kind at one temperature, so the inner loops know no schedule.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solvers._compile.arrays import Ints
from solvers._compile.jit import helper
from solvers._core.meter import Meter, progress, spend

SCHEDULES = ("geometric", "exponential", "linear")
_GEOMETRIC, _EXPONENTIAL = 0, 1

_BATCH_TRIES = 256
# A batch also ends after this much work, since one change to a large tour can be dear.
BATCH_WORK = 4000.0
_WORK_BETWEEN_BATCHES = 10.0
_WORK_TO_COPY_A_NODE = 1 / 32

# u < exp(-Δ/T) is the same as Δ < -T ln u. These are -ln u at evenly spaced u.
_QUANTILES = 2048
_EXPONENTIALS = (-np.log((np.arange(_QUANTILES) + 0.5) / _QUANTILES)).astype(np.float32)

# A NumPy record, which a kernel receives as a plain pointer.
State: TypeAlias = Any

_FIELDS = np.dtype(
    [
        ("temperature", np.float64),
        # How much longer the tour is than the best so far.
        ("excess", np.float64),
        # How much the best has changed in this batch.
        ("record", np.float64),
        # In all, and at this level.
        ("steps", np.int64),
        ("tries", np.int64),
        ("changes", np.int64),
        # Whether the tour is the best so far, and has no copy yet.
        ("unsaved", np.bool_),
    ],
    align=True,
)


class Plan(NamedTuple):
    schedule: int
    first_temperature: float
    final_ratio: float
    cooling: float
    # The most that one level may take.
    tries: int
    changes: int
    insertion: float
    swap: float
    symmetric: bool
    epsilon: float
    look_up_work: float


def new_state(temperature: float) -> State:
    return np.array([(temperature, 0.0, 0.0, 0, 0, 0, True)], _FIELDS)[0]


@helper
def next_word(word: np.uint64) -> np.uint64:
    """Take one step of Knuth's 64-bit congruential generator.

    It costs a fraction of a full draw, and is good for the length of a batch, which seeds it afresh.
    """
    return word * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@helper
def field(word: np.uint64, shift: int, width: int, limit: int) -> Any:
    """Turn `width` bits of a random word into a number below `limit`, so that one draw makes a move."""
    part = (word >> np.uint64(shift)) & np.uint64((1 << width) - 1)
    return np.int64((part * np.uint64(limit)) >> np.uint64(width))


@helper
def allowed_rise(word: np.uint64, temperature: float) -> float:
    """Return the rise below which a move is accepted. Uses the word's lowest 11 bits."""
    return temperature * _EXPONENTIALS[word & np.uint64(_QUANTILES - 1)]


@helper
def batch_size(plan: Plan, state: State) -> int:
    """The temperature changes between batches, so the first ones are short: a tiny budget must cool too."""
    return min(_BATCH_TRIES, 8 + state["steps"] // 16, plan.tries - state["tries"])


@helper
def accept(plan: Plan, state: State, rise: float, order: Ints, best: Ints) -> float:
    """Note a move that is about to be made, and return the work that this took.

    The best tour is copied only when a move climbs away from it.
    """
    work = 0.0
    if state["unsaved"] and rise > 0:
        for position in range(len(best)):
            best[position] = order[position]
        state["unsaved"] = False
        work = len(best) * _WORK_TO_COPY_A_NODE
    state["changes"] += 1
    state["excess"] += rise
    if state["unsaved"] or state["excess"] < -plan.epsilon:
        state["record"] += state["excess"]
        state["excess"], state["unsaved"] = 0.0, True
    return work


@helper
def cool(plan: Plan, state: State, meter: Meter, tries: int, work: float) -> bool:
    """Charge a batch and set the next one's temperature. Say whether the run goes on."""
    state["steps"] += tries
    state["tries"] += tries
    meter["best"] += state["record"]
    state["record"] = 0.0
    going = spend(meter, work + _WORK_BETWEEN_BATCHES)
    level_ends = state["tries"] >= plan.tries or state["changes"] >= plan.changes
    if level_ends:
        state["tries"] = state["changes"] = 0
    if plan.schedule == _GEOMETRIC:
        if level_ends:
            state["temperature"] *= plan.cooling
        return going and state["temperature"] / plan.first_temperature >= plan.final_ratio
    if plan.schedule == _EXPONENTIAL:
        state["temperature"] = plan.first_temperature * plan.final_ratio ** progress(meter)
    else:
        state["temperature"] = plan.first_temperature * (1 - (1 - plan.final_ratio) * progress(meter))
    return going
