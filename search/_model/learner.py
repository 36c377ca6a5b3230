"""The model of a study: which runs it sees, and when it is fitted again."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from search._model.earlier import EarlierModel
from search._model.features import Features
from search._model.fitted import Fitted
from search._spec.encoding import Encoder
from search._spec.types import Floats
from search._state.limits import pace
from search._state.records import Fit
from search._state.standings import ranking
from search._state.study import StudyState


class Learner:
    """Its models are those of the journal's latest `Fit`, so a resumed study has the very same."""

    def __init__(self, state: StudyState) -> None:
        self._state = state
        self.features = Features(Encoder(state.spec.space()), state.header.default)
        self._coords: list[Floats] = []
        # The latest, under the number of fits so far.
        self._known: dict[int, Fitted] = {}

    @functools.cached_property
    def earlier(self) -> list[EarlierModel]:
        """The models of the earlier runs, but for those in which the settings seem to make no difference."""
        state = self._state
        known = self.features, state.policy.model, state.spec.noise_free
        return [
            it for it in (EarlierModel(runs, *known) for runs in state.header.earlier) if it.has_a_pattern
        ]

    @property
    def fitted(self) -> Fitted:
        fits = self._state.fits
        if len(fits) not in self._known:
            last = fits[-1]
            self._known = {len(fits): self._build(last.batches, last.hyperparameters, last.sample)}
        return self._known[len(fits)]

    def coords(self, trials: Sequence[int]) -> Floats:
        """Return a row for each trial. That of a default outside the space is NaN."""
        encoder = self.features.encoder
        for trial in self._state.trials[len(self._coords) :]:
            own = encoder.encode(trial.point) if trial.point else [np.nan] * len(encoder.names)
            self._coords.append(np.array(own))
        return np.array([self._coords[trial] for trial in trials])

    def update(self, thorough: bool = False) -> Iterator[Fit]:
        """Fit the model again if it is time to. A `thorough` fit sees every run and estimates every trial."""
        state, count, policy = self._state, len(self._state.evidence), self._state.policy.model
        if not state.fits:
            due = count > 0
        elif thorough:
            due = count > state.fits[-1].batches or not state.fits[-1].thorough
        else:
            new = count - state.fits[-1].batches
            due = new >= max(1, int(pace(state) * policy.fewest_new_batches), policy.growth_to_fit * count)
        if due:
            fit, fitted = self._fit(thorough)
            yield fit
            self._known = {len(state.fits): fitted}

    def latest(self) -> Fitted:
        """Return a fit of all runs, also for a study that an earlier release made or that was stopped."""
        state = self._state
        if state.fits and state.fits[-1].batches == len(state.evidence):
            return self.fitted
        return self._fit(thorough=True)[1]

    def _fit(self, thorough: bool) -> tuple[Fit, Fitted]:
        """Fit all runs that count. The hyperparameters change slowly, so they are learnt less often."""
        state, count = self._state, len(self._state.evidence)
        last = state.fits[-1] if state.fits else Fit(batches=0, learnt=0, leader=0, estimates={})
        hyperparameters, learnt, sample = last.hyperparameters, last.learnt, self._sample()
        if thorough or count >= (1 + state.policy.model.growth_to_learn) * learnt:
            # The first hyperparameters of a study that an earlier release began have far to go.
            for _ in range(1 if hyperparameters or count == 1 else 3):
                models = self._build(count, hyperparameters, sample).models
                hyperparameters = {name: model.learn() for name, model in models.items()}
            learnt = count
        fitted = self._build(count, hyperparameters, sample)
        trials, leader = fitted.model.trials, fitted.contenders.leader
        changed = {0, leader, *(batch.trial for batch in state.evidence[0 if thorough else last.batches :])}
        rows = np.flatnonzero(np.isin(trials, list(changed)))
        scores = np.column_stack([model.score(model.effects[rows]) for model in fitted.aims])
        estimates = dict(zip(trials[rows].tolist(), scores.tolist(), strict=True))
        return Fit(
            batches=count,
            thorough=thorough,
            learnt=learnt,
            hyperparameters=hyperparameters,
            sample=sample,
            leader=leader,
            estimates=estimates,
            barred={int(trials[row]): round(fitted.excess[row], 6) for row in rows if fitted.excess[row] > 0},
        ), fitted

    def _sample(self) -> list[int]:
        """Where the trials are too many, return the default, the best and the latest."""
        state, most = self._state, self._state.policy.model.most_trials
        latest = list(dict.fromkeys(batch.trial for batch in reversed(state.evidence)))
        if len(latest) <= most:
            return []
        best = ranking(state)[: most // 2]
        finalists = state.round.finalists.trials if state.round.finalists else []
        return list(dict.fromkeys([0, *finalists, *best, *latest]))[:most]

    def _build(self, count: int, hyperparameters: dict[str, list[float]], sample: list[int]) -> Fitted:
        state, wanted = self._state, set(sample)
        batches = [batch for batch in state.evidence[:count] if batch.trial in wanted or not sample]
        coords = self.coords(sorted({batch.trial for batch in batches}))
        return Fitted(state, self.features, state.runs_of(batches), coords, hyperparameters, self.earlier)
