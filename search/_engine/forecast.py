"""How far a study has come, for the progress line."""

from search._engine import plan
from search._state import limits
from search._state.records import CHOOSING
from search._state.study import StudyState


def share_done(state: StudyState) -> float:
    """Return the share of the study's time that has passed, by whichever limit it will reach first.

    Each phase is weighed by how long its runs take: a test of a slow default costs more than a capped search.
    """
    budget, runs, start = state.round.budget, state.runs, state.policy.budget.seconds_to_start
    by_clock = state.clock / (budget.timeout or float("inf"))
    if not (budget.runs or budget.trials or budget.solver_time or budget.calls):
        return min(1.0, by_clock)
    done = float(runs.seconds.sum()) + start * state.finished.total()
    choice, finalists = _runs_of_choice(state), state.round.finalists
    favourite = state.round.chosen.trials[0] if state.round.chosen else state.fits[-1].leader
    own, usual = (limits.seconds_of(state, trial) for trial in (favourite, 0))
    chosen_so_far = sum(state.finished[phase] for phase in CHOOSING)
    left = max(0.0, choice - chosen_so_far) * (own if finalists else done / max(1, state.finished.total()))
    calls = (budget.calls or float("inf")) - state.calls - max(0.0, choice - chosen_so_far)
    later, begun = plan.runs_after(state, choice), state.batches[-1].phase
    for phase in list(later)[list(later).index(begun) if begun in later else 0 :]:
        batches = state.batches_in(phase)
        made = sum(len(it) - it.missing for it in batches)
        wanted = max(sum(it.missing for it in batches), min(calls, later[phase] - made))
        left, calls = left + wanted * (own + usual) / 2, calls - wanted
    return min(1.0, max(by_clock, done / (done + left)))


def _runs_of_choice(state: StudyState) -> float:
    round_ = state.round
    if round_.finalists and not round_.early:
        return state.spent if round_.chosen else round_.spent_before_selection + round_.finalists.runs
    if round_.finishing:
        return state.spent / (1 - state.policy.budget.selection_share)
    if round_.spare:
        return state.spent - state.issued["groups"] + round_.spare.runs
    return (state.spent - state.open_runs) / (plan.share_searched(state, len(state.evidence)) or 1.0)
