"""The next setting to try: the default, the user's starts, then the sampler's."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

from threadpoolctl import ThreadpoolController

from search._samplers.base import GridSampler, RandomSampler, Sampler, WalkSampler
from search._samplers.cma import CmaEsSampler
from search._samplers.external import ExternalSampler, is_external, load_sampler
from search._samplers.influence import Undoing, undoing
from search._samplers.model_based import GeneticSampler, GpSampler, TpeSampler
from search._samplers.portfolio import PortfolioSampler
from search._samplers.surrogate import Fitted, Prediction, Surrogate, has_many
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._state.records import Proposal
from search._state.study import StudyState
from solvers._text import suggest

SAMPLERS: dict[str, type[Sampler]] = {
    "gp": GpSampler,
    "tpe": TpeSampler,
    "cmaes": CmaEsSampler,
    "genetic": GeneticSampler,
    "random": RandomSampler,
    "grid": GridSampler,
}
# Where chance and walks find nothing new, a space of up to this many points is gone through.
_MOST_LISTED = 50_000


def check_sampler(spec: Spec, given: Any = None) -> None:
    """`given` is the sampler itself, if it was given in Python."""
    if is_external(spec.sampler):
        load_sampler(spec, given)
    elif spec.sampler not in SAMPLERS:
        raise SpecError(f"there is no sampler {spec.sampler!r}. {suggest(spec.sampler, SAMPLERS)}", "sampler")
    elif spec.sampler_options:
        raise SpecError(
            "sampler_options applies only to a sampler that is named by its import path.", "sampler_options"
        )
    else:
        SAMPLERS[spec.sampler].check(spec)


class Proposer:
    def __init__(self, state: StudyState, accepts: Callable[[Values], bool], given: Any = None) -> None:
        self._state, self._accepts = state, accepts
        self._space = state.spec.space()
        name = state.spec.sampler
        kind = PortfolioSampler if name == "gp" and has_many(state.spec) else SAMPLERS.get(name)
        self._sampler = kind(state, self._wanted) if kind else ExternalSampler(state, self._wanted, given)
        chance, walk = RandomSampler(state, self._wanted), WalkSampler(state, self._allowed)
        # Each is asked until so many points in all have been refused.
        self._sources = [(self._sampler, self._sampler.tries), (chance, 200), (walk, 400), (chance, 2000)]
        listable = math.prod(param.levels() or math.inf for param in self._space.params.values())
        if listable <= _MOST_LISTED:
            self._sources.append((GridSampler(state, self._wanted), math.inf))
        self._refused = False
        # Whether it has given up although there may be more allowed settings.
        self.stalled = False
        self._known = {_key(trial.params) for trial in state.trials}
        self.exhausted = False
        # More threads would take cores from the solver, and make the rounding depend on the machine.
        self._one_thread = functools.partial(ThreadpoolController().limit, limits=1)
        self._undone: dict[int, list[Undoing]] = {}

    @property
    def pools_evidence(self) -> bool:
        return self._sampler.pools_evidence

    def propose(self, closing: bool) -> Proposal | None:
        """Return a setting that is allowed and new, or None if there are no more."""
        self._sampler.closing = closing
        with self._one_thread():
            proposal = None if self.exhausted else self._find(len(self._state.trials))
        if proposal is None:
            self.exhausted = True
        else:
            self._known.add(_key(proposal.params))
        return proposal

    def predicted(self) -> Prediction | None:
        return self._fitted.trials if self.pools_evidence and self._fitted else None

    def undoing(self, trial: int) -> list[Undoing] | None:
        """Rank a trial's changes. None until the search is over."""
        if trial not in self._undone and self._state.round.finalists is not None:
            with self._one_thread():
                predict = self._fitted.predict if self._fitted else None
                self._undone[trial] = undoing(self._state, trial, predict, self._allowed)
        return self._undone.get(trial)

    @functools.cached_property
    def _fitted(self) -> Fitted | None:
        with self._one_thread():
            return Surrogate(self._state).fit()

    def _find(self, number: int) -> Proposal | None:
        default = self._state.header.default
        for start in [Values(), *self._state.spec.starts]:
            point, params, outside = self._space.locate(default | start)
            if _key(params) not in self._known:
                return Proposal(point=None if outside else point, params=params)
        for attempt in itertools.count():
            source = next((source for source, end in self._sources if attempt < end), None)
            if source is None or (raw := source.ask(number, attempt)) is None:
                self.stalled = source is None and self._refused
                break
            if self._wanted(point := self._space.tidy(raw)):
                known = self._state.sampler_memory
                memory = {name: new for name, new in self._sampler.memory.items() if new != known.get(name)}
                return Proposal(point=point, params=self._space.resolve(point), memory=memory)
        return None

    def _wanted(self, point: Values) -> bool:
        return _key(self._space.resolve(point)) not in self._known and self._allowed(point)

    def _allowed(self, point: Values) -> bool:
        params = self._space.resolve(point)
        allowed = not self._space.forbids(params) and self._accepts(params)
        self._refused |= not allowed
        return allowed


def _key(params: Values) -> str:
    return repr(sorted(params.items()))
