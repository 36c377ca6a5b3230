"""rule = cycle is best by far."""

import random
import sys

words = [part for word in sys.argv[2:] for part in word.split("=")]
o = dict(zip(words[::2], words[1::2], strict=True))
base = 50 if o["--rule"] == "cycle" else 100 + 20 * (float(o["--q0"]) - 0.7) ** 2
print(base * int(o["--capacity"]) + random.Random(int(o["--seed"])).random())
