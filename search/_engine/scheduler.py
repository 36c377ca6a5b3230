"""Issues batches and counts their results, writing each step to the journal before acting on it."""

import time
from collections.abc import Callable, Iterable

from search._state import records
from search._state.records import Phase, Record
from search._state.study import Batch, StudyState, Table
from search._targets.base import Outcome, Pool, Reading


class Scheduler:
    """Results count in the order of issue, so the workers' number and speed decide nothing."""

    def __init__(
        self, state: StudyState, pool: Pool, write: Callable[[Record], None], on_change: Callable[[], None]
    ) -> None:
        self.state = state
        self._pool, self._write, self._on_change = pool, write, on_change
        self._began = time.monotonic() - state.clock
        for batch in state.open:
            self._submit(batch)

    @property
    def clock(self) -> float:
        """The study's running time, over all resumes."""
        return time.monotonic() - self._began

    def record(self, record: Record) -> None:
        self._write(record)
        self.state.apply(record)

    def issue(self, phase: Phase, trial: int, depth: int) -> None:
        """Bring a trial up to `depth` runs."""
        start = self.state.depth(phase, trial)
        if depth > start:
            self.record(records.Issued(phase=phase, trial=trial, start=start, count=depth - start))
            self._submit(self.state.batches[-1])

    def count_oldest(self) -> None:
        self._collect(wait=False)
        while None in self.state.open[0].hosts:
            self._collect(wait=True)
        self.record(records.Counted(clock=round(self.clock, 3)))

    def measure(self, phase: Phase, trials: Iterable[int], depth: int) -> Table:
        """Return the trials' first `depth` runs, making those that are not in the journal yet."""
        rows = list(trials)
        for trial in rows:
            self.issue(phase, trial, depth)
        while self.state.open:
            self.count_oldest()
        return self.state.table(phase, rows, depth)

    def _submit(self, batch: Batch) -> None:
        pairs = self.state.pairs(batch.phase, batch.round).take(batch.start, len(batch))
        stretches: list[list[int]] = []
        for offset in batch.missing():
            if stretches and stretches[-1][1] == offset:
                stretches[-1][1] += 1
            else:
                stretches.append([offset, offset + 1])
        for low, high in stretches:
            self._pool.submit(batch.number, low, self.state.params_of(batch), pairs[low:high])

    def _collect(self, wait: bool) -> None:
        for finished in self._pool.collect(wait):
            self.record(runs_record(*finished))
        self._on_change()


def runs_record(batch: int, offset: int, host: str, outcomes: list[Outcome]) -> records.Runs:
    groups: dict[tuple[str, bool], list[Reading]] = {}
    for reading in filter(None, (outcome.reading for outcome in outcomes)):
        groups.setdefault((reading.label, bool(reading.doubt)), []).append(reading)
    return records.Runs(
        batch=batch,
        offset=offset,
        host=host,
        costs=[outcome.cost for outcome in outcomes],
        seconds=[float(f"{outcome.seconds:.4g}") for outcome in outcomes],
        errors={k: outcome.error for k, outcome in enumerate(outcomes) if outcome.error},
        readings=[(group[0], len(group)) for group in groups.values()],
    )
