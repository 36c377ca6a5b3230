"""Proposals for many parameters: keep the changes that have paid, and try a few more that may."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from search._samplers.additive import AdditiveModel
from search._samplers.base import Sampler
from search._samplers.gaussian_process import expected_improvement
from search._samplers.surrogate import Surrogate
from search._spec.types import Floats, Ints, Values
from search._state.study import StudyState

# A trial tries out a share of the parameters from this range, and the model tells their effects apart.
_TRIED = 0.05, 0.2
# Where runs are noisy it tries more: up to this share, while their effects' expected square is less than
# a multiple of the noise's variance.
_MOST_TRIED, _TIMES_THE_NOISE = 0.6, 3.0
# The steps that are considered for a number, as shares of its range.
_STEPS = np.array([-0.45, -0.25, -0.1, 0.1, 0.25, 0.45])
# A change is kept if its expected gain passes a number of standard deviations, drawn from 0 to this.
_MOST_DOUBT = 0.7
# Expected improvement takes the standard deviation times this, since effects have heavy tails.
_BOLDNESS = 1.5
# These shares of the proposals try nothing new, or start from a good trial just as it is. Changes that
# only pay together would otherwise be lost.
_GREEDY_SHARE, _AS_IT_IS_SHARE = 0.08, 0.15


class _Options(NamedTuple):
    """Values to consider, each for one parameter: all the defaults, all the start's, and then others."""

    columns: Ints
    shares: Floats


class FewChangesSampler(Sampler):
    def __init__(self, state: StudyState, wanted: Callable[[Values], bool]) -> None:
        super().__init__(state, wanted)
        self._surrogate = Surrogate(state)
        self._changes = self._surrogate.changes
        self._default = self._encoder.space.locate(state.header.default)[0]

    def ask(self, number: int, attempt: int) -> Values:
        rng = np.random.default_rng([self._state.spec.seed, number, attempt])
        if (seen := self._surrogate.seen()) is None:
            options = self._options(shares := self._changes.default, rng)
            ones = np.ones(len(options.columns))
            shares = self._explore(shares, options, ones, ones, rng)
        else:
            model = self._surrogate.additive(seen)
            self.memory = {"additive": [float(f"{variance:.3g}") for variance in model.next_variances()]}
            ranking = np.argsort(model.fitted(), kind="stable")
            start = seen.shares[ranking[min(len(ranking), rng.geometric(0.5)) - 1]]
            greedy = attempt < 3 if self.closing else not attempt and rng.random() < _GREEDY_SHARE
            shares = self._from(start, model, greedy, rng)
        return self._encoder.point_near(shares, self._changes.default, self._default)

    def _from(self, start: Floats, model: AdditiveModel, greedy: bool, rng: np.random.Generator) -> Floats:
        columns, values = options = self._options(start, rng)
        rows, places, everyone = (
            np.tile(start, (len(columns), 1)),
            np.arange(len(columns)),
            np.arange(len(start)),
        )
        rows[places, columns] = values
        # An inactive parameter is judged too, so that it has a good value when it wakes.
        active = self._encoder.activity(rows)
        active[places, columns] = True
        features = self._changes.features(rows, active)
        mean, deviation = model.effects(features - features[columns])
        order = np.lexsort((mean + rng.uniform(0, _MOST_DOUBT) * deviation, columns))
        kept = order[np.searchsorted(columns[order], everyone)]
        if greedy:
            return values[kept]
        kept = len(start) + everyone if rng.random() < _AS_IT_IS_SHARE else kept
        mean, deviation = model.effects(features - features[kept[columns]])
        loads = (mean**2 + deviation**2) / model.variance_of_mean(self._state.header.first_runs)
        return self._explore(
            values[kept],
            options,
            expected_improvement(-mean, _BOLDNESS * deviation),
            loads / _TIMES_THE_NOISE,
            rng,
        )

    def _explore(
        self, shares: Floats, options: _Options, promise: Floats, loads: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draw changes by their promise. More than the fewest are taken while their loads stay below 1."""
        (columns, values), shares = options, shares.copy()
        possible = (values != shares[columns]) & self._encoder.activity(shares[None])[0, columns]
        # Many values should not make a parameter that many times as likely.
        weights = promise * possible / np.sqrt(np.bincount(columns)[columns])
        drawn = np.argsort(rng.exponential(size=len(columns)) / (weights + 1e-300))
        drawn = drawn[np.sort(np.unique(columns[drawn], return_index=True)[1])]
        drawn = drawn[possible[drawn]]
        bearable = min(int(np.sum(np.cumsum(loads[drawn]) < rng.uniform(0.3, 1))), _MOST_TRIED * len(drawn))
        chosen = drawn[: round(max(1, rng.uniform(*_TRIED) * len(shares), bearable))]
        shares[columns[chosen]] = values[chosen]
        return shares

    def _options(self, start: Floats, rng: np.random.Generator) -> _Options:
        everyone, default = np.arange(len(start)), self._changes.default
        columns, values = [everyone, everyone], [default, start]
        near = np.clip(start[:, None] + _STEPS * rng.uniform(0.5, 1.5, (len(start), len(_STEPS))), 0, 1)
        near = np.column_stack((near, rng.random((len(start), 2))))
        for column, param in enumerate(self._encoder.params):
            levels = param.levels()
            if levels and (param.categorical or (levels <= len(_STEPS) and not param.log)):
                own = (np.arange(levels) + 0.5) / levels
                own = own[(own != start[column]) & (own != default[column])]
                own = rng.permutation(own)[: 4 * len(_STEPS)]
            else:
                own = param.snap(near[column])
            columns.append(np.full(len(own), column))
            values.append(own)
        return _Options(np.concatenate(columns), np.concatenate(values))
