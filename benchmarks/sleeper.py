"""A solver that only sleeps. It stands alone so that hundreds of workers need not import the engine."""

import random
import time

from search._spec.types import Values
from search._targets.base import Outcome

NAMES = "abcd"


class Sleeper:
    def run(self, params: Values, payload: object, seed: int) -> Outcome:
        time.sleep(params["sleep"])
        distance = sum((params[name] - 0.3) ** 2 for name in NAMES)
        return Outcome(1 + distance + random.Random(f"{seed} {distance}").random() / 20, params["sleep"])
