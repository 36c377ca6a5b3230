"""The trials as points of the space, and a smooth surface through their scores.

The sampler crowds trials around the winner, so plain averages would credit a parameter with the
good company that its values keep. Questions are put to the surface instead.
"""

import functools
from dataclasses import dataclass

import numpy as np

from search._engine.scores import Floats, Ints
from search._report.cube import Cube
from search._report.process import MOST_POINTS, Process
from search._store.ledger import Ledger
from search._store.trials import summarise

_FEWEST_TRIALS = 12
# A trial bears witness for values up to this share of a range away.
_REACH = 0.12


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


class Landscape:
    """Holds the trials that lie in the space, best first."""

    def __init__(self, ledger: Ledger) -> None:
        self.cube = Cube(ledger.spec)
        summaries = {summary.trial: summary for summary in summarise(ledger)}
        result = ledger.round.result
        order = dict.fromkeys([*([result["trial"]] if result else []), *ledger.standings.ranking()])
        points = {trial: point for trial in order if (point := ledger.trials[trial].point) is not None}
        self.trials = list(points)
        self.places = np.array([self.cube.place(point) for point in points.values()])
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
        if self.explained < _by_chance(len(self._telling), len(self.cube.names)):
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
        return np.where(self.cube.allowed(places), self._predict(places), np.nan)

    def score_of(self, row: int) -> float:
        """Return the surface at a trial: its score without its luck."""
        return float(self._predict(self.places[[row]])[0])

    def valid_rate_at(self, places: Floats) -> Floats:
        return np.clip(self._validity.predict(self.cube.features(places)), 0, 1)

    def rows_with(self, column: int) -> Ints:
        """Return the trials in which a parameter is active."""
        return np.flatnonzero(self.cube.active(self.places, column))

    def marked(self, rows: Ints) -> list[tuple[int, str]]:
        """Return the default and the best trial, if they are among `rows`, each with its style."""
        default = [(self.trials.index(0), "default")] if 0 in self.trials else []
        return [(row, style) for row, style in (*default, (0, "tuned")) if row in rows]

    def nearness(self, column: int, shares: Floats) -> Floats:
        """Return 1 where a trial (a column) used a value close to a share (a row), else 0."""
        param = self.cube.params[column]
        reach = 0.5 / len(param.choices) if param.choices else _REACH
        close = np.abs(shares[:, None] - self.places[:, column]) < reach
        return (close & self.cube.active(self.places, column)).astype(float)

    def through(self, row: int, columns: list[int], shares: Floats) -> Floats:
        """Return a trial's place with `columns` set to each row of `shares` in turn.

        A parameter that this wakes up has its value from the best trial that used it.
        """
        place = self.places[row].copy()
        for column in range(len(place)):
            if len(rows := self.rows_with(column)) and row not in rows:
                place[column] = self.places[rows[0], column]
        places = np.tile(place, (len(shares), 1))
        places[:, columns] = shares
        return places

    @functools.cached_property
    def _surface(self) -> Process:
        return self._fit(self.warp.forward(self.scores))

    @functools.cached_property
    def _validity(self) -> Process:
        return self._fit(self.valid_rates)

    def _predict(self, places: Floats) -> Floats:
        scores = self.warp.back(self._surface.predict(self.cube.features(places)))
        return np.clip(scores, self.warp.low, self.warp.high)

    def _fit(self, values: Floats) -> Process:
        rows = self._telling
        return Process(self.cube.features(self.places[rows]), self.cube.owners, values[rows], self.runs[rows])

    @functools.cached_property
    def _telling(self) -> Ints:
        """Order the trials for fitting: the best one left, then twice the one farthest from those so far."""
        features = self.cube.features(self.places)
        nearest = np.full(len(features), np.inf)
        rows = []
        for turn in range(min(MOST_POINTS, len(features))):
            rows.append(row := int(np.argmax(nearest if turn % 3 else nearest >= 0)))
            nearest = np.minimum(nearest, ((features - features[row]) ** 2).sum(axis=1))
            nearest[row] = -1
        return np.array(rows)


def _by_chance(trials: int, parameters: int) -> float:
    """Return a share of the variance that a surface through pure noise seldom predicts.

    A rule of thumb. Its second term is for few trials a parameter, where the lengths fit the noise.
    """
    return max(14 / (14 + trials), 1 / (1 + (trials / (5 * parameters)) ** 2))
