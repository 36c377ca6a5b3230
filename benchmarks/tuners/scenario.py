"""One tuning task, the same for every tuner."""

import abc
import functools
import importlib
import math
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.inline import timed
from search._spec.files import StudyFile, load_study
from search._spec.study import Spec, make_spec
from search._spec.types import Values
from search._targets.base import Outcome, Reference
from search._workflow.prepare import Prepared, prepare

# Our solvers: the cities, and the effort that makes a run take a millisecond or two.
OURS = {
    "hopfield": (10, 250_000),
    "sa": (100, 500_000),
    "acs": (150, 500_000),
    "ga": (40, 500_000),
    "tabu": (80, 500_000),
}
# Other people's, with their modules in `outside`.
OUTSIDE = {"clasp": "clasp", "modcma": "cma", "highs": "highs", "pyvrp": "vrp"}
# A budget is a number of runs, or for speed, of the default's mean times.
# irace needs 700 runs for 63 parameters.
BUDGETS = (
    dict.fromkeys(OURS, (500, 1000, 2000)) | dict.fromkeys(OUTSIDE, (750, 1500)) | {"highs": (500, 1000)}
)
# An unfinished run counts so many times its cutoff.
PAR = 10
_JUDGING_SEEDS = range(2**40, 2**40 + 5)  # No tuner can draw these.
_UNUSED_STORE = "sqlite:///unused.db"


class Scenario(abc.ABC):
    references: Sequence[Reference] = ()
    # Where it is tuned for speed: the most work of a run, and the default's mean, which is the budget's unit.
    cutoff: float | None = None
    unit = 1.0

    def __init__(self, study: Spec) -> None:
        self._study = study
        self._prepared = self.prepare({})
        self.header = self._prepared.header
        self.space = self.header.spec.space()
        self.default, self.default_params, _ = self.space.locate(self.header.default)
        # How much of the budget has gone.
        self.spent = 0.0

    def prepare(self, overrides: dict[str, Any]) -> Prepared:
        return prepare(StudyFile(self._study, Path.cwd()), overrides, _UNUSED_STORE)

    @abc.abstractmethod
    def run(self, params: Values, instance: int, seed: int, cap: float | None = None) -> Outcome: ...

    @abc.abstractmethod
    def score(self, params: Values, instance: int, seed: int) -> float:
        """What every tuner minimises."""

    @abc.abstractmethod
    def judge(self, params: Values) -> float:
        """Return a winner's figure, on instances and seeds that no tuner has seen."""

    def _held_out_mean(self, params: Values, seeds: int) -> float:
        pairs = ((k, seed + 10 * k) for k in self.header.test for seed in _JUDGING_SEEDS[:seeds])
        return statistics.fmean(self.score(params, *pair) for pair in pairs)


class OurSolver(Scenario):
    """A built-in study's space, on small instances. It is judged by the mean gap."""

    def __init__(self, name: str) -> None:
        cities, effort = OURS[name]
        instances = {"train": [f"uniform:{cities}:1-20"], "test": [f"uniform:{cities}:101-140"]}
        # The usual penalty and window, not those chosen for the built-in study.
        settings = {"effort": effort, "penalty": None, "in_flight": None}
        study = load_study("hopfield-paper" if name == "hopfield" else name).spec.model_dump()
        # With `survival = "child"`, the default of `ga` is poor, so that tuning has much to find.
        study["fixed"] = {"survival": "child"} if study["params"].pop("survival", None) else {}
        super().__init__(make_spec(study | instances | settings))
        adapter, self._cases = self._prepared.adapter, self._prepared.cases
        self.references = list(filter(None, map(adapter.reference, self._cases)))
        self._target = adapter.target(self._cases)

    def run(self, params: Values, instance: int, seed: int, cap: float | None = None) -> Outcome:
        self.spent += 1
        return self._target.run(params, self._cases[instance].payload, seed)

    def score(self, params: Values, instance: int, seed: int) -> float:
        cost, (reference, _, penalty) = self.run(params, instance, seed).cost, self.references[instance]
        return float(penalty or 0) if cost is None else cost / reference - 1

    def judge(self, params: Values) -> float:
        return self._held_out_mean(params, 5)


class OutsideSolver(Scenario):
    """It is judged by its mean cost over the default's. For speed, the cost is the penalised work."""

    def __init__(self, name: str) -> None:
        self._module = importlib.import_module(f"benchmarks.tuners.outside.{OUTSIDE[name]}")
        self.cutoff = getattr(self._module, "CUTOFF", None)
        keys = {
            "name": name,
            "command": ["true", "{instance}", "{name}={value}"],
            "params": self._module.PARAMS,
        }
        if self.cutoff:
            keys |= {"objective": "time", "time": "unused", "cutoff": self.cutoff, "par": PAR}
            keys["command"] = ["true", "{instance}", "{cap}", "{name}={value}"]
        super().__init__(make_spec(keys | {"train": list(range(40)), "test": list(range(40, 200))}))
        if self.cutoff:
            self.unit = statistics.fmean(self.score(self.default_params, k, k) for k in self.header.train)

    def run(self, params: Values, instance: int, seed: int, cap: float | None = None) -> Outcome:
        limit = {"cap": min(cap or self.cutoff, self.cutoff)} if self.cutoff else {}
        cost = self._module.solve(1 + instance, seed, **limit, **params)
        self.spent += cost / self.unit if self.cutoff else 1
        return timed(cost, limit.get("cap", math.inf))

    def score(self, params: Values, instance: int, seed: int) -> float:
        cost = self.run(params, instance, seed).cost
        return PAR * (self.cutoff or 0) if cost is None else cost

    def judge(self, params: Values) -> float:
        return self._held_out_mean(params, 1) / self._default_mean

    @functools.cached_property
    def _default_mean(self) -> float:
        return self._held_out_mean(self.default_params, 1)


@functools.cache
def scenario(name: str) -> Scenario:
    return OurSolver(name) if name in OURS else OutsideSolver(name)
