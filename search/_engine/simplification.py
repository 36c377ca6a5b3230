"""Undo the winner's changes that gain nothing.

A model ranks the changes. The winner then meets, on new seeds, versions of itself with more and more of
the least useful ones undone, and the simplest that holds up takes its place.
"""

import math

import numpy as np
from scipy.special import stdtrit

from search._engine.scheduler import Scheduler
from search._samplers.influence import Undoing
from search._state.batches import Table
from search._state.records import Chosen, Proposal
from search._state.study import StudyState

_FEWEST_RUNS = 3
# A loss is negligible below both of these shares: of the winner's gain over the default, and of its score.
_OF_GAIN, _OF_SCORE = 0.02, 0.005


def simplify(scheduler: Scheduler, winner: int, steps: list[Undoing], runs: int) -> Chosen:
    """Each of the `steps` undoes one more change."""
    state = scheduler.state
    runs -= state.header.first_runs  # For the new trial.
    count = min(len(steps), int(math.sqrt(1.5 * max(0, runs))), runs // _FEWEST_RUNS - 1)
    undone, trial = 0, winner
    if count > 0:
        lengths = _lengths(steps, count)
        depth = runs // (1 + len(lengths))
        depth = min(depth, len(state.header.train)) if state.spec.deterministic else depth
        settings = [state.trials[winner].params, *(steps[length - 1].params for length in lengths)]
        table, negligible = (
            scheduler.measure_variants("simplify", settings, depth),
            _negligible(state, winner),
        )
        held = (
            n for row, n in enumerate(lengths, 1) if _holds_up(state, table, row, steps[n - 1], negligible)
        )
        undone = max(held, default=0)
    if undone:
        step = steps[undone - 1]
        if not any(other.params == step.params for other in state.trials):
            scheduler.record(Proposal(point=step.point, params=step.params))
        trial = next(other.number for other in state.trials if other.params == step.params)
    return Chosen(trials=[trial], selected=winner, changes=[step.name for step in reversed(steps[undone:])])


def _lengths(steps: list[Undoing], count: int) -> list[int]:
    """Return numbers of steps to try: as many as the model finds harmless, and others on both sides."""
    harmless = sum(step.harmless for step in steps)
    offsets = dict.fromkeys(sign * round(1.6**power) for power in range(30) for sign in (1, -1))
    near = [harmless + offset for offset in (0, *offsets)]
    return [length for length in near if 0 < length <= len(steps)][:count]


def _negligible(state: StudyState, winner: int) -> float:
    default, best = state.standings.quality.estimates[[0, winner]]
    return max(0.0, min(_OF_GAIN * (default - best), _OF_SCORE * abs(best)))


def _holds_up(state: StudyState, table: Table, row: int, step: Undoing, negligible: float) -> bool:
    """Either the runs show that nothing is lost, or the model says so and the runs do not contradict it."""
    failed = np.isnan(table.costs).sum(axis=1)
    if failed[row] > failed[0] or failed[row] == len(table.instances):
        return False
    losses = table.comparable[row] - table.comparable[0]
    exact = state.spec.deterministic and len(losses) == len(state.header.train)
    error = 0.0 if exact else losses.std(ddof=1) / math.sqrt(len(losses))
    excess, freedom = losses.mean() - negligible, max(1, len(losses) - 1)
    return excess <= error * (stdtrit(freedom, 0.9) if step.harmless else -stdtrit(freedom, 0.99))
