"""Issues batches and counts their results, writing each step to the journal before acting on it."""

import itertools
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from search._engine import plan
from search._engine.capping import caps_for
from search._spec.types import Values
from search._state import records
from search._state.batches import Batch, Table
from search._state.records import CHOOSING, Phase, Record
from search._state.study import StudyState
from search._targets.base import Finished, Outcome, Pair, Pool, Reading
from search._targets.reading import is_complaint

# An asynchronous study keeps this many runs open for each worker, so that none waits for the driver.
_RUNS_A_WORKER = 1.5
# Runs that are quicker than this are over before a forecast would be.
_SHORTEST_SECONDS_AHEAD = 0.02
# A forecast is renewed when this share of the runs under way has ended.
_STALE_SHARE = 1 / 4


class Need(NamedTuple):
    """The first `depth` runs of a setting in a phase."""

    phase: Phase
    params: Values
    depth: int


@dataclass
class Stream:
    """A setting's runs in one phase. They are started in order, and may get ahead of its batches."""

    key: int
    started: int = 0
    batches: list[Batch] = field(default_factory=list)
    # Finished runs that belong to no batch yet. The journal gets them if one is issued.
    ahead: list[Finished] = field(default_factory=list)


@dataclass
class Usage:
    """Workers' seconds since the first run that finished began. Runs made ahead count once they are used."""

    used: float = 0.0
    offered: float = 0.0
    until: float | None = None

    def advance(self, workers: int, seconds: float) -> None:
        """Note that runs of so many seconds have just ended."""
        now = time.monotonic()
        self.offered += workers * (seconds if self.until is None else now - self.until)
        self.until = now

    @property
    def share(self) -> float | None:
        return min(1.0, self.used / self.offered) if self.offered else None


