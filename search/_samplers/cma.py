"""CMA-ES, steady-state. Optuna's own would drop each trial that finishes after its generation has ended."""

import math
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState

from search._samplers.bridge import Turn
from search._samplers.optuna_tools import JointSampler
from search._spec.encoding import Encoder
from search._spec.study import Spec
from search._spec.types import Floats, Values

_FIRST_STEP = 1 / 6
# Each generation moves a choice's probabilities this far towards its share among the better half.
_CHOICE_RATE = 0.25
# So much of a choice's probability stays spread over all its values.
_CHOICE_FLOOR = 0.15


class CmaEsSampler(JointSampler):
    """CMA-ES (Hansen and Ostermeier, 2001) for the numbers, and a probability for each value of a choice."""

    def __init__(self, spec: Spec, default: Values) -> None:
        super().__init__(spec)
        self._seed, self._encoder = spec.seed, Encoder(space := spec.space())
        params = self._encoder.params
        self._numeric = np.flatnonzero([not param.categorical for param in params])
        self._odds = {k: np.full(n := p.levels() or 1, 1 / n) for k, p in enumerate(params) if p.categorical}
        self._cma = self._new_cma(np.full(len(params), 0.5))
        self._starts = [self._encoder.encode(space.locate(default | start)[0]) for start in spec.starts]
        # The coordinates and the value of each complete trial, by its number, in the order of completion.
        self._complete: dict[int, tuple[list[float], float]] = {}

    @property
    def generation(self) -> int:
        return int(self._cma.generation)

    def choose(self, study: optuna.Study) -> Values:
        self._catch_up(study)
        turn = Turn.of(study)
        rng = np.random.default_rng([self._seed, turn.trial, turn.attempt])
        self._cma.reseed_rng(int(rng.integers(2**31)))
        coords, drawn = np.zeros(len(self._encoder.params)), self._cma.ask()[: len(self._numeric)]
        for column, odds in self._odds.items():
            level = rng.choice(len(odds), p=(1 - _CHOICE_FLOOR) * odds + _CHOICE_FLOOR / len(odds))
            coords[column] = (level + 0.5) / len(odds)
        # Until there are results, the first generation lies around each of the starts in turn.
        if self._starts and not self.generation:
            drawn += np.array(self._starts[turn.trial % len(self._starts)])[self._numeric] - 0.5
        coords[self._numeric] = np.clip(drawn, 0, 1)
        return self._encoder.point(coords)

    def _new_cma(self, coords: Floats) -> Any:
        from cmaes import CMA  # Its import is slow.

        mean = self._vector(coords)
        size = 4 + int(3 * math.log(max(2, len(coords))))
        return CMA(mean, _FIRST_STEP, np.tile([0.0, 1.0], (len(mean), 1)), population_size=size)

    def _vector(self, coords: Floats) -> Floats:
        """The library needs two dimensions."""
        return np.append(coords[self._numeric], [0.5] * max(0, 2 - len(self._numeric)))

    def _catch_up(self, study: optuna.Study) -> None:
        size, running = self._cma.population_size, len(study.get_trials(False, [TrialState.RUNNING]))
        for trial in study.get_trials(False, [TrialState.COMPLETE]):
            if trial.number not in self._complete:
                self._complete[trial.number] = self._encoder.encode(trial.params), trial.values[0]
                if len(self._complete) % size == 0:
                    # With many running, one distribution has been tried for longer. Take the best of it all.
                    rivals = list(self._complete.values())[-max(size, running) :]
                    self._tell(*map(np.array, zip(*rivals, strict=True)))

    def _tell(self, coords: Floats, scores: Floats) -> None:
        order = np.argsort(scores, kind="stable")[: self._cma.population_size]
        if self._starts and not self.generation:
            self._cma = self._new_cma(coords[order[0]])
        for column, odds in self._odds.items():
            chosen = (coords[order[: len(order) // 2], column] * len(odds)).astype(int)
            odds += _CHOICE_RATE * (np.bincount(chosen, minlength=len(odds)) / len(chosen) - odds)
        self._cma.tell([(self._within_reach(self._vector(coords[row])), scores[row]) for row in order])

    def _within_reach(self, vector: Floats) -> Floats:
        """Shorten a step that today's distribution would hardly take, as Hansen (2011) does."""
        cma, count = self._cma, len(vector)
        step = vector - cma.mean
        length = math.sqrt(max(0.0, step @ np.linalg.lstsq(cma._C, step)[0])) / cma._sigma
        return cma.mean + step * min(1.0, (math.sqrt(count) + 2 * count / (count + 2)) / (length or 1.0))
