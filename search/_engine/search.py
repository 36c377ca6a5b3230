"""The search: keep the window full, giving each free place to a new trial or to a contender."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from search._engine import plan
from search._engine.capping import Envelopes, caps_for
from search._engine.engine import Steps
from search._engine.race import next_to_race
from search._engine.refusals import refuse_a_hopeless_study
from search._engine.rotation import Rotation
from search._engine.window import batch_for, keep_full
from search._model.learner import Learner
from search._samplers.proposer import Proposer
from search._state import limits
from search._state.records import Issued, Proposal, Searched
from search._state.study import StudyState

_TRIALS_BEFORE_REFUSING = 12


class Search:
    """Model-based search with a race: the sampler proposes new trials, and contenders get more runs."""

    def __init__(
        self, state: StudyState, learner: Learner, proposer: Proposer, give_way: Callable[[], bool]
    ) -> None:
        """It ends early if it should `give_way` to the search for a rule."""
        self.state, self.learner, self.proposer, self._give_way = state, learner, proposer, give_way
        self._rotation = Rotation(state, "search")
        self._envelopes = Envelopes(state, learner)
        self._raced = sum(len(batch) for batch in state.batches if batch.phase == "search" and batch.start)

    def run(self) -> Steps[None]:
        """It ends with runs still open, so that the workers need not wait for the slowest of them."""
        yield from keep_full(self.state, self)
        refuse_a_hopeless_study(self.state, final=True)
        yield Searched(early=self._give_way())

    def learn(self) -> Steps[bool]:
        if 0 < (count := len(self.state.evidence)) <= _TRIALS_BEFORE_REFUSING:
            refuse_a_hopeless_study(self.state, final=count == _TRIALS_BEFORE_REFUSING)
        yield from self.learner.update()
        return not self._give_way()

    def next_batch(self) -> Steps[Issued | None]:
        trial = yield from self._next_trial()
        return None if trial is None else self.batch_of(trial, plan.batch_size(self.state))

    def may_end(self) -> bool:
        """The budget must be spent, and most of the runs must count."""
        state = self.state
        is_spent = self._room() < 2 * plan.batch_size(state) and not state.round.finishing
        return is_spent and 2 * state.open_runs < state.spent

    def admit(self, proposal: Proposal) -> Steps[int]:
        """Return the trial with a proposal's setting, making it if it is new."""
        if (trial := self.state.trial_with(proposal.params)) is None:
            yield proposal
        return len(self.state.trials) - 1 if trial is None else trial

    def late_trials(self, others: Sequence[int] = ()) -> list[int]:
        """Return the trials that were made after the search, and any `others`, if they have not run yet."""
        state = self.state
        trials = dict.fromkeys([*range(state.round.searched or 0, len(state.trials)), *others])
        return [trial for trial in trials if not state.depth("search", trial)]

    def begin_late_trials(self, runs: int = 1, others: Sequence[int] = ()) -> Steps[None]:
        for trial in self.late_trials(others):
            if limits.free_calls(self.state) >= runs * limits.calls_a_run(self.state):
                yield self.batch_of(trial, runs)

    def _next_trial(self) -> Steps[int | None]:
        """Return a contender if the race is owed runs, and else a new trial."""
        state, count, size = self.state, len(self.state.trials), plan.batch_size(self.state)
        if count and state.round.finishing and state.depth("search", 0):
            return None
        if count and not state.depth("search", count - 1):  # The study was killed just after proposing it.
            return count - 1
        if count and self._room() < size:
            return None
        # The last trial of a budget is kept for the model's best guess.
        wanted = not count or count + 1 < (state.round.budget.trials or math.inf)
        owed = self._raced + size <= state.policy.budget.racing_share * state.issued["search"]
        if owed and (trial := self._next_to_race()) is not None:
            return trial
        if wanted and (proposal := self.proposer.propose()):
            return (yield from self.admit(proposal))
        # No trial is left to make, so the rest of the runs go to the race.
        return self._next_to_race() if self._room() < math.inf else None

    def _next_to_race(self) -> int | None:
        state = self.state
        return next_to_race(state, self.learner.fitted, self._rotation.in_use) if state.fits else None

    def batch_of(self, trial: int, size: int) -> Issued:
        """Return a trial's next runs in the search. With exact costs, it meets each instance only once."""
        state = self.state
        before = len(state.batches_of("search", trial))
        if not trial and not before and not state.spec.first_runs:
            # Nobody knows yet whether a `timeout` holds several runs in a row.
            at_once = max(1, state.workers) if state.round.budget.timeout else math.inf
            wanted = min(state.policy.budget.first_runs_of_default, at_once, plan.search_runs(state) / 8)
            size = int(max(size, wanted))
        if state.spec.noise_free:
            size = min(size, len(state.header.train) - state.depth("search", trial))
        pairs = self._rotation.next_pairs(trial, size)
        instances, caps = [instance for instance, _ in pairs], list[Any]()
        if trial:
            caps = caps_for(state, self.learner, instances, before) or self._envelopes.of(trial, instances)
        self._raced += len(pairs) if before else 0
        return batch_for(state, "search", trial, pairs, caps)

    def _room(self) -> float:
        """Return how many more runs the search may issue."""
        state, budget, policy = self.state, self.state.round.budget, self.state.policy.budget
        # Solver time gives only an estimate of the runs, so it is counted in `runs_left`.
        is_counted = budget.runs or budget.calls
        by_runs = plan.search_runs(state) - state.issued["search"] if is_counted else math.inf
        by_runs = min(by_runs, limits.room_in_calls(state, "search"))
        return min(by_runs, plan.runs_left(state, 1 - policy.selection_share))
