"""SAT convention: exit 10 = satisfiable, 20 = unsatisfiable, 0 = gave up at the conflict limit."""

import random
import sys

name, r, decay = sys.argv[1], random.Random(int(sys.argv[2])), float(sys.argv[3])
conflicts = int((1000 + 60000 * (decay - 0.8) ** 2) * r.uniform(0.9, 1.1))
print("conflicts", min(conflicts, 10000))
sys.exit(0 if conflicts >= 10000 else 20 if name == "b" else 10)
