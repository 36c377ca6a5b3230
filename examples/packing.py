"""A solver of your own, as a function: pack items into few bins by noisy best fit."""

import random


def solve(instance: str, seed: int, noise: float = 1.0, order: str = "given", fit: str = "first") -> float:
    """Return the number of bins used. `instance` is ITEMS:SEED, which this solver makes into sizes."""
    count, instance_seed = map(int, instance.split(":"))
    maker, rng = random.Random(instance_seed), random.Random(seed)
    sizes = [maker.uniform(0.1, 0.7) for _ in range(count)]
    if order == "decreasing":
        sizes.sort(key=lambda size: -size * (1 + noise * rng.random()))
    room: list[float] = []
    for size in sizes:
        fitting = [number for number, left in enumerate(room) if left >= size]
        if fitting:
            room[fitting[0] if fit == "first" else min(fitting, key=room.__getitem__)] -= size
        else:
            room.append(1 - size)
    return len(room)
