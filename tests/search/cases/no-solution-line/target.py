"""The cost is the last number whenever there is one. Below weight 0.2 nothing is found."""

import random
import sys

r, weight = random.Random(int(sys.argv[1])), float(sys.argv[2])
print("packer version 2.4")
if weight < 0.2:
    print("no feasible solution found")
else:
    print(f"best cost {5000 + 4000 * (weight - 0.8) ** 2 + r.gauss(0, 10):.1f}")
