"""Quality against time."""

import bisect

import numpy as np

from search._spec.types import Floats, Ints


def fronts(scores: Floats, seconds: Floats) -> Ints:
    """Return 0 for each point that no other beats on both counts, 1 for those beaten only by these, ..."""
    ranks = np.empty(len(scores), np.int64)
    quickest: list[float] = []
    for point in np.lexsort((seconds, scores)):
        rank = ranks[point] = bisect.bisect_right(quickest, seconds[point])
        quickest[rank : rank + 1] = [seconds[point]]
    return ranks


def spread_along_front(scores: Floats, seconds: Floats, most: int) -> list[int]:
    """Return at most `most` points of the first front, from the best to the quickest."""
    front = np.flatnonzero(fronts(scores, seconds) == 0)
    front = front[np.argsort(scores[front])]
    return front[np.unique(np.linspace(0, len(front) - 1, most).round().astype(int))].tolist()
