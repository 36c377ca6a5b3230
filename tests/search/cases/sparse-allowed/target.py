import random

BEST = {f"t{k}": (k + 1) / 10 for k in range(1, 8)}


def solve(instance, seed, **t):
    return 10 + 100 * sum((t[k] - v) ** 2 for k, v in BEST.items()) + random.Random(seed).random() / 10
