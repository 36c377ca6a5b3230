"""The final selection: a few settings meet head to head on fresh pairs, where luck so far is no help."""

import math

import numpy as np

from search._engine import plan
from search._engine.capping import caps_for
from search._engine.changes import changes_of
from search._engine.engine import Steps
from search._engine.head_to_head import in_turn, turns
from search._engine.search import Search
from search._engine.window import batch_for, count_all, count_next, has_room
from search._model.fitted import Fitted
from search._model.pareto import first_front, thinned
from search._samplers.optima import Problem
from search._spec.study import MAX_RUNS
from search._state import limits
from search._state.outputs import mean_of, numbers
from search._state.records import Chosen, Finalists, Selected
from search._state.study import StudyState

_MOST_TURNS = 64


def choose_finalists(search: Search) -> Steps[Finalists]:
    """Return the field, and how many runs it gets."""
    state, learner = search.state, search.learner
    yield from learner.update(thorough=True)
    runs, searched = _runs(state), state.round.searched or 0
    # The sampler is asked once more, and ours answers with the model's best guess.
    wanted = runs and len(state.trials) == searched < (state.round.budget.trials or math.inf)
    if wanted and (proposal := search.proposer.propose(closing=True)):
        yield from search.admit(proposal)
    if state.spec.pareto:
        most = min(2 * state.policy.race.most_on_front, max(1, runs // 2))
        trials = learner.fitted.model.trials[thinned(learner.fitted.front(), most)].tolist()
    else:
        guesses = [trial.number for trial in state.trials[searched:] if trial.asked]
        trials = _field(state, learner.fitted, guesses, runs)
        to_simplify = len(state.header.train) if state.spec.noise_free else state.policy.race.runs_to_win
        runs -= to_simplify if 2 * to_simplify <= runs else 1
    runs = max(0, runs - (0 if state.spec.noise_free else len(search.late_trials())))
    # The first round keeps the workers busy while the search's last runs end.
    first = runs if state.spec.pareto else max(int(state.policy.race.first_round * runs), state.open_runs)
    return Finalists(trials=trials, runs=runs, stalled=search.proposer.stalled, kept=max(0, runs - first))


def select(search: Search, finalists: Finalists) -> Steps[Selected]:
    """Run the first round. Returns who goes on, or with `pareto` the whole front, best quality first."""
    state, learner = search.state, search.learner
    yield from search.begin_late_trials()
    if state.spec.noise_free:
        yield from _complete(search, finalists)
    elif len(finalists.trials) > 1:
        depth = max(1, (finalists.runs - finalists.kept) // len(finalists.trials))
        yield from _take_turns(search, finalists.trials, depth)
    yield from count_all(state)
    yield from learner.update(thorough=True)
    if state.spec.pareto:
        return Selected(trials=_front(state, learner.fitted, finalists.trials))
    best = _winner(state, learner.fitted, finalists.trials)
    wanted = _runs_to_rival(state, learner.fitted, best)
    in_time = limits.room_in_time(state, "select", limits.seconds_of(state, best))
    can_run = best != state.incumbent and wanted <= min(limits.most_runs(state) - state.spent, in_time)
    changes = changes_of(state, best, search.proposer.accepts)
    simpler = changes.simplified(Problem.of(learner.fitted), learner.fitted.negligible) if can_run else None
    if state.spec.noise_free or not finalists.kept:
        return Selected(trials=[best], simpler=simpler)
    others = [it for it in _able_to_win(learner.fitted, finalists.trials) if it != best]
    rivals = sorted(others, key=learner.fitted.model.effect)[: 1 if simpler else 2]
    left = state.round.spent_before_selection + finalists.runs - state.spent
    behind = sum(state.depth("select", it) for it in (best, *rivals))
    depth = (left + behind) // (1 + len(rivals) + bool(simpler))
    return Selected(trials=[best], simpler=simpler, rivals=rivals, depth=max(0, depth))


def settle(search: Search, selected: Selected) -> Steps[Chosen]:
    """Run the second round: the best finalist, its simpler version and its closest rivals."""
    state, learner, winner = search.state, search.learner, selected.trials[0]
    simpler = []
    if selected.simpler:
        runs = _runs_to_rival(state, learner.fitted, winner)
        simpler = [(yield from search.admit(selected.simpler))]
        yield from search.begin_late_trials(runs, simpler)
    if simpler or selected.rivals:
        yield from _take_turns(search, [*dict.fromkeys([winner, *selected.rivals, *simpler])], selected.depth)
        yield from count_all(state)
        yield from learner.update(thorough=True)
    if (
        simpler
        and state.depth("search", simpler[0])
        and _is_as_good(state, learner.fitted, simpler[0], winner)
    ):
        winner = simpler[0]
    if selected.rivals:
        winner = _winner(state, learner.fitted, [winner, *selected.rivals])
    undoings = changes_of(state, winner, search.proposer.accepts).undoings(Problem.of(learner.latest()))
    return Chosen(trials=[winner, *selected.trials[1:]], changes=[step.name for step in undoings][::-1])


def _is_as_good(state: StudyState, fitted: Fitted, simpler: int, winner: int) -> bool:
    """The simpler setting wins unless its runs show the model to have been wrong about it.

    To replace a finalist whose mean is exact, its own must be exact too, and as good.
    """
    model = fitted.model
    loss = model.effect(simpler) - model.effect(winner)
    if model.is_exact(winner):
        loses = loss > 0 or not model.is_exact(simpler)
    else:
        loses = loss > fitted.negligible and model.lead(winner, simpler) > state.policy.model.caution
    return not loses and simpler in _soundest(state, fitted, [winner, simpler])


def _runs(state: StudyState) -> int:
    """Return the most runs that the selection may take. It gets all that is left of a single budget."""
    budget, share = state.round.budget, state.policy.budget.selection_share
    # The finalists are quicker than the trials before them, so more of their runs may fit into the time.
    left = min(limits.most_runs(state), MAX_RUNS) - state.spent
    left = min(left, 2 * (plan.runs_left(state, 1) + state.open_runs))
    usual = math.ceil(state.issued["search"] * share / (1 - share))
    single = budget.model_dump(exclude_none=True).keys() in ({"runs"}, {"solver_time"}, {"calls"})
    cut_short = state.round.early or state.round.finishing
    return max(0, int(left if single and not cut_short else min(left, usual)))


def _runs_to_rival(state: StudyState, fitted: Fitted, winner: int) -> int:
    """Return the runs that a simpler setting needs before it may replace the winner."""
    return len(state.header.train) if fitted.model.is_exact(winner) else state.policy.race.runs_to_win


def _field(state: StudyState, fitted: Fitted, guesses: list[int], runs: int) -> list[int]:
    """Return the leader, the last guess, the default unless it is beaten, and more if the runs are many."""
    contenders, policy = fitted.contenders, state.policy.race
    trials = [contenders.leader, *guesses]
    margin = math.inf if _failures_are_priceless(state, fitted) and state.failures else policy.clear
    if state.spec.default_gives_answers or contenders.lead_over_default < margin:
        trials.append(0)
    held = state.incumbent
    if held and held in fitted.model.trials and fitted.model.lead(contenders.leader, held) < policy.clear:
        trials.append(held)
    count = max(len(set(trials)), 2, round(math.sqrt(runs / 4)))
    trials = list(dict.fromkeys([*trials, *contenders.trials]))[: policy.most_finalists]
    if state.spec.noise_free:  # As many as can be run on all the instances.
        lacking = np.cumsum([len(state.header.train) - state.depth("search", trial) for trial in trials])
        count = max(count, int(np.sum(lacking <= runs)))
    return trials[:count]


def _complete(search: Search, finalists: Finalists) -> Steps[None]:
    """Exact costs show nothing new on fresh seeds, so the finalists get the instances that they lack."""
    state = search.state
    most = state.round.spent_before_selection + finalists.runs
    while state.spent < min(most, limits.most_runs(state)) and plan.runs_left(state, 1) >= 1:
        trial = min(finalists.trials, key=lambda it: state.depth("search", it))
        if state.depth("search", trial) == len(state.header.train):
            return
        yield search.batch_of(trial, 1)


def _take_turns(search: Search, trials: list[int], depth: int) -> Steps[None]:
    """Go on while whole turns fit into the budget."""
    state, budget = search.state, search.state.round.budget
    proven = state.policy.race.batches_of_a_finalist
    for turn in turns(depth, _MOST_TURNS):
        runs = sum(max(0, turn.stop - state.depth("select", trial)) for trial in trials)
        # What a turn takes of a budget of time is only known from the runs before it.
        if (budget.solver_time or budget.timeout) and runs == len(turn) * len(trials):
            while state.open and not (has_room(state) and runs <= plan.runs_left(state, 1)):
                yield from count_next(state)
            if runs > plan.runs_left(state, 1):
                return
        if state.spent + runs > min(limits.most_runs(state), MAX_RUNS):
            return
        for trial in in_turn(trials, turn.start // len(turn)):
            if (start := state.depth("select", trial)) < turn.stop:
                pairs = state.pairs("select").take(start, turn.stop - start)
                caps = caps_for(state, search.learner, [instance for instance, _ in pairs], proven)
                yield batch_for(state, "select", trial, pairs, caps)


def _winner(state: StudyState, fitted: Fitted, trials: list[int]) -> int:
    """Of the finalists that are as good as the best, return the one with the fewest changes."""
    model, leader, trials = fitted.model, fitted.contenders.leader, _able_to_win(fitted, trials)
    # A trial that came to count after the finalists were picked can win if it is exact, or clearly better.
    if state.spec.noise_free:
        trials = [*trials, *filter(model.is_exact, fitted.contenders.trials)]
    elif (
        _may_win(state, leader)
        and model.lead(leader, min(trials, key=model.effect)) > state.policy.race.clear
    ):
        trials = [*trials, leader]
    trials = _soundest(state, fitted, trials)
    best = min(trials, key=model.effect)
    # The best of many settings looks better than it is, so what the user has yields only to a probable gain.
    for held in (it for it in (state.incumbent, 0) if it is not None and it in trials):
        if model.lead(best, held) < state.policy.model.caution:
            return held
    worst_equal = model.effect(best) + (0 if model.is_exact(best) else fitted.negligible)
    equals = [trial for trial in trials if model.effect(trial) <= worst_equal]
    return min(equals, key=lambda it: (len(state.changes(state.trials[it].params)), model.effect(it)))


def _may_win(state: StudyState, trial: int) -> bool:
    """One run is not enough, unless the budget was too small for the finalists to have more."""
    return state.depth("search", trial) >= state.policy.race.runs_to_win or not state.issued["select"]


def _soundest(state: StudyState, fitted: Fitted, trials: list[int]) -> list[int]:
    """Of the trials that can win, return those with the fewest flaws."""
    trials, runs = _able_to_win(fitted, trials), state.runs_of(state.evidence)
    field = [runs[runs.trial == trial] for trial in trials]
    flaws = state.policy.failures.flaws(field, _failures_are_priceless(state, fitted))
    return [trial for trial, own in zip(trials, flaws, strict=True) if own == min(flaws)]


def _failures_are_priceless(state: StudyState, fitted: Fitted) -> bool:
    return state.spec.penalty is not None and fitted.model.understates


def _able_to_win(fitted: Fitted, trials: list[int]) -> list[int]:
    """The selection's own runs may have barred finalists. If they barred all, the leader stands in."""
    candidates = fitted.model.trials[fitted.candidates].tolist()
    return [trial for trial in trials if trial in candidates] or [fitted.contenders.leader]


def _front(state: StudyState, fitted: Fitted, trials: list[int]) -> list[int]:
    """Return the finalists that no other beats in both aims: by the selection's own runs, if it has any."""
    most, trials = state.policy.race.most_on_front, _able_to_win(fitted, trials)
    if not (depth := min(state.depth("select", trial) for trial in trials)):
        front = first_front(*(np.array(list(map(aim.effect, trials))) for aim in fitted.aims))
        return [trials[place] for place in thinned(front, most)]
    table = state.side_by_side("select", trials, depth)
    second = [mean_of(it, math.inf) for it in numbers(state.spec.second_aim or "", table.named(state.spec))]
    front = first_front((table.score / table.size * table.weight).mean(axis=1), np.array(second))
    return [trials[place] for place in thinned(front, most)] if len(front) else trials[:1]
