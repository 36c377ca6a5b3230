"""A user's function. A test can make a host's runs hang, by files in that host's own /tmp."""

import random
import time
from pathlib import Path

from distance import distance

CALLS, LIMIT, HANGING = Path("/tmp/calls"), Path("/tmp/limit"), Path("/tmp/hanging")


def solve(instance, seed, x):
    with CALLS.open("a") as file:
        print(time.time(), file=file)
    while _over_the_limit():
        HANGING.touch()
        time.sleep(0.1)
    time.sleep(0.1)
    return distance(x, float(Path(instance).read_text())) + random.Random(seed).random() * x


def _over_the_limit():
    try:
        return len(CALLS.read_text().split()) > int(LIMIT.read_text())
    except (FileNotFoundError, ValueError):
        return False
