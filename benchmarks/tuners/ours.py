"""tourtune as a contestant."""

from benchmarks.inline import InlinePool, opening
from benchmarks.tuners.scenario import Scenario
from search._engine.phases import choose
from search._engine.scheduler import Scheduler
from search._spec.types import Values
from search._state.study import StudyState


def tourtune(scenario: Scenario, runs: int, seed: int, **keys: str) -> Values:
    """The search and the final selection. The study's own held-out test plays no part in the choice."""
    budget = {"solver_time": runs * scenario.unit} if scenario.cutoff else {"runs": runs}
    header, *records = opening(scenario.prepare({**budget, "seed": seed, **keys}).header, scenario.references)
    state = StudyState(header)
    for record in records:
        state.apply(record)
    scheduler = Scheduler(state, InlinePool(scenario.run), lambda record: None, lambda: None)
    return state.trials[choose(scheduler, lambda params: True)[0]].params
