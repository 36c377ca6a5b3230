"""Run the study engine in this process, without Ray, MLflow or a folder.

The engine decides the same whatever runs it, so thousands of studies can be judged this way.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from search._engine.scheduler import Scheduler
from search._spec.files import StudyFile
from search._spec.study import Spec, make_spec
from search._spec.types import Values
from search._state import records
from search._state.study import StudyState
from search._targets.base import Case, Finished, Outcome, Pair, Reference, Target
from search._workflow.phases import choose, run_study
from search._workflow.prepare import prepare

# Takes the params and a `Pair`'s members.
Run = Callable[..., Outcome]
_UNUSED_STORE = "sqlite:///unused.db"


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


def pool_of(target: Target, cases: Sequence[Case]) -> InlinePool:
    return InlinePool(lambda params, instance, *rest: target.run(params, cases[instance].payload, *rest))


def opening(header: records.Header, references: Sequence[Reference] = ()) -> list[Any]:
    """Return the first records of a journal."""
    return [header, records.Round(budget=header.spec.budget), records.References(references=list(references))]


def run_inline(journal: list[Any], pool: InlinePool, sampler: Any = None, **more: Any) -> StudyState:
    """Take a study from the end of `journal`, which grows, to its conclusion."""
    state = StudyState(journal[0])
    for record in journal[1:]:
        state.apply(record)
    if state.round.result is None:
        keys = {"accepts": lambda params: True, "sampler": sampler, **more}
        run_study(Scheduler(state, pool, journal.append, lambda: None), **keys)
    return state


def study_inline(spec: Spec) -> dict[str, Any]:
    """Run a built-in solver's study, and return its result."""
    prepared = prepare(StudyFile(spec, Path.cwd()), {}, _UNUSED_STORE)
    adapter, cases = prepared.adapter, prepared.cases
    journal = opening(prepared.header, list(filter(None, map(adapter.reference, cases))))
    pool = pool_of(adapter.target(cases), cases)
    return run_inline(journal, pool, accepts=prepared.accepts).round.result or {}


def synthetic_header(**keys: Any) -> records.Header:
    """Prepare a study whose runs the caller makes up."""
    for_speed = keys.get("objective") == "time"
    command = ["true", "{instance}", "{name}={value}", *["{cap}"] * for_speed]
    keys = {"name": "synthetic", "command": command, "time": "unused" if for_speed else None, **keys}
    return prepare(StudyFile(make_spec(keys), Path.cwd()), {}, _UNUSED_STORE).header


def choose_inline(journal: list[Any], run: Run) -> tuple[StudyState, Values]:
    """Return the state and the winner. The held-out test plays no part in the choice, and is left out."""
    state = StudyState(journal[0])
    for record in journal[1:]:
        state.apply(record)
    scheduler = Scheduler(state, InlinePool(run), lambda record: None, lambda: None)
    return state, state.trials[choose(scheduler, lambda params: True)[0]].params


def timed(work: float, cap: float) -> Outcome:
    """Return the outcome of a solver that counts its work, and stops at its cap."""
    return Outcome(work if work < cap else None, 0.0, time=min(work, cap))
