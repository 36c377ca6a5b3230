"""Take a study from wherever its journal stands to its conclusion."""

from collections.abc import Callable

from search._engine.ablation import ablate
from search._engine.holdout import hold_out
from search._engine.scheduler import Scheduler
from search._engine.search import search
from search._engine.selection import choose_finalists, select
from search._engine.warnings import final_warnings, warnings_so_far
from search._samplers.proposer import Proposer
from search._spec.types import Values
from search._state.records import RESULT_VERSION, Conclusion


def choose(scheduler: Scheduler, accepts: Callable[[Values], bool]) -> list[int]:
    """Search, then select. Returns the winner, followed by the rest of the Pareto set if there is one."""
    state = scheduler.state
    if state.round.finalists is None:
        search(scheduler, proposer := Proposer(state, accepts))
        scheduler.record(choose_finalists(state, proposer.stalled))
    assert state.round.finalists is not None
    return select(scheduler, state.round.finalists)


def run_study(
    scheduler: Scheduler, accepts: Callable[[Values], bool], last_check: Callable[[], list[str]] = list
) -> None:
    """Each phase after the search is a function of the journal, so a resume just goes through it again.

    `last_check` is called when all runs are done, and returns more warnings.
    """
    state, spec = scheduler.state, scheduler.state.spec
    number, test = hold_out(scheduler, choose(scheduler, accepts))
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
        "ablation": ablate(scheduler, winner.number, accepts),
        "failed_runs": state.failures,
        "warnings": [*warnings_so_far(state).values(), *final_warnings(state, test), *last_check()],
    }
    scheduler.record(Conclusion(result=result))
