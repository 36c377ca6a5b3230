"""The trials as points of the space, and a smooth surface through their scores.

The sampler crowds trials around the winner, so plain averages would credit a parameter with the
good company that its values keep. Questions are put to the surface instead.
"""

import functools
from dataclasses import dataclass

import numpy as np

from search._samplers.additive import FITTING_STEPS, AdditiveModel, Changes
from search._samplers.evidence import Evidence
from search._samplers.gaussian_process import WIDE_PRIOR, GaussianProcess, fit
from search._samplers.surrogate import has_many
from search._spec.encoding import Encoder
from search._spec.types import Flags, Floats, Ints
from search._state.study import StudyState
from search._state.trials import summarise

_FEWEST_TRIALS = 12
# A trial bears witness for values up to this share of a range away.
_REACH = 0.12
# A fit's cost is cubic in these counts, so the trials come with the most telling first.
_POINTS_FOR_LENGTHS, _MOST_POINTS = 220, 600
# The additive model picks its parameters by the same trials, and so predicts this much even of noise.
_ADDITIVE_BY_CHANCE = 0.3


@dataclass(frozen=True)
class Warp:
    """Stretches the good end of the scores, so that a few dreadful trials do not flatten the rest."""

    low: float
    high: float
    offset: float

    @classmethod
    def of(cls, scores: Floats, typical: float) -> "Warp":
        low, high = float(scores.min()), float(scores.max())
        return cls(low, high, max(typical - low, (high - low) / 200) or abs(low) or 1.0)

    def forward(self, scores: Floats) -> Floats:
        return np.arcsinh((scores - self.low) / self.offset)

    def back(self, warped: Floats) -> Floats:
        return self.low + self.offset * np.sinh(warped)


class Surface:
    """A Gaussian process, or with `changes`, the additive model."""

    def __init__(
        self, encoder: Encoder, changes: Changes | None, places: Floats, values: Floats, runs: Floats
    ) -> None:
        """`values` must not all be equal."""
        self._centre, self._spread = values.mean(), values.std()

        def evidence(count: int) -> Evidence:
            luck = np.diag(runs.min() / runs[:count])
            return Evidence((values[:count] - self._centre) / self._spread, luck, 0.0, 0)

        if changes:
            model = AdditiveModel.fit(changes, places, evidence(len(values)), None, FITTING_STEPS)
            errors, self._mean = model.left_out_errors(), model.mean
        else:
            features, owners = encoder.features(places), encoder.owners
            logs = fit(features, owners, evidence(_POINTS_FOR_LENGTHS), None, WIDE_PRIOR)
            process = GaussianProcess(features, owners, evidence(len(values)), logs)
            errors, self._mean = (
                process.left_out_errors(),
                lambda shares: process.mean(encoder.features(shares)),
            )
        # The share of the variance that is predicted when each point in turn is left out.
        self.explained = float(1 - np.mean(errors**2))

    def predict(self, places: Floats) -> Floats:
        return self._centre + self._spread * self._mean(places)


