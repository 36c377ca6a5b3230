"""One tuning task, the same for every tuner: a built-in study's space, on small instances."""

import functools
import statistics
from pathlib import Path

from search._spec.files import StudyFile, load_study
from search._spec.study import make_spec
from search._spec.types import Values
from search._targets.base import Outcome
from search._workflow.prepare import Prepared, prepare

# Cities, and the effort that makes a run take a millisecond or two.
SIZES = {
    "hopfield": (10, 250_000),
    "sa": (100, 500_000),
    "acs": (150, 500_000),
    "ga": (40, 500_000),
    "tabu": (80, 500_000),
}
_JUDGING_SEEDS = range(2**40, 2**40 + 5)  # No tuner can draw these.
_UNUSED_STORE = "sqlite:///unused.db"


class Scenario:
    def __init__(self, name: str) -> None:
        cities, effort = SIZES[name]
        instances = {"train": [f"uniform:{cities}:1-20"], "test": [f"uniform:{cities}:101-140"]}
        # The usual penalty and window, not those chosen for the built-in study.
        settings = {"effort": effort, "penalty": None, "in_flight": None}
        self._study = make_spec(load_study(name).spec.model_dump() | instances | settings)
        prepared = self.prepare({})
        self.header = prepared.header
        self.space = self.header.spec.space()
        self.default, self.default_params, _ = self.space.locate(self.header.default)
        self.references = [
            reference for case in prepared.cases if (reference := prepared.adapter.reference(case))
        ]
        self._cases, self._target = prepared.cases, prepared.adapter.target(prepared.cases)
        self.runs = 0

    def prepare(self, overrides: Values) -> Prepared:
        return prepare(StudyFile(self._study, Path.cwd()), overrides, _UNUSED_STORE)

    def run(self, params: Values, instance: int, seed: int) -> Outcome:
        self.runs += 1
        return self._target.run(params, self._cases[instance].payload, seed)

    def gap(self, params: Values, instance: int, seed: int) -> float:
        """What every tuner minimises."""
        cost, (reference, _, penalty) = self.run(params, instance, seed).cost, self.references[instance]
        return float(penalty or 0) if cost is None else cost / reference - 1

    def judge(self, params: Values) -> float:
        """Return the mean gap on instances and seeds that no tuner has seen."""
        pairs = [(instance, seed + 10 * instance) for instance in self.header.test for seed in _JUDGING_SEEDS]
        return statistics.fmean(self.gap(params, *pair) for pair in pairs)


@functools.cache
def scenario(name: str) -> Scenario:
    return Scenario(name)
