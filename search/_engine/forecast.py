"""Which runs the study will probably need next: a copy of it is played on, with unfinished runs guessed.

A forecast changes no decision. It only lets idle workers start on runs before they are issued.
"""

import contextlib
import itertools
from collections.abc import Callable

import numpy as np

from search._engine.scheduler import Need, Scheduler, runs_record
from search._spec.types import Floats
from search._state import records
from search._state.batches import Batch
from search._targets.base import Outcome

# The copy goes no further than a batch of its own of which less than this share has finished.
_LEAST_KNOWN = 0.5
_MOST_PEERS = 30


class Unforeseeable(Exception):
    """The next decision rests on runs that have hardly begun, or on a sampler's proposal."""


def forecast(scheduler: Scheduler, rest_of_study: Callable[[Scheduler], object]) -> list[Need]:
    rehearsal = _Rehearsal(scheduler)
    with contextlib.suppress(Unforeseeable):
        while rehearsal.state.open:
            rehearsal.count_next()
        rest_of_study(rehearsal)
    return rehearsal.needs


class _Rehearsal(Scheduler):
    is_real = False

    def __init__(self, real: Scheduler) -> None:
        vars(self).update(vars(real), state=real.state.fork(), _write=lambda record: None)
        self._issued = len(real.state.batches)
        self.needs: list[Need] = []

    def count_next(self, searching: bool = False) -> None:
        batch = self.state.open[0]
        if batch.number >= self._issued and len(batch.missing()) > (1 - _LEAST_KNOWN) * len(batch):
            raise Unforeseeable
        if batch.missing():
            self._guess(batch)
        self.record(records.Counted(clock=self.state.clock))

    def _submit(self, batch: Batch) -> None:
        params = self.state.params_of(batch)
        self.needs.append(Need(batch.phase, params, batch.start + len(batch)))
        for _, position, host, outcomes in self.stream(batch.phase, params).ahead:
            low, high = max(position, batch.start), min(position + len(outcomes), batch.start + len(batch))
            if low < high:
                own: list[Outcome] = outcomes[low - position : high - position]
                self.record(runs_record(self.state, batch.number, low - batch.start, host, own))

    def _guess(self, batch: Batch) -> None:
        """On its unfinished pairs, a trial keeps the rank among its peers that it has on the others."""
        alike = (b for b in reversed(self.state.batches) if b.start == batch.start and b is not batch)
        alike = (b for b in alike if (b.phase, b.round, len(b)) == (batch.phase, batch.round, len(batch)))
        peers = list(itertools.islice(alike, _MOST_PEERS))
        known = np.array([host is not None for host in batch.hosts])
        table: Floats = np.array([peer.costs for peer in peers]).reshape(-1, len(batch))
        compared = ~np.isnan(table[:, known] - batch.costs[known])
        share = np.sum(table[:, known] < batch.costs[known]) / compared.sum() if compared.any() else 0.5
        for offset in np.flatnonzero(~known).tolist():
            costs = np.sort(table[~np.isnan(table[:, offset]), offset])
            batch.costs[offset] = (
                costs[round(share * (len(costs) - 1))] if len(costs) else self._usual(batch, offset)
            )

    def _usual(self, batch: Batch, offset: int) -> float:
        """Return a recent cost on a run's instance, from this setting if it has one."""
        (instance,) = self.state.pairs(batch.phase, batch.round).instances(batch.start + offset, 1)
        for other in (
            *self.state.batches_of(batch.phase, batch.trial),
            *self.state.counted[:-_MOST_PEERS:-1],
        ):
            instances = self.state.pairs(other.phase, other.round).instances(other.start, len(other))
            if len(costs := other.costs[(instances == instance) & ~np.isnan(other.costs)]):
                return float(costs.mean())
        raise Unforeseeable