class Landscape:
    """Holds the trials that lie in the space, best first."""

    def __init__(self, state: StudyState) -> None:
        self.encoder = Encoder(state.spec.space())
        self.names, self.params = self.encoder.names, self.encoder.params
        self.changes = Changes(self.encoder, state.header.default) if has_many(state.spec) else None
        summaries = {summary.trial: summary for summary in summarise(state)}
        result = state.round.result
        order = dict.fromkeys([*([result["trial"]] if result else []), *state.standings.ranking()])
        points = {trial: point for trial in order if (point := state.trials[trial].point) is not None}
        self.trials = list(points)
        self.places = np.array([self.encoder.shares(point) for point in points.values()])
        self.scores = np.array([summaries[trial].estimate for trial in points])
        self.valid_rates = np.array([summaries[trial].valid_rate for trial in points])
        self.runs = np.array([summaries[trial].runs for trial in points], float)

    @functools.cached_property
    def warp(self) -> Warp:
        # Of trials spread over the space: the median of all would be that of the crowd round the winner.
        spread = self._telling[: max(_FEWEST_TRIALS, len(self._telling) // 3)]
        return Warp.of(self.scores, float(np.median(self.scores[spread])))

    @functools.cached_property
    def why_no_surface(self) -> str | None:
        if len(self.trials) < _FEWEST_TRIALS:
            return f"It takes at least {_FEWEST_TRIALS} trials to tell what each parameter does."
        if not self.valid_rates.any():
            return "No run was valid, so nothing can be said about the parameters. Try other ranges."
        if np.ptp(self.scores[self._telling]) <= 1e-12 * np.abs(self.scores).max():
            return "All trials scored the same: within these ranges, no parameter matters."
        count = len(self._telling)
        if self.explained < (
            max(_ADDITIVE_BY_CHANCE, 30 / (30 + count))
            if self.changes
            else _by_chance(count, len(self.names))
        ):
            return (
                "The trials' scores follow no pattern that stands out from the noise. "
                "Either the parameters hardly matter, or the study needs more runs."
            )
        return None

    @property
    def explained(self) -> float:
        return self._surface.explained

    @property
    def validity_varies(self) -> bool:
        return bool(np.ptp(self.valid_rates[self._telling]))

    def score_at(self, places: Floats) -> Floats:
        """NaN for a setting that is forbidden."""
        return np.where(self.encoder.allowed(places), self._predict(places), np.nan)

    def score_of(self, row: int) -> float:
        """Return the surface at a trial: its score without its luck."""
        return float(self._predict(self.places[[row]])[0])

    def valid_rate_at(self, places: Floats) -> Floats:
        return np.clip(self._validity.predict(places), 0, 1)

    def grid(self, column: int, most: int) -> Floats:
        """Return the middles of equal cells along a parameter: one for each value, if there are few."""
        param = self.params[column]
        levels = param.levels()
        count = levels if levels and (param.categorical or (levels <= most and not param.log)) else most
        return (np.arange(count) + 0.5) / count

    def rows_with(self, column: int) -> Ints:
        """Return the trials in which a parameter is active."""
        return np.flatnonzero(self._active[:, column])

    def marked(self, rows: Ints) -> list[tuple[int, str]]:
        """Return the default and the best trial, if they are among `rows`, each with its style."""
        default = [(self.trials.index(0), "default")] if 0 in self.trials else []
        return [(row, style) for row, style in (*default, (0, "tuned")) if row in rows]

    def nearness(self, column: int, shares: Floats) -> Floats:
        """Return 1 where a trial (a column) used a value close to a share (a row), else 0."""
        param = self.params[column]
        reach = 0.5 / (param.levels() or 1) if param.categorical else _REACH
        close = np.abs(shares[:, None] - self.places[:, column]) < reach
        return (close & self._active[:, column]).astype(float)

    def through(self, row: int, columns: list[int], shares: Floats) -> Floats:
        """Return a trial's place with `columns` set to each row of `shares` in turn.

        A parameter that this wakes up has its value from the best trial that used it.
        """
        woken = self.places[self._active.argmax(axis=0), np.arange(len(self.names))]
        places = np.tile(
            np.where(self._active[row] | ~self._active.any(axis=0), self.places[row], woken), (len(shares), 1)
        )
        places[:, columns] = shares
        return places

    @functools.cached_property
    def _surface(self) -> Surface:
        return self._fit(self.warp.forward(self.scores))

    @functools.cached_property
    def _validity(self) -> Surface:
        return self._fit(self.valid_rates)

    def _predict(self, places: Floats) -> Floats:
        scores = self.warp.back(self._surface.predict(places))
        return np.clip(scores, self.warp.low, self.warp.high)

    def _fit(self, values: Floats) -> Surface:
        rows = self._telling
        return Surface(self.encoder, self.changes, self.places[rows], values[rows], self.runs[rows])

    @functools.cached_property
    def _active(self) -> Flags:
        return self.encoder.activity(self.places)

    @functools.cached_property
    def _telling(self) -> Ints:
        """Order the trials for fitting: the best one left, then twice the one farthest from those so far."""
        features = self.encoder.features(self.places)
        nearest = np.full(len(features), np.inf)
        rows = []
        for turn in range(min(_MOST_POINTS, len(features))):
            rows.append(row := int(np.argmax(nearest if turn % 3 else nearest >= 0)))
            nearest = np.minimum(nearest, ((features - features[row]) ** 2).sum(axis=1))
            nearest[row] = -1
        return np.array(rows)


def _by_chance(trials: int, parameters: int) -> float:
    """Return a share of the variance that a surface through pure noise seldom predicts.

    A rule of thumb. Its second term is for few trials a parameter, where the lengths fit the noise.
    """
    return max(14 / (14 + trials), 1 / (1 + (trials / (5 * parameters)) ** 2))
