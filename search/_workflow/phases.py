"""Take a study from wherever its journal stands to its conclusion."""

from collections.abc import Callable
from typing import Any

from search._engine.ablation import ablate, attribute
from search._engine.holdout import hold_out
from search._engine.scheduler import Scheduler
from search._engine.search import Search
from search._engine.selection import choose_finalists, select, settle
from search._model.algebra import one_thread
from search._model.learner import Learner
from search._rules.disagreement import disagreement, notice
from search._rules.holdout import by_label, hold_rule_out
from search._rules.search import RuleSearch
from search._samplers.proposer import Proposer
from search._spec.types import Values
from search._state.answers import ruled_out
from search._state.records import RESULT_VERSION, Conclusion
from search._verdict.warnings import final_warnings, warnings_so_far


def choose(scheduler: Scheduler, accepts: Callable[[Values], bool], sampler: Any = None) -> list[int]:
    """Search and select. Returns the winner, and the rest of the Pareto set if there is one."""
    state, learner = scheduler.state, Learner(scheduler.state)
    search = Search(scheduler, learner, Proposer(state, learner, accepts, sampler))
    rules = RuleSearch(scheduler, learner, search.proposer.allows)
    with one_thread():
        if (finalists := state.round.finalists) is None:
            if state.round.searched is None:
                search.run(rules.should_take_over)
            scheduler.record(finalists := choose_finalists(search))
        if (chosen := state.round.chosen) is None:
            if (selected := state.round.selected) is None:
                scheduler.record(selected := select(search, finalists))
            scheduler.record(chosen := settle(search, selected))
        search.begin_late_trials()  # In version 2, a simplified winner was chosen before it had run.
        if state.spec.features and state.round.rule is None:
            scheduler.record(rules.run(chosen.trials[0]))
    return chosen.trials


def run_study(
    scheduler: Scheduler,
    accepts: Callable[[Values], bool],
    last_check: Callable[[], object] = list,
    sampler: Any = None,
    deliver: Callable[[dict[str, Any]], Conclusion] = lambda result: Conclusion(result=result),
) -> None:
    """Each phase after the search is a function of the journal, so a resume just goes through it again.

    `last_check` is called when all runs are done. `sampler` is one of Optuna's that was given in Python.
    `deliver` adds to the result what only the solver's adapter knows.
    """
    state, spec = scheduler.state, scheduler.state.spec
    number, test = hold_out(scheduler, chosen := choose(scheduler, accepts, sampler))
    causes: dict[str, Any] = {"ablation": ablate(scheduler, number, accepts)}
    if number and number in ruled_out(state, state.batches):  # The ablation's own runs have given it away.
        (number, test), causes = hold_out(scheduler, chosen), {"ablation": []}
    if additions := attribute(scheduler, number, accepts):
        causes["additions"] = additions
    causes |= _by_instance(scheduler, number, test, accepts)
    last_check()
    winner = state.trials[number]
    result = {
        "version": RESULT_VERSION,
        "study": spec.name,
        **spec.how_to_run(winner.params),
        "best": winner.params,
        "default": state.trials[0].params,
        "trial": winner.number,
        "trials": len(state.trials),
        "runs": state.spent,
        "calls": state.calls,
        "seed": spec.seed,
        "score": state.objective.stored_name,
        "test": test,
        **causes,
        "failed_runs": state.failures,
        "warnings": [
            *warnings_so_far(state).values(),
            *final_warnings(state, winner.number, test),
            *([notice(state, causes["disagreement"])] if "disagreement" in causes else []),
        ],
    }
    scheduler.record(deliver(result))


def _by_instance(
    scheduler: Scheduler, winner: int, test: dict[str, Any], accepts: Callable[[Values], bool]
) -> dict[str, Any]:
    """Return the result's keys on groups of instances."""
    state, space, found = scheduler.state, scheduler.state.spec.space(), dict[str, Any]()
    if state.round.rule:
        found = hold_rule_out(scheduler, state.round.rule.entries, winner)
        found["features"] = (
            "auto" if state.spec.features == "auto" else list(state.header.instances[0].features)
        )
        found |= {"groups": groups} if (groups := by_label(state, winner, test["runs"])) else {}

    def allows(point: Values) -> bool:
        return not space.forbids(params := space.resolve(point)) and accepts(params)

    with one_thread():
        apart = disagreement(state, winner, allows) if len(found.get("rule", [])) < 2 else None
    return found | ({"disagreement": apart} if apart else {})
