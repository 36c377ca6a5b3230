"""Run the study engine in this process, without Ray, MLflow or a folder.

The engine decides the same whatever runs it, so thousands of studies can be judged this way.
"""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from search._engine.driver import drive
from search._engine.engine import Engine
from search._spec.files import StudyFile
from search._spec.study import Spec, make_spec
from search._spec.types import Values
from search._state import records
from search._state.policy import Policy
from search._state.study import StudyState
from search._targets.base import Case, Finished, Outcome, Pool, Reference, Request, Target
from search._workflow.phases import choose, result_with, whole_study
from search._workflow.prepare import prepare

# Takes the params, the instance's position, the seed, and the cap if the run has one.
Run = Callable[..., Outcome]
_UNUSED_STORE = "sqlite:///unused.db"


def made(run: Run, request: Request) -> Outcome:
    _, params, instance, seed, cap = request
    return run(params, instance, seed) if cap is None else run(params, instance, seed, cap)


class InlinePool:
    workers = 1

    def __init__(self, run: Run) -> None:
        self._run = run
        self.finished: list[Finished] = []

    def submit(self, requests: Sequence[Request]) -> None:
        self.finished.append(Finished(requests[0].row, "inline", [made(self._run, it) for it in requests]))

    def collect(self, wait: bool) -> list[Finished]:
        finished, self.finished = self.finished, []
        return finished


def pool_of(target: Target, cases: Sequence[Case]) -> InlinePool:
    return InlinePool(lambda params, instance, *rest: target.run(params, cases[instance].payload, *rest))


def opening(header: records.Header, references: Sequence[Reference] = ()) -> list[Any]:
    """Return the first records of a journal."""
    return [header, records.Round(budget=header.spec.budget), records.References(references=list(references))]


def state_of(journal: list[Any], policy: Policy | None = None) -> StudyState:
    state = StudyState(journal[0], policy)
    for record in journal[1:]:
        state.apply(record)
    return state


def run_inline(
    journal: list[Any],
    pool: Pool,
    sampler: Any = None,
    accepts: Callable[[Values], bool] = lambda params: True,
    deliver: Callable[[dict[str, Any]], records.Conclusion] = lambda it: records.Conclusion(result=it),
    policy: Policy | None = None,
    clock: Callable[[], float] = time.monotonic,
) -> StudyState:
    """Take a study from the end of `journal`, which grows, to its conclusion."""
    state = state_of(journal, policy)
    if state.round.result is None:
        engine = Engine(state, lambda: whole_study(state, accepts, sampler), journal.append, clock)
        drive(engine, pool)
        engine.record(deliver(result_with(state, engine.value)))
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


def choose_on(state: StudyState, pool: Pool, write: Callable[[Any], None] = lambda record: None) -> Values:
    """Return the winner. The held-out test plays no part in the choice, and is left out."""
    drive(engine := Engine(state, lambda: choose(state, lambda params: True), write), pool)
    return state.trials[engine.value[0]].params


def choose_inline(journal: list[Any], run: Run, policy: Policy | None = None) -> tuple[StudyState, Values]:
    """Return the state and the winner."""
    return (state := state_of(journal, policy)), choose_on(state, InlinePool(run))


def timed(work: float, cap: float) -> Outcome:
    """Return the outcome of a solver that counts its work, and stops at its cap."""
    return Outcome(work if work < cap else None, 0.0, time=min(work, cap))
