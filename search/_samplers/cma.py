"""CMA-ES, steady-state: it learns from every trial, however many generations ago that was proposed."""

import math
from collections.abc import Callable

import numpy as np
from cmaes import CMA

from search._samplers.base import Sampler
from search._spec.study import Spec, SpecError
from search._spec.types import Floats, Values
from search._state.study import StudyState

_FIRST_STEP = 1 / 6
# Each generation moves a choice's probabilities this far towards its share among the better half.
_CHOICE_RATE = 0.25
# So much of a choice's probability stays spread over all its values.
_CHOICE_FLOOR = 0.15


class CmaEsSampler(Sampler):
    """Each trial is told once, by its mean over the first pairs, which all trials share.

    The state follows from the counted batches alone, so a resumed study builds it again from them.
    """

    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        params = self._encoder.params
        self._numeric = np.flatnonzero([not param.categorical for param in params])
        self._odds = {k: np.full(n := p.levels() or 1, 1 / n) for k, p in enumerate(params) if p.categorical}
        self._cma = self._new_cma(np.full(len(params), 0.5))
        space, default = self._encoder.space, state.header.default
        self._starts = [self._encoder.shares(space.locate(default | start)[0]) for start in state.spec.starts]
        self._objective, self._told = state.new_objective(), 0
        self._waiting: list[tuple[Floats, Floats]] = []

    @classmethod
    def check(cls, spec: Spec) -> None:
        if spec.pareto:
            raise SpecError('sampler = "cmaes" has one objective. With pareto, use another.', "sampler")

    @property
    def generation(self) -> int:
        return self._cma.generation

    def ask(self, number: int, attempt: int) -> Values:
        self._catch_up()
        rng = np.random.default_rng([self._state.spec.seed, number, attempt])
        self._cma.reseed_rng(int(rng.integers(2**31)))
        shares, drawn = np.zeros(len(self._encoder.params)), self._cma.ask()[: len(self._numeric)]
        for column, odds in self._odds.items():
            shares[column] = (
                rng.choice(len(odds), p=(1 - _CHOICE_FLOOR) * odds + _CHOICE_FLOOR / len(odds)) + 0.5
            ) / len(odds)
        # Until there are results, the first generation lies around each of the starts in turn.
        if self._starts and not self.generation:
            drawn += np.array(self._starts[number % len(self._starts)])[self._numeric] - 0.5
        shares[self._numeric] = np.clip(drawn, 0, 1)
        return self._encoder.point(shares)

    def _new_cma(self, shares: Floats) -> CMA:
        mean = self._vector(shares)
        size = 4 + int(3 * math.log(max(2, len(shares))))
        return CMA(mean, _FIRST_STEP, np.tile([0.0, 1.0], (len(mean), 1)), population_size=size)

    def _vector(self, shares: Floats) -> Floats:
        """The library needs two dimensions."""
        return np.append(shares[self._numeric], [0.5] * max(0, 2 - len(self._numeric)))

    def _catch_up(self) -> None:
        state = self._state
        for batch in state.counted[self._told :]:
            point = state.trials[batch.trial].point if batch.phase == "search" and not batch.start else None
            if point is not None:
                self._objective.observe(batch.costs, state.pairs("search").instances(0, len(batch)))
                self._waiting.append((np.array(self._encoder.shares(point)), batch.costs))
                if len(self._waiting) % self._cma.population_size == 0:
                    # With many open, the same distribution has been tried for longer: take the best of
                    # it all.
                    rivals = max(self._cma.population_size, batch.open_beside)
                    self._tell(*map(np.array, zip(*self._waiting[-rivals:], strict=True)))
        self._told = len(state.counted)

    def _tell(self, shares: Floats, costs: Floats) -> None:
        instances = self._state.pairs("search").instances(0, costs.shape[1])
        scores = np.mean(self._objective.scores(costs, instances) / self._objective.sizes(instances), axis=1)
        order = np.argsort(scores, kind="stable")[: self._cma.population_size]
        if self._starts and not self.generation:
            self._cma = self._new_cma(shares[order[0]])
        for column, odds in self._odds.items():
            chosen = (shares[order[: len(order) // 2], column] * len(odds)).astype(int)
            odds += _CHOICE_RATE * (np.bincount(chosen, minlength=len(odds)) / len(chosen) - odds)
        self._cma.tell([(self._within_reach(self._vector(shares[row])), scores[row]) for row in order])

    def _within_reach(self, vector: Floats) -> Floats:
        """Shorten a step that today's distribution would hardly take, as Hansen (2011) does."""
        cma, count = self._cma, len(vector)
        step = vector - cma.mean
        length = math.sqrt(max(0.0, step @ np.linalg.lstsq(cma._C, step)[0])) / cma._sigma
        return cma.mean + step * min(1.0, (math.sqrt(count) + 2 * count / (count + 2)) / (length or 1.0))
