"""Take a study from wherever its journal stands to its conclusion."""

from collections.abc import Callable

from search._engine.ablation import ablate
from search._engine.bench import Bench
from search._engine.holdout import hold_out
from search._engine.proposer import Proposer
from search._engine.search import search
from search._engine.selection import choose_finalists, select
from search._spec.param import Values
from search._store.records import Conclusion
from solvers._config import FORMAT_VERSION


def choose(bench: Bench, accepts: Callable[[Values], bool]) -> list[int]:
    """Search, then select. Returns the winner, followed by the rest of the Pareto set if there is one."""
    ledger = bench.ledger
    if ledger.round.finalists is None:
        search(bench, Proposer(ledger, accepts))
        bench.record(choose_finalists(ledger))
    assert ledger.round.finalists is not None
    return select(bench, ledger.round.finalists)


def conduct(bench: Bench, accepts: Callable[[Values], bool]) -> None:
    """Each phase after the search is a function of the journal, so a resume just goes through it again."""
    ledger, spec = bench.ledger, bench.ledger.spec
    chosen = choose(bench, accepts)
    winner = ledger.trials[chosen[0]]
    params = dict(winner.params)
    result = {
        "version": FORMAT_VERSION,
        "study": spec.name,
        "solver": spec.solver,
        "effort": params.pop("effort", spec.effort) if spec.solver else None,
        "time_limit": spec.time_limit,
        "params": params,
        "best": winner.params,
        "default": ledger.trials[0].params,
        "trial": winner.number,
        "trials": len(ledger.trials),
        "runs": ledger.spent,
        "seed": spec.seed,
        "score": "gap" if ledger.yardsticks else "negated cost" if spec.maximize else "cost",
        "test": hold_out(bench, chosen),
        "ablation": ablate(bench, winner.number, accepts),
        "failed_runs": ledger.failures,
    }
    bench.record(Conclusion(result=result))
