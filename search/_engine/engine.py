"""The engine. It is asked for requests and told their results, and never waits for either."""

import collections
import itertools
import time
from collections.abc import Callable, Container, Generator, Sequence
from typing import Generic, TypeAlias, TypeVar

from search._model.algebra import one_thread
from search._state import records
from search._state.records import Record
from search._state.runs import Batch
from search._state.study import StudyState
from search._targets.base import Finished, Outcome, Reading, Request, Status
from search._targets.reading import is_complaint

Value = TypeVar("Value")
WAIT = None
Steps: TypeAlias = Generator[Record | None, None, Value]
"""A phase. It yields records for the journal, of which an `Issued` requests runs, and it reads the results
in the state. If it needs a result that has not come, it yields `WAIT`."""


class Engine(Generic[Value]):
    """Drives phases. Each record is written to the journal before it is acted on.

    Phases go by the state alone. After a resume or an exception they start again, and find their place.
    """

    def __init__(
        self,
        state: StudyState,
        phases: Callable[[], Steps[Value]],
        write: Callable[[Record], None] = lambda record: None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.state, self._phases, self._write, self._clock = state, phases, write, clock
        self._steps = phases()
        self._began = clock() - state.clock
        self._unasked = self._all_open_requests()
        self.done = False
        # What the phases returned, once they are done.
        self.value: Value

    def ask(self) -> list[Request]:
        """Return the next requests, all of one setting. There are none if results must come first."""
        with one_thread():
            while not self._unasked and not self.done and (record := self._next_step()) is not WAIT:
                self.record(record)
                if isinstance(record, records.Issued):
                    self._unasked += self._open_requests(self.state.batches[-1])
        return self._unasked.popleft() if self._unasked else []

    def tell(self, finished: Finished) -> None:
        self.record(results_record(self.state, finished))

    def record(self, record: Record) -> None:
        self._write(record)
        self.state.apply(record)

    @property
    def is_searching(self) -> bool:
        """Whether `finish` has a search to end: that for the winner, or that for a rule."""
        round_ = self.state.round
        return not round_.finishing and (not round_.finalists or bool(round_.spare and not round_.rule))

    def finish(self, keep: Container[int] = ()) -> None:
        """End the search. Its open runs are withdrawn, but for the batches that have a row to `keep`."""
        self.record(records.Finishing())
        self.withdraw(keep)

    def withdraw(self, keep: Container[int] = ()) -> None:
        """Give up the batches that lack results, but for the default's first. Other requests come again."""
        lacking = (it for it in self.state.open if it.missing and it.number)
        if numbers := [it.number for it in lacking if not any(row in keep for row in it.rows)]:
            self.record(records.Withdrawn(batches=numbers))
        self._steps, self._unasked = self._phases(), self._all_open_requests()

    def _all_open_requests(self) -> collections.deque[list[Request]]:
        return collections.deque(it for batch in self.state.open for it in self._open_requests(batch))

    def _next_step(self) -> Record | None:
        self.state.clock = self._clock() - self._began
        try:
            return next(self._steps)
        except StopIteration as end:
            self.done, self.value = True, end.value
            return WAIT
        except BaseException:
            self._steps = self._phases()
            raise

    def _open_requests(self, batch: Batch) -> list[list[Request]]:
        """Return the stretches of open runs. After a resume, there may be finished runs between them."""
        runs, params = self.state.runs, self.state.params_of(batch)

        def request(row: int) -> Request:
            return Request(row, params, int(runs.instance[row]), int(runs.seed[row]), self.state.cap_of(row))

        stretches = itertools.groupby(batch.rows, lambda row: runs.status[row] == Status.OPEN)
        return [list(map(request, rows)) for is_open, rows in stretches if is_open]


def results_record(state: StudyState, finished: Finished) -> records.Results:
    """Return the journal's line for some results."""
    row, host, outcomes = finished
    batch = state.batch_at(row)
    said = {is_complaint(outcome.stderr): outcome.stderr for outcome in reversed(outcomes) if outcome.stderr}
    return records.Results(
        batch=batch.number,
        offset=row - batch.rows.start,
        host=host,
        costs=[outcome.cost for outcome in outcomes],
        seconds=[float(f"{outcome.seconds:.4g}") for outcome in outcomes],
        times=[outcome.time or 0.0 for outcome in outcomes] if state.spec.timed else [],
        errors={k: outcome.error for k, outcome in enumerate(outcomes) if outcome.error},
        failures={k: outcome.failure.name.lower() for k, outcome in enumerate(outcomes) if outcome.error},
        outputs=[outcome.outputs or {} for outcome in outcomes] if any(it.outputs for it in outcomes) else [],
        traces=[_rounded(it.trace) for it in outcomes] if any(it.trace for it in outcomes) else [],
        stopped={k: it.stopped for k, it in enumerate(outcomes) if it.stopped is not None},
        more_calls=sum(outcome.calls - 1 for outcome in outcomes),
        builds=[float(f"{it.build_seconds:.4g}") for it in outcomes if it.build_seconds],
        readings=_kinds_of_reading(outcomes),
        stderr=list(said.values()),
    )


def _rounded(trace: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    return [(float(f"{time:.4g}"), cost) for time, cost in trace]


def _kinds_of_reading(outcomes: Sequence[Outcome]) -> list[tuple[Reading, int]]:
    groups: dict[tuple[str, bool], list[Reading]] = {}
    for reading in filter(None, (outcome.reading for outcome in outcomes)):
        groups.setdefault((reading.label, bool(reading.doubt)), []).append(reading)
    return [(group[0], len(group)) for group in groups.values()]
