"""The final selection: a few settings meet head to head on fresh pairs, where luck so far is no help."""

import functools
import math

import numpy as np

from search._engine import plan
from search._engine.capping import caps_for
from search._engine.search import Search
from search._engine.simplification import simplified, undoings
from search._model.learner import Learner
from search._model.model import CAUTION
from search._model.pareto import first_front, thinned
from search._spec.study import MAX_RUNS
from search._state.outputs import mean_of, numbers
from search._state.records import Chosen, Finalists, Selected
from search._state.study import StudyState
from search._verdict.reliability import steadier_rivals

_MOST_ON_FRONT = 8
# A finalist is capped like a trial that has had so many batches.
_PROVEN = 15
# So many standard deviations make a difference between two trials clear.
_CLEAR = 2.0


def choose_finalists(search: Search) -> Finalists:
    state, learner = search.scheduler.state, search.learner
    learner.update(search.scheduler.record, thorough=True)
    runs, searched = _runs(state), state.round.searched or 0
    # The sampler is asked once more, and ours answers with the model's best guess.
    wanted = runs and len(state.trials) == searched < (state.round.budget.trials or math.inf)
    if wanted and (proposal := search.proposer.propose(closing=True)):
        search.admit(proposal)
    if state.spec.pareto:
        most = min(2 * _MOST_ON_FRONT, max(1, runs // 2))
        trials = learner.model.trials[thinned(learner.fitted.front(), most)].tolist()
    else:
        trials = _field(state, learner, [it.number for it in state.trials[searched:] if it.asked], runs)
        runs -= 1  # For the simplified winner.
    return Finalists(
        trials=trials, runs=max(0, runs - len(search.late_trials())), stalled=search.proposer.stalled
    )


def select(search: Search, finalists: Finalists) -> Selected:
    """Return the best finalist, or with `pareto` the whole front, best quality first."""
    state, learner = search.scheduler.state, search.learner
    search.begin_late_trials()
    if len(finalists.trials) > 1:
        _take_turns(search, finalists.trials, finalists.runs // len(finalists.trials))
    search.scheduler.count_all()
    learner.update(search.scheduler.record, thorough=True)
    if state.spec.pareto:
        return Selected(trials=_front(state, _able_to_win(learner, finalists.trials)))
    best = _winner(state, learner, finalists.trials)
    can_run = state.spent < (state.round.budget.runs or MAX_RUNS)
    simpler = simplified(state, learner, best, search.proposer.allows) if can_run else None
    return Selected(trials=[best], simpler=simpler)


def settle(search: Search, selected: Selected) -> Chosen:
    """Run the simplified finalist. It wins unless that shows the model to have been wrong about it."""
    state, learner, winner = search.scheduler.state, search.learner, selected.trials[0]
    if state.spec.pareto:
        return Chosen(trials=selected.trials)
    if selected.simpler:
        simpler = search.admit(selected.simpler)
        search.begin_late_trials()
        search.scheduler.count_all()
        learner.update(search.scheduler.record, thorough=True)
        if simpler in _soundest(state, learner, [winner, simpler]) and not _loses(learner, simpler, winner):
            winner = simpler
    ranked = [step.name for step in undoings(state, learner, winner, search.proposer.allows)]
    return Chosen(trials=[winner], changes=ranked[::-1])


def _runs(state: StudyState) -> int:
    """Return the most runs that the selection may take. It gets all that is left of a single budget."""
    budget = state.round.budget
    # The finalists are quicker than the trials before them, so more of their runs may fit into the time.
    left = min((budget.runs or MAX_RUNS) - state.spent, 2 * (plan.runs_left(state, 1) + state.open_runs))
    usual = math.ceil(state.issued["search"] * plan.SELECTION_SHARE / (1 - plan.SELECTION_SHARE))
    single = budget.model_dump(exclude_none=True).keys() in ({"runs"}, {"solver_time"})
    return max(0, int(left if single and not state.round.early else min(left, usual)))


def _field(state: StudyState, learner: Learner, guesses: list[int], runs: int) -> list[int]:
    """Return the leader, the last guess, the default unless it is beaten, and more if the runs are many."""
    contenders = learner.contenders
    trials = [contenders.leader, *guesses]
    risky = state.spec.penalty is not None and learner.model.understates and state.failures
    gives_answers = state.spec.answer and not state.spec.references_are_answers
    if gives_answers or contenders.lead_over_default < (math.inf if risky else _CLEAR):
        trials.append(0)
    count = min(plan.MOST_FINALISTS, max(len(set(trials)), 2, round(math.sqrt(runs / 4))))
    return list(dict.fromkeys([*trials, *contenders.trials]))[:count]


def _take_turns(search: Search, trials: list[int], depth: int) -> None:
    """Go on while whole turns fit into the budget."""
    scheduler, state, budget = search.scheduler, search.scheduler.state, search.scheduler.state.round.budget
    caps = functools.partial(caps_for, state, search.learner, batches=_PROVEN)
    for turn in plan.turns(min(depth, len(state.header.train)) if state.spec.deterministic else depth):
        runs = sum(max(0, turn.stop - state.depth("select", trial)) for trial in trials)
        # What a turn takes of a budget of time is only known from the runs before it.
        if budget.solver_time and runs == len(turn) * len(trials):
            while state.open and not (scheduler.has_room() and runs <= plan.runs_left(state, 1)):
                scheduler.count_next()
            if runs > plan.runs_left(state, 1):
                return
        if state.spent + runs > (budget.runs or MAX_RUNS):
            return
        scheduler.issue_turn("select", plan.in_turn(trials, turn.start // len(turn)), turn, caps)


def _winner(state: StudyState, learner: Learner, trials: list[int]) -> int:
    """Of the finalists that are as good as the best, return the one with the fewest changes."""
    model, leader = learner.model, learner.contenders.leader
    effects = dict(zip(model.trials.tolist(), model.effects.tolist(), strict=True))
    trials = _able_to_win(learner, trials)
    # A trial that came to count after the finalists were picked can still win, if it is clearly better.
    if model.lead(leader, min(trials, key=effects.__getitem__)) > _CLEAR:
        trials = [*trials, leader]
    trials = _soundest(state, learner, trials)
    limit = min(effects[trial] for trial in trials) + learner.negligible()
    equals = [trial for trial in trials if effects[trial] <= limit]
    # The best of many settings looks better than it is, so the default yields only to a probable gain.
    if 0 in trials and model.lead(min(equals, key=effects.__getitem__), 0) < CAUTION:
        return 0
    return min(equals, key=lambda trial: (len(state.changes(state.trials[trial].params)), effects[trial]))


def _loses(learner: Learner, trial: int, rival: int) -> bool:
    """Whether a trial is clearly worse than a rival, by an amount that matters."""
    model = learner.model
    own, other = model.effects[np.searchsorted(model.trials, [trial, rival])]
    return own - other > learner.negligible() and model.lead(rival, trial) > _CLEAR


def _soundest(state: StudyState, learner: Learner, trials: list[int]) -> list[int]:
    """Of the trials that can win, return those with the fewest flaws."""
    trials = _able_to_win(learner, trials)
    flaws = [
        _flaws(state, learner, trial, rivals)
        for trial, rivals in zip(trials, steadier_rivals(state, trials), strict=True)
    ]
    return [trial for trial, own in zip(trials, flaws, strict=True) if own == min(flaws)]


def _able_to_win(learner: Learner, trials: list[int]) -> list[int]:
    """The selection's own runs may have barred finalists. If they barred all, the leader stands in."""
    candidates = learner.model.trials[learner.fitted.candidates].tolist()
    return [trial for trial in trials if trial in candidates] or [learner.contenders.leader]


def _flaws(state: StudyState, learner: Learner, trial: int, steadier: int) -> tuple[bool, int, bool]:
    """Return what no estimate makes up for: having no valid run, hanging more than some rivals, and a
    failure whose `penalty` is beyond the model's scale."""
    batches = [batch for batch in state.evidence if batch.trial == trial]
    priceless = state.spec.penalty is not None and learner.model.understates
    failed = any(batch.errors for batch in batches)
    return all(all(batch.failed()) for batch in batches), steadier, priceless and failed


def _front(state: StudyState, trials: list[int]) -> list[int]:
    if not (depth := min(state.depth("select", trial) for trial in trials)):
        return trials[:_MOST_ON_FRONT]
    table = state.table("select", trials, depth)
    second = [mean_of(numbers(state.spec.second_aim or "", runs), math.inf) for runs in table.outputs]
    front = first_front(table.comparable.mean(axis=1), np.array(second))
    return [trials[place] for place in thinned(front, _MOST_ON_FRONT)] if len(front) else trials[:1]
