"""tourtune as a contestant."""

from benchmarks.inline import InlinePool, opening
from benchmarks.tuners.scenario import Scenario
from search._engine.bench import Bench
from search._engine.conduct import choose
from search._spec.param import Values
from search._store.ledger import Ledger


def tourtune(scenario: Scenario, runs: int, seed: int, **keys: str) -> Values:
    """The search and the final selection. The study's own held-out test plays no part in the choice."""
    header, *records = opening(
        scenario.prepare({"runs": runs, "seed": seed, **keys}).header, scenario.yardsticks
    )
    ledger = Ledger(header)
    for record in records:
        ledger.apply(record)
    bench = Bench(ledger, InlinePool(scenario.run), lambda record: None, lambda: None)
    return ledger.trials[choose(bench, lambda params: True)[0]].params
