"""The next setting to try: the default, the user's starts, then the sampler's."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

from search._model.learner import Learner
from search._samplers.bridge import Bridge, Turn
from search._samplers.catalogue import FINITE, SAMPLERS, load_sampler
from search._samplers.chance import MOST_LISTED, fallback_points, grid_size
from search._spec.types import Values
from search._state.records import Proposal
from search._state.study import StudyState, key_of

# So many of a sampler's points may be forbidden or known in a row. Then chance takes over for that trial.
_TRIES = 4
_REMEMBERED = 1000


class Proposer:
    """Asks the sampler until it has a setting that is allowed and new."""

    def __init__(
        self, state: StudyState, learner: Learner, accepts: Callable[[Values], bool], given: Any = None
    ) -> None:
        """`accepts` says whether the solver takes a setting. `given` is a sampler from Python."""
        self._state, self.accepts = state, accepts
        self._allows = functools.lru_cache(_REMEMBERED)(self._check)
        self._refused = False
        self._encoder, self._space = learner.features.encoder, learner.features.encoder.space
        make = SAMPLERS.get(state.spec.sampler)
        sampler = make(state, learner, self.allows) if make else load_sampler(state.spec, given)
        self._bridge, self._finite = Bridge(state, sampler), isinstance(sampler, FINITE)
        self._starts = []
        for start in (Values(), *state.spec.starts):
            point, params, outside = self._space.locate(state.header.default | start)
            self._starts.append(Proposal(point=None if outside else point, params=params))
        # Earlier winners come next, the latest first. Then the best settings of each source take turns.
        winners = [it.winner for it in reversed(state.header.earlier) if it.winner]
        leaders = itertools.chain.from_iterable(
            itertools.zip_longest(*(it.leaders for it in learner.earlier))
        )
        earlier = filter(self.allows, filter(None, itertools.chain(winners, leaders)))
        for point in itertools.islice(earlier, state.policy.sampler.earlier_leaders):
            self._starts.append(Proposal(point=point, params=self._space.resolve(point)))
        # The points that a finite sampler has offered. One that comes again shows that it is through.
        self._offered: set[int] = set()
        self.exhausted = False
        # Whether it has given up although there may be more allowed settings.
        self.stalled = False

    def propose(self, closing: bool = False) -> Proposal | None:
        """Return a setting that is allowed and new, or None if there are no more."""
        self._starts = [it for it in self._starts if self._state.trial_with(it.params) is None]
        if self._starts or self.exhausted:
            return next(iter(self._starts), None)
        proposal = self._find(closing)
        self.exhausted = proposal is None
        return proposal

    def allows(self, point: Values) -> bool:
        """Say whether the study and the solver allow a point."""
        return self._allows(*point.items())

    def _check(self, *point: tuple[str, Any]) -> bool:
        params = self._space.resolve(dict(point))
        allowed = not self._space.forbids(params) and self.accepts(params)
        self._refused |= not allowed
        return allowed

    def _find(self, closing: bool) -> Proposal | None:
        for attempt in itertools.count() if self._finite else range(_TRIES):
            point = self._bridge.ask(Turn(len(self._state.trials), attempt, closing))
            if point is None or (self._finite and key_of(point) in self._offered):
                return None
            if self._finite:
                self._offered.add(key_of(point))
            if proposal := self._proposal(point, attempt + 1):
                return proposal
        for point in fallback_points(self._state, self._encoder, self.allows):
            if proposal := self._proposal(self._space.tidy(point), _TRIES):
                return proposal
        self.stalled = self._refused and grid_size(self._space) > MOST_LISTED
        return None

    def _proposal(self, point: Values, asked: int) -> Proposal | None:
        params = self._space.resolve(point)
        wanted = self._state.trial_with(params) is None and self.allows(point)
        return Proposal(point=point, params=params, asked=asked) if wanted else None
