"""A solver whose runs are of uneven length. It stands alone, so that workers need not import the engine."""

import random
import time
from dataclasses import dataclass

from search._spec.types import Values
from search._targets.base import Outcome

NAMES = "abcdefgh"


def distance(params: Values) -> float:
    return sum((params[name] - 0.3) ** 2 for name in NAMES)


def outcome(params: Values, instance: object, seed: int) -> Outcome:
    """A noisy bowl. The time is log-normal, with sigma 1 and a median of one second."""
    rng = random.Random(f"{seed} {distance(params)}")
    return Outcome(1 + distance(params) + rng.gauss(0, 0.1), rng.lognormvariate(0, 1))


@dataclass(frozen=True)
class Sleeper:
    median: float

    def run(self, params: Values, payload: object, seed: int, cap: float | None = None) -> Outcome:
        cost, seconds, *_ = outcome(params, payload, seed)
        time.sleep(3 if seed < 0 else self.median * seconds)  # A negative seed only starts a worker.
        return Outcome(cost, self.median * seconds)
