"""The array types that kernels take. All are C-contiguous."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]
Flags: TypeAlias = NDArray[np.bool_]

# Wrap an index in a hot loop with this, and numba skips its test for negative indices.
unsigned: Any = np.uint32
