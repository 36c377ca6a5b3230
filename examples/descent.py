"""A solver of your own, as a program: noisy gradient descent on a bowl. It prints its cost last."""

import argparse
import random

parser = argparse.ArgumentParser()
parser.add_argument("dimensions", type=int)
parser.add_argument("--seed", type=int, required=True)
parser.add_argument("--rate", type=float, required=True)
parser.add_argument("--momentum", type=float, default=0.0)
options = parser.parse_args()

rng = random.Random(options.seed)
cost = 0.0
for steepness in range(1, options.dimensions + 1):
    place, speed = 10.0, 0.0
    for _ in range(100):
        speed = options.momentum * speed - options.rate * (steepness * place + rng.gauss(0, 1))
        place += speed
    cost += steepness * place**2
print("cost:", cost)
