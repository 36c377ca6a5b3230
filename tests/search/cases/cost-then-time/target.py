"""Prints 'COST SECONDS', as a runner written for irace does. Deeper is better, and slower."""

import random
import sys

r, depth = random.Random(int(sys.argv[1])), int(sys.argv[2])
print(f"{1000 + 2000 / depth + r.gauss(0, 5):.1f} {0.1 * depth + r.random() / 50:.3f}")
