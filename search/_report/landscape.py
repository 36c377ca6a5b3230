"""The trials as points of the space, and the model's surface through their runs.

The sampler crowds trials around the winner, so plain averages would credit a parameter with the
good company that its values keep. Questions are put to the model instead.
"""

import functools

import numpy as np

from search._model.fitted import Fitted
from search._model.learner import Learner
from search._model.model import Model
from search._model.risk import Risk
from search._spec.types import Flags, Floats, Ints
from search._state.standings import ranking, summarise
from search._state.study import StudyState

_FEWEST_TRIALS = 12
# A trial bears witness for values up to this share of a range away.
_REACH = 0.12
# Of pure noise, the model seldom predicts more than so many trials' worth, and one for each parameter.
_BY_CHANCE = 14
# The standard deviations of a one-sided 95% bound.
_LIKELY = 1.64
# The chance of a failure has its hyperparameters learnt so many times over.
_LESSONS = 2


class Landscape:
    """Holds the trials that lie in the space, best first."""

    def __init__(self, state: StudyState) -> None:
        self._learner = Learner(state)
        self.encoder = self._learner.features.encoder
        self.names, self.params = self.encoder.names, self.encoder.params
        summaries = {summary.trial: summary for summary in summarise(state)}
        winner = [result["trial"]] if (result := state.round.result) else []
        order = dict.fromkeys([*winner, *ranking(state)])
        self.trials = [k for k in order if k in summaries and state.trials[k].point is not None]
        self.places, self.default = self._learner.coords(self.trials), self._learner.features.default
        self.scores = np.array([summaries[trial].estimate for trial in self.trials])
        self.valid_rates = np.array([summaries[trial].valid_rate for trial in self.trials])

    @functools.cached_property
    def why_no_surface(self) -> str | None:
        if len(self.trials) < _FEWEST_TRIALS:
            return f"It takes at least {_FEWEST_TRIALS} trials to tell what each parameter does."
        if not self.valid_rates.any():
            return "No run was valid, so nothing can be said about the parameters. Try other ranges."
        if np.ptp(self.scores) <= 1e-9 * np.abs(self.scores).max():
            return "All trials scored the same: within these ranges, no parameter matters."
        chance = _BY_CHANCE + len(self.names)
        if self.explained < chance / (chance + len(self._model.trials)):
            return (
                "The trials' scores follow no pattern that stands out from the noise. "
                "Either the parameters hardly matter, or the study needs more runs."
            )
        return None

    @functools.cached_property
    def explained(self) -> float:
        return self._model.surrogate.cross_validate()

    @property
    def avoids_hangs(self) -> bool:
        return "hangs" in self._fitted.models

    def score_at(self, places: Floats) -> Floats:
        """NaN for a setting that is forbidden, or is expected to break a constraint."""
        within = (it.model.surrogate.predict(places) <= it.place for it in self._fitted.boundaries)
        allowed = np.all([self.encoder.allowed(places), *within], axis=0)
        return np.where(allowed, self._predict(places), np.nan)

    def bounds_at(self, places: Floats, row: int) -> tuple[Floats, Floats]:
        """Return the lowest and the highest score that is likely at each place, given that of a trial."""
        surrogate = self._model.surrogate
        effects, deviations = surrogate.predict(places), surrogate.deviation(places, self.places[[row]])
        margins = _LIKELY * deviations
        return self._model.score(effects - margins), self._model.score(effects + margins)

    def score_of(self, row: int) -> float:
        """Return the surface at a trial: its score without its luck."""
        return float(self._predict(self.places[[row]])[0])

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

    def nearness(self, column: int, coords: Floats) -> Floats:
        """Return 1 where a trial (a column) used a value close to a share (a row), else 0."""
        param = self.params[column]
        reach = 0.5 / (param.levels() or 1) if param.categorical else _REACH
        close = np.abs(coords[:, None] - self.places[:, column]) < reach
        return (close & self._active[:, column]).astype(float)

    def through(self, row: int, columns: list[int], coords: Floats) -> Floats:
        """Return a trial's place with `columns` set to each row of `coords` in turn.

        A parameter that this wakes up has its value from the best trial that used it.
        """
        woken = self.places[self._active.argmax(axis=0), np.arange(len(self.names))]
        kept = self._active[row] | ~self._active.any(axis=0)
        places = np.tile(np.where(kept, self.places[row], woken), (len(coords), 1))
        places[:, columns] = coords
        return places

    @functools.cached_property
    def _fitted(self) -> Fitted:
        return self._learner.latest()

    @property
    def _model(self) -> Model:
        return self._fitted.model

    def valid_rate_at(self, places: Floats) -> Floats:
        """Return the share of runs that give a result, over the instances that the runs have had."""
        process, instances = self._risk.process, self._model.runs.instances
        chances = self._risk.chances(process.predict(places), process.variance(places))[0]
        return 1 - chances @ np.bincount(instances) / len(instances)

    @property
    def has_failures(self) -> bool:
        return bool(np.ptp(self.valid_rates) and 0 < self._model.runs.failed.mean() < 1)

    @functools.cached_property
    def _risk(self) -> Risk:
        """Unlike the search's own, it counts every run without a result, whatever the cause."""
        model, learnt = self._model, None
        seen = model.features, model.coords, model.rows, model.runs.instances, model.runs.failed
        for _ in range(_LESSONS):
            learnt = Risk(*seen, learnt).learn()
        return Risk(*seen, learnt)

    def _predict(self, places: Floats) -> Floats:
        """Beyond the worst trial, the surface would be a guess that sets the charts' scale."""
        return np.minimum(self._model.score(self._model.surrogate.predict(places)), self.scores.max())

    @functools.cached_property
    def _active(self) -> Flags:
        return self.encoder.activity(self.places)
