import random


def solve(instance, seed, x):
    if x < 0.2:
        raise MemoryError
    return 100 - 100 * (x - 0.8) ** 2 + random.Random(seed).random()
