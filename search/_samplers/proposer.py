"""The next setting to try: the default, the user's starts, then the sampler's."""

import itertools
from collections.abc import Callable

from search._samplers.base import GridSampler, RandomSampler, Sampler
from search._samplers.model_based import GpSampler, TpeSampler
from search._samplers.population import CmaEsSampler, GeneticSampler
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
_MOST_TRIES = 2000


def check_sampler(spec: Spec) -> None:
    if spec.sampler not in SAMPLERS:
        raise SpecError(f"there is no sampler {spec.sampler!r}. {suggest(spec.sampler, SAMPLERS)}", "sampler")
    SAMPLERS[spec.sampler].check(spec)


class Proposer:
    def __init__(self, state: StudyState, accepts: Callable[[Values], bool]) -> None:
        self._state, self._accepts = state, accepts
        self._space = state.spec.space()
        self._sampler = SAMPLERS[state.spec.sampler](state, self._wanted)
        self._chance = RandomSampler(state, self._wanted)
        self._known: set[str] = set()
        self._exhausted = False
        for trial in state.trials:
            if self._sampler.replays:
                self._find(trial.number)
            self._known.add(_key(trial.params))

    def propose(self) -> Proposal | None:
        """Return a setting that is allowed and new, or None if there are no more."""
        proposal = None if self._exhausted else self._find(len(self._state.trials))
        if proposal is None:
            self._exhausted = True
        else:
            self._known.add(_key(proposal.params))
        return proposal

    def _find(self, number: int) -> Proposal | None:
        default = self._state.header.default
        for start in ({}, *self._state.spec.starts):
            point, params, outside = self._space.locate(default | start)
            if _key(params) not in self._known:
                return Proposal(point=None if outside else point, params=params)
        for attempt in itertools.count():
            own = attempt < self._sampler.tries
            raw = (self._sampler if own else self._chance).ask(number, attempt)
            if raw is None or not (own or attempt < _MOST_TRIES):
                break
            if self._wanted(point := self._space.tidy(raw)):
                memory = self._sampler.memory if self._sampler.memory != self._state.sampler_memory else []
                return Proposal(point=point, params=self._space.resolve(point), memory=memory)
        return None

    def _wanted(self, point: Values) -> bool:
        params = self._space.resolve(point)
        return _key(params) not in self._known and not self._space.forbids(params) and self._accepts(params)


def _key(params: Values) -> str:
    return repr(sorted(params.items()))
