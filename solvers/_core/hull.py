"""The convex hull, also of figures that have no area."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from solvers._compile.arrays import Floats, Ints


def hull_of(plane: Floats) -> Ints:
    """Return the corners of the convex hull, anticlockwise. Points on one line give its two ends."""
    spans = np.ptp(plane, axis=0)
    try:
        # Stretching keeps the corners, and spares Qhull very large, small or flat figures.
        corners = ConvexHull((plane - plane.min(axis=0)) / np.where(spans > 0, spans, 1.0)).vertices
    except QhullError:
        return np.argsort(plane[:, np.argmax(spans)], kind="stable")[[0, -1]].astype(np.int32)
    return corners.astype(np.int32)
