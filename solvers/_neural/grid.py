"""What the nets with a neuron for each (position, city) share. Outputs are indexed in that order."""

import math

import numpy as np

from solvers._compile.arrays import Floats, Ints
from solvers._compile.jit import helper, kernel

# Beyond this, 1 / (1 + exp(-2x)) is within one rounding step of 0 or 1.
SATURATED = 19.0


@helper
def response(x: float) -> float:
    """(1 + tanh x) / 2."""
    if x < -SATURATED:
        return 0.0
    return 1.0 if x > SATURATED else 1.0 / (1.0 + math.exp(-2.0 * x))


def read_tour(outputs: Floats) -> Ints | None:
    """Return the tour if exactly one neuron is above 1/2 for each position and each city."""
    tour = np.empty(len(outputs), np.int32)
    return tour if read_winners(outputs, tour) else None


@kernel
def read_winners(outputs: Floats, tour: Ints) -> bool:
    placed = np.zeros(len(tour), np.bool_)
    for position in range(len(tour)):
        winners = 0
        for city in range(len(tour)):
            if outputs[position, city] > 0.5:
                tour[position] = city
                winners += 1
        if winners != 1 or placed[tour[position]]:
            return False
        placed[tour[position]] = True
    return True
