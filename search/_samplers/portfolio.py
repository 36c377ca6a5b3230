"""The default sampler for many parameters. It searches near the default, unless that proves to be poor."""

from collections.abc import Callable

import numpy as np

from search._samplers.base import RandomSampler, Sampler
from search._samplers.few_changes import FewChangesSampler
from search._samplers.model_based import GpSampler
from search._spec.types import Values
from search._state.study import StudyState

# The default is poor if so many of so many random settings beat it.
_BETTER_PROBES, _PROBES = 2, 12
# Then the full Gaussian process makes three proposals of four. Above so many parameters it learns too slowly.
_MOST_FOR_THE_FULL_MODEL = 40


class PortfolioSampler(Sampler):
    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        self._chance, self._near, self._far = (
            kind(state, wanted) for kind in (RandomSampler, FewChangesSampler, GpSampler)
        )
        first, few_enough = 1 + len(state.spec.starts), len(state.spec.params) <= _MOST_FOR_THE_FULL_MODEL
        self._probes = range(first, first + _PROBES * few_enough)

    @property
    def pools_evidence(self) -> bool:
        standings = self._state.standings
        known = [number for number in self._probes if number in standings.height]
        if 0 not in standings.height or not known:
            return True
        firsts = standings.quality.batches[:, 0]
        return bool(np.sum(firsts[known] < firsts[0]) < _BETTER_PROBES)

    def ask(self, number: int, attempt: int) -> Values | None:
        if number in self._probes and not self.closing:
            source = self._chance
        else:
            source = self._near if self.pools_evidence or number % 4 == 0 else self._far
        source.closing = self.closing
        point, self.memory = source.ask(number, attempt), source.memory
        return point
