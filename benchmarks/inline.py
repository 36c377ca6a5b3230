"""Run the study engine in this process, without Ray, MLflow or a folder.

The engine decides the same whatever runs it, so thousands of studies can be judged this way.
"""

from collections.abc import Callable, Sequence
from typing import Any

from search._engine.phases import run_study
from search._engine.scheduler import Scheduler
from search._spec.types import Values
from search._state import records
from search._state.study import StudyState
from search._targets.base import Finished, Outcome, Pair, Reference

# Takes the params and a `Pair`'s members.
Run = Callable[..., Outcome]


class InlinePool:
    workers = 1

    def __init__(self, run: Run) -> None:
        self._run = run
        self.finished: list[Finished] = []

    def submit(self, key: int, offset: int, params: Values, pairs: Sequence[Pair]) -> None:
        self.finished.append(Finished(key, offset, "inline", [self._run(params, *pair) for pair in pairs]))

    def collect(self, wait: bool) -> list[Finished]:
        finished, self.finished = self.finished, []
        return finished


def opening(header: records.Header, references: Sequence[Reference] = ()) -> list[Any]:
    """Return the first records of a journal."""
    return [header, records.Round(budget=header.spec.budget), records.References(references=list(references))]


def run_inline(journal: list[Any], pool: InlinePool) -> StudyState:
    """Take a study from the end of `journal`, which grows, to its conclusion."""
    state = StudyState(journal[0])
    for record in journal[1:]:
        state.apply(record)
    if state.round.result is None:
        run_study(Scheduler(state, pool, journal.append, lambda: None), lambda params: True)
    return state
