"""Take a study from wherever its journal stands to its conclusion."""

from collections.abc import Callable
from typing import Any, TypeVar

from search._engine.ablation import ablate, attribute
from search._engine.forecast import Unforeseeable, forecast
from search._engine.holdout import hold_out
from search._engine.scheduler import Scheduler
from search._engine.search import search
from search._engine.selection import Allowance, choose_finalists, select
from search._engine.simplification import simplify
from search._engine.warnings import final_warnings, warnings_so_far
from search._samplers.proposer import Proposer
from search._spec.types import Values
from search._state.records import RESULT_VERSION, Chosen, Conclusion
from search._targets.template import Template

Answer = TypeVar("Answer")


def choose(scheduler: Scheduler, accepts: Callable[[Values], bool]) -> list[int]:
    """Search, select and simplify. Returns the winner, and the rest of the Pareto set if there is one."""
    return _looking_ahead(scheduler, Proposer(scheduler.state, accepts), _choose)


def _looking_ahead(
    scheduler: Scheduler, proposer: Proposer, phases: Callable[[Scheduler, Proposer], Answer]
) -> Answer:
    scheduler.forecast = lambda: forecast(scheduler, lambda copy: phases(copy, proposer))
    return phases(scheduler, proposer)


def _choose(scheduler: Scheduler, proposer: Proposer) -> list[int]:
    state = scheduler.state
    if state.round.finalists is None:
        search(scheduler, proposer)
        predicted = proposer.predicted() if scheduler.is_real else None
        scheduler.record(choose_finalists(state, proposer.stalled, predicted))
    finalists = state.round.finalists
    assert finalists is not None
    if state.round.chosen is None:
        allowance = Allowance(finalists)
        chosen = select(scheduler, finalists, allowance)
        if chosen[0] and finalists.simplifying:
            if (steps := proposer.undoing(chosen[0])) is None:
                raise Unforeseeable
            scheduler.record(simplify(scheduler, chosen[0], steps, allowance.for_simplifying))
        else:
            scheduler.record(Chosen(trials=chosen, selected=chosen[0]))
    assert state.round.chosen is not None
    # A simplified winner is a new trial, and like any other it gets a first batch.
    scheduler.issue("search", state.round.chosen.trials[0], state.standings.depth(0))
    while state.round.budget.solver_time and any(batch.phase == "search" for batch in state.open):
        scheduler.count_next()  # The size of the test depends on the time spent.
    return state.round.chosen.trials


def run_study(
    scheduler: Scheduler,
    accepts: Callable[[Values], bool],
    last_check: Callable[[], list[str]] = list,
    sampler: Any = None,
) -> None:
    """Each phase after the search is a function of the journal, so a resume just goes through it again.

    `last_check` is called when all runs are done, and returns more warnings. `sampler` is one of Optuna's
    that was given in Python.
    """
    state, spec = scheduler.state, scheduler.state.spec

    def phases(scheduler: Scheduler, proposer: Proposer) -> tuple[int, dict[str, Any], dict[str, Any]]:
        number, test = hold_out(scheduler, _choose(scheduler, proposer))
        causes: dict[str, Any] = {"ablation": ablate(scheduler, number, accepts)}
        if additions := attribute(scheduler, number, accepts):
            causes["additions"] = additions
        return number, test, causes

    number, test, causes = _looking_ahead(scheduler, Proposer(state, accepts, sampler), phases)
    winner = state.trials[number]
    result = {
        "version": RESULT_VERSION,
        "study": spec.name,
        **spec.config(winner.params),
        "best": winner.params,
        "default": state.trials[0].params,
        "trial": winner.number,
        "trials": len(state.trials),
        "runs": state.spent,
        "seed": spec.seed,
        "score": state.objective.stored_name,
        "test": test,
        **causes,
        "failed_runs": state.failures,
        "warnings": [
            *warnings_so_far(state).values(),
            *final_warnings(state, winner.number, test),
            *last_check(),
        ],
    }
    if spec.command and (template := Template(spec)).has_all_flags:
        result["flags"] = template.flags(winner.params)
    scheduler.record(Conclusion(result=result))
