"""What a sampler is, and those that need no model."""

import abc
import math
from collections.abc import Callable

import numpy as np

from search._spec.encoding import Encoder
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._state.records import Memory
from search._state.study import StudyState

_MOST_GRID_POINTS = 1_000_000
_LEADERS = 5
_STEPS = 40


class Sampler(abc.ABC):
    # So many of its points may be forbidden or known in a row. Then chance takes over for that trial.
    tries: float = 4

    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        """`wanted` says whether a point is allowed and new."""
        self._state, self._wanted, self._encoder = state, wanted, Encoder(state.spec.space())
        # What the journal must keep for the sampler, and give back as `state.sampler_memory`.
        self.memory: Memory = {}
        # Whether the search is about to end, so that nothing more could be made of exploring.
        self.closing = False

    @property
    def pools_evidence(self) -> bool:
        """Whether its model knows more of a trial than the race does, and so wants more new trials."""
        return False

    @classmethod  # noqa: B027
    def check(cls, spec: Spec) -> None:
        """Refuse a study that the sampler cannot do."""

    @abc.abstractmethod
    def ask(self, number: int, attempt: int) -> Values | None:
        """Return a point for trial `number`, or None if there are no more.

        `attempt` counts the points already refused for it. The answer depends on the journal alone.
        """


class RandomSampler(Sampler):
    def ask(self, number: int, attempt: int) -> Values:
        rng = np.random.default_rng([self._state.spec.seed, number, attempt])
        return self._encoder.point(rng.random(len(self._encoder.names)))


class GridSampler(Sampler):
    """Every combination once, shuffled so that a small budget still covers the space."""

    tries = math.inf

    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        self._shape = [param.levels() or 1 for param in self._encoder.params]
        self._cells = iter(np.random.default_rng(state.spec.seed).permutation(math.prod(self._shape)))

    @classmethod
    def check(cls, spec: Spec) -> None:
        for name, param in spec.space().params.items():
            if param.levels() is None:
                raise SpecError(f'sampler = "grid" needs a step or choices for {name}.', "params", name)
        if math.prod(param.levels() or 1 for param in spec.params.values()) > _MOST_GRID_POINTS:
            raise SpecError(f"the grid has over {_MOST_GRID_POINTS:,} points. Use larger steps.", "sampler")

    def ask(self, number: int, attempt: int) -> Values | None:
        # A resumed study goes through its earlier points again, and they are refused as known.
        if (cell := next(self._cells, None)) is None:
            return None
        axes = zip(self._encoder.space.params.items(), np.unravel_index(cell, self._shape), strict=True)
        return {name: param.level(int(level)) for (name, param), level in axes}


class WalkSampler(Sampler):
    """Reaches allowed settings that chance would not hit, by small steps from those that have been tried."""

    def ask(self, number: int, attempt: int) -> Values | None:
        state, encoder = self._state, self._encoder
        rng = np.random.default_rng([state.spec.seed, number, attempt])
        ranking = state.standings.ranking()[:_LEADERS] if state.standings.rungs and rng.random() < 0.5 else []
        origin = state.trials[rng.choice(ranking or len(state.trials))]
        point = origin.point or encoder.space.locate(origin.params)[0]
        for _ in range(_STEPS):
            moved = dict(point)
            # Two or three at once can keep a sum as it is.
            for column in rng.permutation(len(point))[: rng.integers(1, 4)]:
                name, param = encoder.names[column], encoder.params[column]
                least = 1 / (param.levels() or math.inf)
                step = rng.choice([-1, 1]) * max(least, 10 ** rng.uniform(-3, 0))
                share = rng.random() if param.categorical else param.share(point[name]) + step
                moved[name] = param.at(min(1.0, max(0.0, float(share))))
            point = moved if self._wanted(moved) else point
        return point
