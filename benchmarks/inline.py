"""Run the study engine in this process, without Ray, MLflow or a folder.

The engine decides the same whatever runs it, so thousands of studies can be judged this way.
"""

from collections.abc import Callable, Sequence
from typing import Any

from search._engine.bench import Bench, Finished
from search._engine.conduct import conduct
from search._spec.param import Values
from search._store import records
from search._store.ledger import Ledger
from search._targets.base import Outcome, Yardstick

Run = Callable[[Values, int, int], Outcome]


class InlinePool:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.finished: list[Finished] = []

    def submit(self, key: int, offset: int, params: Values, pairs: list[tuple[int, int]]) -> None:
        self.finished.append(Finished(key, offset, "inline", [self._run(params, *pair) for pair in pairs]))

    def collect(self, wait: bool) -> list[Finished]:
        finished, self.finished = self.finished, []
        return finished


def opening(header: records.Header, yardsticks: Sequence[Yardstick] = ()) -> list[Any]:
    """Return the first records of a journal."""
    return [header, records.Round(budget=header.spec.budget), records.References(yardsticks=list(yardsticks))]


def run_inline(journal: list[Any], pool: InlinePool) -> Ledger:
    """Take a study from the end of `journal`, which grows, to its conclusion."""
    ledger = Ledger(journal[0])
    for record in journal[1:]:
        ledger.apply(record)
    if ledger.round.result is None:
        conduct(Bench(ledger, pool, journal.append, lambda: None), lambda params: True)
    return ledger
