"""Whether `timeout` and `calls` hold, and how often such a study claims a gain, on a virtual clock.

A run takes from 1 s to 20 s. False claims are counted where no parameter has any effect, and a quarter
as many studies have a large one.
"""

import argparse
import itertools
import math
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import opening, run_inline, synthetic_header
from benchmarks.virtual import VirtualPool
from search._spec.types import Values
from search._state.study import StudyState
from search._targets.base import Outcome

LONGEST = 20.0
_PARAMS = {name: {"low": 0, "high": 1, "default": 0.9} for name in "xyz"}
_BUDGETS = [({"calls": 30}, 1), ({"calls": 60}, 1), ({"timeout": 300}, 1), ({"timeout": 120}, 8)]


def study(
    seed: int, workers: int, effect: float, for_speed: bool, **keys: Any
) -> tuple[StudyState, VirtualPool]:
    """At best, a setting divides the cost by exp(`effect`). Instances and noise are log-normal."""

    def run(params: Values, instance: int, own_seed: int, cap: float | None = None) -> Outcome:
        rng = np.random.default_rng([own_seed, *repr(params).encode()])
        distance = ((params["x"] - 0.3) ** 2 + (params["y"] - 0.3) ** 2) / 0.72
        size = np.random.default_rng([seed, instance]).normal(0, 0.3)
        cost = 10 * math.exp(effect * (distance - 1) + size + rng.normal(0, 0.3))
        if not for_speed:
            return Outcome(cost, rng.uniform(1, LONGEST))
        seconds = min(max(1.0, cost), limit := cap or LONGEST)
        return Outcome(seconds if seconds < limit else None, seconds, time=seconds)

    aim = {"objective": "time", "cutoff": LONGEST, "par": 2} if for_speed else {}
    header = synthetic_header(**{"params": _PARAMS, "train": list(range(24)), "seed": seed} | aim | keys)
    pool = VirtualPool(run, workers)
    return run_inline(opening(header), pool, clock=lambda: pool.now), pool


def _row(budget: Values, workers: int, count: int) -> list[object]:
    ((name, limit),) = budget.items()
    used, claims = [], {}
    for effect, studies in ((0.0, count), (1.5, count // 4)):
        ended = [study(seed, workers, effect, seed % 2 == 1, **budget) for seed in range(studies)]
        used += [(pool.started if name == "calls" else pool.now) / float(limit) for _, pool in ended]
        claims[effect] = np.mean([(state.round.result or {})["test"]["better"] for state, _ in ended])
    shares = np.median(used), max(used), *claims.values()
    return [f"`{name} = {limit}`", workers, *(f"{it:.1%}" for it in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=160)
    count = parser.parse_args().studies
    header = ["Budget", "Workers", "Used: median", "Most", "False claims", "True gain shown"]
    print_table(header, itertools.starmap(_row, ((*it, count) for it in _BUDGETS)))


if __name__ == "__main__":
    main()
