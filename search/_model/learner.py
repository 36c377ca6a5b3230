"""The model of a study: which runs it sees, and when it is fitted again."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from search._model.contenders import Contenders
from search._model.features import Features
from search._model.fitted import Fitted
from search._model.model import Model
from search._spec.encoding import Encoder
from search._spec.types import Floats
from search._state.records import Fit
from search._state.study import StudyState

# The model is fitted again when the batches have grown by a share, so all fits cost a few times the last.
_GROWTH_TO_FIT, _GROWTH_TO_LEARN, _FEWEST_NEW_BATCHES = 0.06, 0.25, 4
# A fit's cost is cubic in the trials. Beyond this many it sees the best and the latest.
_MOST_TRIALS = 1000


class Learner:
    """Its models are those of the journal's latest `Fit`, so a resumed study has the very same."""

    def __init__(self, state: StudyState) -> None:
        self._state = state
        self.features = Features(Encoder(state.spec.space()), state.header.default)
        self._shares: list[Floats] = []
        # The latest, under the number of fits so far.
        self._known: dict[int, Fitted] = {}

    @property
    def fitted(self) -> Fitted:
        fits = self._state.fits
        if len(fits) not in self._known:
            self._known = {len(fits): self._build(fits[-1].batches, fits[-1].memory, fits[-1].sample)}
        return self._known[len(fits)]

    @property
    def model(self) -> Model:
        return self.fitted.model

    @property
    def contenders(self) -> Contenders:
        return self.fitted.contenders

    def negligible(self) -> float:
        """Return a loss that does not matter beside the leader's gain over the default."""
        return self.model.negligible(self.model.effects[self.contenders.rows[0]], self.model.effects[0])

    def shares(self, trials: Sequence[int]) -> Floats:
        """Return a row for each trial. That of a default outside the space is NaN."""
        encoder = self.features.encoder
        for trial in self._state.trials[len(self._shares) :]:
            self._shares.append(
                np.array(encoder.shares(trial.point) if trial.point else [np.nan] * len(encoder.names))
            )
        return np.array([self._shares[trial] for trial in trials])

    def update(self, record: Callable[[Fit], None], thorough: bool = False) -> None:
        """Fit the model again if it is time to. A `thorough` fit sees every run and estimates every trial."""
        state, count = self._state, len(self._state.evidence)
        if not state.fits:
            due = count > 0
        elif thorough:
            due = count > state.fits[-1].batches or not state.fits[-1].thorough
        else:
            due = count - state.fits[-1].batches >= max(_FEWEST_NEW_BATCHES, _GROWTH_TO_FIT * count)
        if due:
            fit, fitted = self._fit(thorough)
            record(fit)
            self._known = {len(state.fits): fitted}

    def latest(self) -> Fitted:
        """Return a fit of all runs, also for a study that an earlier release made or that was stopped."""
        state = self._state
        if state.fits and state.fits[-1].batches == len(state.evidence):
            return self.fitted
        return self._fit(thorough=True)[1]

    def _fit(self, thorough: bool) -> tuple[Fit, Fitted]:
        """Fit all runs that count. The scales change slowly, so they are not learnt again every time."""
        state, count = self._state, len(self._state.evidence)
        last = state.fits[-1] if state.fits else Fit(batches=0, learnt=0, leader=0, estimates={})
        memory, learnt, sample = last.memory, last.learnt, self._sample()
        if thorough or count >= (1 + _GROWTH_TO_LEARN) * learnt:
            # The first scales of a study that an earlier release began have far to go.
            for _ in range(1 if memory or count == 1 else 3):
                memory = {
                    name: model.learn() for name, model in self._build(count, memory, sample).models.items()
                }
            learnt = count
        fitted = self._build(count, memory, sample)
        trials, leader = fitted.model.trials, fitted.contenders.leader
        changed = {0, leader, *(batch.trial for batch in state.evidence[0 if thorough else last.batches :])}
        rows = np.flatnonzero(np.isin(trials, list(changed)))
        scores = np.column_stack([model.score(model.effects[rows]) for model in fitted.aims])
        estimates = dict(zip(trials[rows].tolist(), scores.tolist(), strict=True))
        return Fit(
            batches=count,
            thorough=thorough,
            learnt=learnt,
            memory=memory,
            sample=sample,
            leader=leader,
            estimates=estimates,
            barred={int(trials[row]): round(fitted.excess[row], 6) for row in rows if fitted.excess[row] > 0},
        ), fitted

    def _sample(self) -> list[int]:
        """Where the trials are too many, return the default, the best and the latest."""
        state = self._state
        latest = list(dict.fromkeys(batch.trial for batch in reversed(state.evidence)))
        if len(latest) <= _MOST_TRIALS:
            return []
        best = heapq.nsmallest(
            _MOST_TRIALS // 2, state.estimates, key=lambda it: (it in state.barred, state.estimates[it])
        )
        finalists = state.round.finalists.trials if state.round.finalists else []
        return list(dict.fromkeys([0, *finalists, *best, *latest]))[:_MOST_TRIALS]

    def _build(self, count: int, memory: dict[str, list[float]], sample: list[int]) -> Fitted:
        state, wanted = self._state, set(sample)
        batches = [batch for batch in state.evidence[:count] if batch.trial in wanted or not sample]
        shares = self.shares(sorted({batch.trial for batch in batches}))
        return Fitted(state, self.features, batches, shares, memory)
