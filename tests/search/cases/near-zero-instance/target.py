"""Profit. Big instances earn about 1000, most at x = 0.8 (the default). One in four about breaks even."""

import random


def solve(instance, seed, x):
    r = random.Random(f"{instance}{seed}")
    if instance.startswith("even"):
        return 0.5 - x + r.gauss(0, 0.05)
    return 1000 - 1000 * (x - 0.8) ** 2 + r.gauss(0, 5)
