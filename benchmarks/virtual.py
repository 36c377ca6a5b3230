"""Workers on a virtual clock, on which the driver takes no time."""

import collections
import heapq
import itertools
from collections.abc import Sequence

from benchmarks.inline import Run, made
from search._targets.base import Finished, Request


class VirtualPool:
    """Each run holds a worker for the seconds that its outcome states."""

    def __init__(self, run: Run, workers: int) -> None:
        self.workers, self.now, self.started = workers, 0.0, 0
        self._run, self._tickets = run, itertools.count()
        self._waiting: collections.deque[Finished] = collections.deque()
        self._running: list[tuple[float, int, Finished]] = []

    def submit(self, requests: Sequence[Request]) -> None:
        self._waiting.extend(Finished(it.row, "virtual", [made(self._run, it)]) for it in requests)
        self._start_waiting()

    def collect(self, wait: bool) -> list[Finished]:
        if not wait:
            return []
        self.now, _, finished = heapq.heappop(self._running)
        self._start_waiting()
        return [finished]

    def _start_waiting(self) -> None:
        while self._waiting and len(self._running) < self.workers:
            run = self._waiting.popleft()
            heapq.heappush(self._running, (self.now + run.outcomes[0].seconds, next(self._tickets), run))
            self.started += 1
