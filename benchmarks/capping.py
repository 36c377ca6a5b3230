"""What adaptive capping saves, on a synthetic solver whose bad settings are 100 times slower than its
good ones.
"""

import argparse
import math
import zlib

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import choose_inline, opening, synthetic_header, timed
from search._spec.types import Values
from search._targets.base import Outcome

_CUTOFF = 1000.0
_PARAMS = {name: {"low": 0, "high": 1, "default": 0.45} for name in "abcd"} | {
    "rule": {"choices": ["p", "q", "r"]}
}


def slowness(setting: Values) -> float:
    """From 1 for the best setting to 100. The default has 3.2, and most settings have 100."""
    distance = (
        sum((setting[name] - 0.25) ** 2 for name in "abcd") + {"p": 0.04, "q": 0, "r": 1}[setting["rule"]]
    )
    return 100 ** min(1.0, 1.25 * distance)


def _solve(setting: Values, instance: int, seed: int, cap: float = _CUTOFF) -> Outcome:
    noise = np.random.default_rng([seed, zlib.crc32(repr(setting).encode())]).normal(0, 0.4)
    return timed((0.5 + instance / 19) * slowness(setting) * math.exp(noise), cap)


def _study(budget: int, capping: bool, seed: int) -> tuple[float, float]:
    keys = {"objective": "time", "cutoff": _CUTOFF, "solver_time": budget, "capping": capping, "seed": seed}
    state, winner = choose_inline(opening(synthetic_header(params=_PARAMS, train=range(30), **keys)), _solve)
    return slowness(winner), state.time_spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)

    def row(budget: int, capping: bool) -> list[object]:
        slow, spent = np.mean([_study(budget, capping, seed) for seed in seeds], axis=0)
        return ["on" if capping else "off", f"{budget:,}", f"{spent:,.0f}", f"{slow:.2f}"]

    cells = [(1000, True), (2000, True), (3000, False), (6000, False), (12_000, False)]
    print_table(
        ["Capping", "`solver_time`", "Time spent", "Winner's time over the best possible"],
        (row(*cell) for cell in cells),
    )


if __name__ == "__main__":
    main()