class Scheduler:
    """Results count in the order of issue, so the workers' number and speed decide nothing.

    Workers that this leaves idle make the runs that `forecast` expects to be issued next.
    In an asynchronous study, results count as they come.
    """

    # A forecast plays the study on with a scheduler that is not.
    is_real = True

    def __init__(
        self, state: StudyState, pool: Pool, write: Callable[[Record], None], on_change: Callable[[], None]
    ) -> None:
        self.state = state
        self.forecast: Callable[[], list[Need]] = list
        self._pool, self._write, self._on_change = pool, write, on_change
        self._began = time.monotonic() - state.clock
        self._streams: list[Stream] = []
        self._keys: dict[tuple[Phase, int, str], int] = {}
        self._needs: list[Need] = []
        self._under_way = self._ended = self._ended_at_forecast = 0
        self._seconds = 0.0
        self._usage = Usage()
        for batch in state.open:
            self._submit(batch)

    @property
    def clock(self) -> float:
        """The study's running time, over all resumes."""
        return time.monotonic() - self._began

    @property
    def busy(self) -> float | None:
        return self._usage.share

    def record(self, record: Record) -> None:
        self._write(record)
        self.state.apply(record)

    def has_room(self) -> bool:
        """Whether the search may issue another batch before the next one counts."""
        state = self.state
        # Caps, and the number of runs that a budget of time holds, are worked out from the default's runs.
        if (state.header.capping or state.round.budget.solver_time) and not state.standings.rungs:
            return not state.open
        if state.spec.in_flight or len(state.open) < plan.FEWEST_OPEN:
            return len(state.open) < (state.spec.in_flight or plan.FEWEST_OPEN)
        if state.asynchronous:
            # What has finished should count first, so that the next decision knows it.
            return self._under_way < _RUNS_A_WORKER * self._pool.workers and self._ready() is None
        window = plan.window(plan.in_runs(state), state.header.first_runs)
        # What the open runs will take of a budget of time is a guess, so they are never more than the known.
        return state.open_runs < (min(window, state.spent / 3) if state.round.budget.solver_time else window)

    def issue(self, phase: Phase, trial: int, depth: int) -> None:
        """Bring a trial up to `depth` runs."""
        start = self.state.depth(phase, trial)
        if depth > start:
            caps = caps_for(self.state, phase, trial, depth - start)
            self.record(records.Issued(phase=phase, trial=trial, start=start, count=depth - start, caps=caps))
            self._submit(self.state.batches[-1])

    def count_next(self, searching: bool = False) -> None:
        """Wait for a batch to count. An asynchronous search stops waiting when workers are short of runs."""
        self._collect(wait=False)
        while (batch := self._ready()) is None:
            if searching and self.state.asynchronous and self.has_room():
                return
            self._run_ahead()
            self._collect(wait=True)
        oldest = batch is self.state.open[0]
        self.record(records.Counted(clock=round(self.clock, 3), batch=None if oldest else batch.number))

    def measure(self, phase: Phase, trials: Iterable[int], depth: int) -> Table:
        """Return the trials' first `depth` runs, making those that are not in the journal yet."""
        rows = list(trials)
        for trial in rows:
            self.issue(phase, trial, depth)
        while self.state.open:
            self.count_next()
        return self.state.table(phase, rows, depth)

    def measure_variants(self, phase: Phase, settings: list[Values], depth: int) -> Table:
        for params in settings:
            if params not in self.state.variants:
                self.record(records.Variant(params=params))
        return self.measure(phase, [self.state.variants.index(params) for params in settings], depth)

    def stream(self, phase: Phase, params: Values, round_number: int | None = None) -> Stream:
        name = phase, self.state.round_of(phase, round_number), repr(params)
        if name not in self._keys:
            self._keys[name] = len(self._streams)
            self._streams.append(Stream(len(self._streams)))
        return self._streams[self._keys[name]]

    def _ready(self) -> Batch | None:
        candidates = self.state.open if self.state.asynchronous else self.state.open[:1]
        return next((batch for batch in candidates if None not in batch.hosts), None)

    def _submit(self, batch: Batch) -> None:
        params = self.state.params_of(batch)
        stream = self.stream(batch.phase, params, batch.round)
        stream.batches.append(batch)
        ahead, stream.ahead = stream.ahead, []
        for finished in ahead:
            self._deliver(finished)
        pairs: Sequence[Pair] = self.state.pairs(batch.phase, batch.round).take(batch.start, len(batch))
        if batch.caps:
            pairs = [(pair[0], pair[1], cap) for pair, cap in zip(pairs, batch.caps, strict=True)]
        # After a resume, the runs that are missing need not follow each other.
        wanted = [
            batch.start + offset for offset in batch.missing() if batch.start + offset >= stream.started
        ]
        for _, stretch in itertools.groupby(enumerate(wanted), lambda entry: entry[1] - entry[0]):
            positions = [position for _, position in stretch]
            self._start(stream, params, positions[0], pairs[positions[0] - batch.start :][: len(positions)])
        stream.started = max(stream.started, batch.start + len(batch))

    def _start(self, stream: Stream, params: Values, position: int, pairs: Sequence[Pair]) -> None:
        self._pool.submit(stream.key, position, params, pairs)
        self._under_way += len(pairs)

    def _run_ahead(self) -> None:
        idle = self._pool.workers - self._under_way
        # A study that sets in_flight may do so to limit the runs at a time.
        if idle <= 0 or self.state.spec.in_flight or self._seconds <= _SHORTEST_SECONDS_AHEAD * self._ended:
            return
        if self._ended > self._ended_at_forecast + _STALE_SHARE * self._under_way:
            self._needs, self._ended_at_forecast = self.forecast(), self._ended
        for phase, params, depth in self._needs:
            if phase in CHOOSING and self.state.header.capping:  # Its caps are not known yet.
                continue
            stream = self.stream(phase, params)
            if (count := min(idle, depth - stream.started)) > 0:
                self._start(
                    stream, params, stream.started, self.state.pairs(phase).take(stream.started, count)
                )
                stream.started, idle = stream.started + count, idle - count

    def _collect(self, wait: bool) -> None:
        for finished in self._pool.collect(wait):
            self._under_way -= len(finished.outcomes)
            self._ended += len(finished.outcomes)
            self._seconds += (seconds := sum(outcome.seconds for outcome in finished.outcomes))
            self._usage.advance(self._pool.workers, seconds)
            self._deliver(finished)
        self._on_change()

    def _deliver(self, finished: Finished) -> None:
        """Record runs in the batches that they belong to, and keep those that are beyond the last."""
        key, position, host, outcomes = finished
        stream = self._streams[key]
        for batch in stream.batches:
            if outcomes and batch.start <= position < (end := batch.start + len(batch)):
                own, outcomes = outcomes[: end - position], outcomes[end - position :]
                self.record(runs_record(self.state, batch.number, position - batch.start, host, own))
                self._usage.used += sum(outcome.seconds for outcome in own)
                position = end
        if outcomes:
            stream.ahead.append(Finished(key, position, host, outcomes))


def runs_record(
    state: StudyState, batch: int, offset: int, host: str, outcomes: list[Outcome]
) -> records.Runs:
    groups: dict[tuple[str, bool], list[Reading]] = {}
    for reading in filter(None, (outcome.reading for outcome in outcomes)):
        groups.setdefault((reading.label, bool(reading.doubt)), []).append(reading)
    said = {is_complaint(outcome.stderr): outcome.stderr for outcome in reversed(outcomes) if outcome.stderr}
    return records.Runs(
        batch=batch,
        offset=offset,
        host=host,
        costs=[outcome.cost for outcome in outcomes],
        seconds=[float(f"{outcome.seconds:.4g}") for outcome in outcomes],
        times=[outcome.time or 0.0 for outcome in outcomes] if state.spec.timed else [],
        errors={k: outcome.error for k, outcome in enumerate(outcomes) if outcome.error},
        readings=[(group[0], len(group)) for group in groups.values()],
        stderr=list(said.values()),
    )
