"""A user's function that reports its progress."""

import time

from mine import solve


def stepwise(instance, seed, x, report):
    final = solve(instance, seed, x)
    for step in range(1, 11):
        report(final + 10 / step, step)
        time.sleep(0.002)
