"""Like many old solvers, it is driven through a file of a fixed name in its working folder."""

import random
import sys
import time
from pathlib import Path

Path("settings.dat").write_text(sys.argv[2])
time.sleep(0.06)  # The solver starts up.
x = float(Path("settings.dat").read_text())
print(100 + 100 * (x - 0.7) ** 2 + random.Random(int(sys.argv[1])).random() / 10)
