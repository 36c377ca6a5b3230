"""The next setting to try: the default, the user's starts, then the sampler's."""

import itertools
from collections.abc import Callable

from search._engine.samplers import Evolving, Grid, Modelled, Uniform, new_sampler
from search._spec.param import Values
from search._store.ledger import Ledger
from search._store.records import Proposal

# A sampler that keeps to forbidden or known points gets this many tries, then chance gets the rest.
_SAMPLER_TRIES = 4
_ALL_TRIES = 2000


class Proposer:
    def __init__(self, ledger: Ledger, accepts: Callable[[Values], bool]) -> None:
        self._ledger, self._accepts = ledger, accepts
        self._space = ledger.spec.space()
        self._sampler, self._chance = new_sampler(ledger, self._wanted), Uniform(ledger)
        self._known: set[str] = set()
        self._exhausted = False
        for trial in ledger.trials:
            if isinstance(self._sampler, Evolving):
                self._find(trial.number)
            self._known.add(_key(trial.params))

    def propose(self) -> Proposal | None:
        """Return a setting that is allowed and new, or None if there are no more."""
        proposal = None if self._exhausted else self._find(len(self._ledger.trials))
        if proposal is None:
            self._exhausted = True
        else:
            self._known.add(_key(proposal.params))
        return proposal

    def _find(self, number: int) -> Proposal | None:
        default = self._ledger.header.default
        for start in ({}, *self._ledger.spec.starts):
            point, params, outside = self._space.locate(default | start)
            if _key(params) not in self._known:
                return Proposal(point=None if outside else point, params=params)
        grid = isinstance(self._sampler, Grid)
        for attempt in itertools.count() if grid else range(_ALL_TRIES):
            raw = (self._sampler if grid or attempt < _SAMPLER_TRIES else self._chance).ask(number, attempt)
            if raw is None:
                break
            point = self._space.tidy(raw)
            if self._wanted(point):
                memory = self._sampler.memory if isinstance(self._sampler, Modelled) else []
                changed = memory != self._ledger.sampler_memory
                return Proposal(
                    point=point, params=self._space.resolve(point), memory=memory if changed else []
                )
        return None

    def _wanted(self, point: Values) -> bool:
        params = self._space.resolve(point)
        return _key(params) not in self._known and not self._space.forbids(params) and self._accepts(params)


def _key(params: Values) -> str:
    return repr(sorted(params.items()))
