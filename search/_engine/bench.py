"""Issues batches and counts their results, writing each step to the journal before acting on it."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

from search._spec.param import Values
from search._store import records
from search._store.ledger import Batch, Ledger, Table
from search._store.records import Phase, Record
from search._targets.base import Outcome


class Finished(NamedTuple):
    """Consecutive runs of one submission."""

    key: int
    offset: int
    host: str
    outcomes: list[Outcome]


class Pool(Protocol):
    def submit(self, key: int, offset: int, params: Values, pairs: list[tuple[int, int]]) -> None:
        """Start a run for each (instance, seed). The first has the position `offset` under `key`."""

    def collect(self, wait: bool) -> list[Finished]:
        """Return what has finished. With `wait`, allow a moment for something to."""


class Bench:
    """Results count in the order of issue, so the workers' number and speed decide nothing."""

    def __init__(
        self, ledger: Ledger, pool: Pool, write: Callable[[Record], None], on_change: Callable[[], None]
    ) -> None:
        self.ledger = ledger
        self._pool, self._write, self._on_change = pool, write, on_change
        self._began = time.monotonic() - ledger.clock
        for batch in ledger.open:
            self._submit(batch)

    @property
    def clock(self) -> float:
        """The study's running time, over all resumes."""
        return time.monotonic() - self._began

    def record(self, record: Record) -> None:
        self._write(record)
        self.ledger.apply(record)

    def issue(self, phase: Phase, trial: int, depth: int) -> None:
        """Bring a trial up to `depth` runs."""
        start = self.ledger.depth(phase, trial)
        if depth > start:
            self.record(records.Issued(phase=phase, trial=trial, start=start, count=depth - start))
            self._submit(self.ledger.batches[-1])

    def count_oldest(self) -> None:
        self._collect(wait=False)
        while None in self.ledger.open[0].hosts:
            self._collect(wait=True)
        self.record(records.Counted(clock=round(self.clock, 3)))

    def drain(self) -> None:
        while self.ledger.open:
            self.count_oldest()

    def measure(self, phase: Phase, trials: Iterable[int], depth: int) -> Table:
        """Return the trials' first `depth` runs, making those that are not in the journal yet."""
        rows = list(trials)
        for trial in rows:
            self.issue(phase, trial, depth)
        self.drain()
        return self.ledger.table(phase, rows, depth)

    def _submit(self, batch: Batch) -> None:
        pairs = self.ledger.pairs(batch.phase, batch.round).take(batch.start, len(batch))
        stretches: list[list[int]] = []
        for offset in batch.missing():
            if stretches and stretches[-1][1] == offset:
                stretches[-1][1] += 1
            else:
                stretches.append([offset, offset + 1])
        for low, high in stretches:
            self._pool.submit(batch.number, low, self.ledger.params_of(batch), pairs[low:high])

    def _collect(self, wait: bool) -> None:
        for key, offset, host, outcomes in self._pool.collect(wait):
            runs = records.Runs(
                batch=key,
                offset=offset,
                host=host,
                costs=[outcome.cost for outcome in outcomes],
                seconds=[float(f"{outcome.seconds:.4g}") for outcome in outcomes],
                errors={k: outcome.error for k, outcome in enumerate(outcomes) if outcome.error},
            )
            self.record(runs)
        self._on_change()
