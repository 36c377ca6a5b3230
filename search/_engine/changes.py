"""The changes that lead from one setting to another: to make some, to rank them, and to undo the idle."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from search._samplers.optima import Problem
from search._spec.dependent import Share
from search._spec.space import Space
from search._spec.types import Values
from search._state.records import Proposal
from search._state.study import StudyState

# Changes are ranked again so many times as others are undone.
_ROUNDS = 8


class Undoing(NamedTuple):
    """A setting with one more change undone."""

    name: str
    setting: Proposal


class Changes:
    """The settings between a start, such as the default, and a goal, such as the winner."""

    def __init__(
        self,
        space: Space,
        start: Values,
        point: Values | None,
        goal: Values,
        accepts: Callable[[Values], bool],
    ) -> None:
        """`point` is the goal's place in the space. `accepts` says whether the solver takes a setting."""
        self._space, self._start, self._goal, self._accepts = space, start, goal, accepts
        self._origin, _, outside = space.locate(start)
        self._target = point or self._origin
        shares = [name for name, param in space.params.items() if isinstance(param, Share)]
        self._by_value = [*shares, *outside]

        def differs(name: str) -> bool:
            before, after = (start, goal) if name in self._by_value else (self._origin, self._target)
            return bool(after[name] != before.get(name))

        self.names = [name for name in space.params if name in goal and differs(name)]

    def setting(self, names: Sequence[str]) -> Values:
        """Make some of the changes. A parameter that is searched as a ratio keeps that ratio."""
        sides = {name: self._goal if name in names else self._start for name in self._by_value}
        given = {name: side[name] for name, side in sides.items() if name in side}
        return self._space.resolve(self._origin | {name: self._target[name] for name in names}, given)

    def allowed(self, names: Sequence[str]) -> bool:
        return not self._space.forbids(params := self.setting(names)) and self._accepts(params)

    def undoings(self, problem: Problem) -> Iterator[Undoing]:
        """Backward elimination: undo the changes one after another, first what the model misses least."""
        encoder, names, point = problem.model.features.encoder, self.names, self._target
        origin, at_a_time = encoder.encode(self._origin), math.ceil(len(names) / _ROUNDS)
        while names:
            each_undone = np.equal.outer(names, encoder.names)
            merits, undone = problem.merit_at(np.where(each_undone, origin, encoder.encode(point))), 0
            for name in [names[place] for place in np.argsort(merits, kind="stable")]:
                rest = [other for other in names if other != name]
                simpler, params, outside = self._space.locate(self._start | self.setting(rest))
                if name in names and not outside and self.allowed(rest):
                    yield Undoing(name, Proposal(point=simpler, params=params))
                    names, point, undone = [other for other in rest if other in params], simpler, undone + 1
                if undone == at_a_time:
                    break
            if not undone:
                return

    def simplified(self, problem: Problem, negligible: float) -> Proposal | None:
        """Return the setting with the fewest changes that should lose next to nothing, if not the goal."""
        steps, model = [step.setting for step in self.undoings(problem)], problem.model
        if not steps:
            return None
        points = [self._target, *(step.point or {} for step in steps)]
        coords = np.array([model.features.encoder.encode(point) for point in points])
        # A step must keep the constraints, and be no worse a bet than the goal, for all its uncertainty.
        own = model.upper_bound(coords[:1], problem.best)[0]
        safe = np.r_[True, problem.merit_at(coords[1:]) <= own + negligible]
        effects = np.where(safe, model.surrogate.predict(coords), np.inf)
        harmless = np.flatnonzero(effects <= effects.min() + negligible)[-1]
        return steps[harmless - 1] if harmless else None


def changes_of(state: StudyState, trial: int, accepts: Callable[[Values], bool]) -> Changes:
    """Return the changes from the default to a trial."""
    own = state.trials[trial]
    return Changes(state.spec.space(), state.header.default, own.point, own.params, accepts)
