"""The cost is the run time in seconds. Without restarts it is mostly quick, but one run in five never
ends.
"""

import random
import time


def solve(instance, seed, restarts):
    r = random.Random(seed)
    seconds = (
        0.02 * r.uniform(0.9, 1.1)
        if restarts == "luby"
        else 1000
        if r.random() < 0.2
        else 0.002 * r.uniform(0.9, 1.1)
    )
    time.sleep(seconds)
    return seconds
