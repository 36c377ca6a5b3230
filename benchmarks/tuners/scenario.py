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
from benchmarks.tuners.measured import TABLES, read_table
from benchmarks.tuners.synthetic import SYNTHETIC, Synthetic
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
OUTSIDE = {name: name for name in ("clasp", "highs", "scip", "cpsat", "xz")} | {
    "modcma": "cma",
    "pyvrp": "vrp",
}
SCENARIOS = [*OURS, *OUTSIDE, *SYNTHETIC]
# Whole studies of nets, in whose spaces most settings give no tour.
NETS = {name: name for name in ("tank", "analogue", "binary", "breeding", "krivan")} | {
    "plain-hopfield": str(Path(__file__).with_name("plain-hopfield.toml"))
}
# The search is never developed on these. They are run when its design is fixed.
SET_ASIDE = ["scip", "cpsat", "xz", "valley", "brittle", "wide"]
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
        self.study = study
        self._prepared = self.prepare({})
        self.header = self._prepared.header
        self.space = self.header.spec.space()
        self.default, self.default_params, _ = self.space.locate(self.header.default)
        # How much of the budget has gone.
        self.spent = 0.0

    def prepare(self, overrides: dict[str, Any]) -> Prepared:
        return prepare(StudyFile(self.study, Path.cwd()), overrides, _UNUSED_STORE)

    @abc.abstractmethod
    def run(self, params: Values, instance: int, seed: int, cap: float | None = None) -> Outcome: ...

    @abc.abstractmethod
    def score(self, params: Values, instance: int, seed: int) -> float:
        """What every tuner minimises."""

    @abc.abstractmethod
    def judge(self, params: Values) -> float:
        """Return a winner's figure, on instances and seeds that no tuner has seen."""

    def elsewhere(self) -> "Scenario":
        """Return the same task on instances that this one neither trains nor judges on."""
        raise NotImplementedError

    def _held_out_mean(self, params: Values, seeds: int) -> float:
        pairs = ((k, seed + 10 * k) for k in self.header.test for seed in _JUDGING_SEEDS[:seeds])
        return statistics.fmean(self.score(params, *pair) for pair in pairs)


class OurSolver(Scenario):
    """A study of a built-in solver. It is judged by the mean gap."""

    def __init__(self, study: Spec) -> None:
        super().__init__(study)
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

    def elsewhere(self) -> Scenario:
        cities = str(self.study.train[0]).split(":")[1]
        instances = {"train": [f"uniform:{cities}:201-220"], "test": [f"uniform:{cities}:221-225"]}
        return OurSolver(self.study.model_copy(update=instances))


def _on_small_instances(name: str) -> Spec:
    cities, effort = OURS[name]
    instances = {"train": [f"uniform:{cities}:1-20"], "test": [f"uniform:{cities}:101-140"]}
    # The usual penalty and window, not those chosen for the built-in study.
    settings = {"effort": effort, "penalty": None, "in_flight": None}
    study = load_study("hopfield-paper" if name == "hopfield" else name).spec.model_dump()
    # With `survival = "child"`, the default of `ga` is poor, so that tuning has much to find.
    study["fixed"] = {"survival": "child"} if study["params"].pop("survival", None) else {}
    study["params"].pop("swap", None)  # The stored results are of `sa` without this move.
    return make_spec(study | instances | settings)


class OtherSolver(Scenario):
    """It is judged by its mean cost over the default's. For speed, the cost is the penalised work."""

    def __init__(self, name: str, solver: Any, first: int = 0) -> None:
        """Its instances are numbered from `first` on."""
        self._solver, self._first = solver, first
        self.cutoff = getattr(solver, "CUTOFF", None)
        command = ["true", "{instance}", *["{cap}"] * bool(self.cutoff), "{name}={value}"]
        keys = {"name": name, "command": command, "params": solver.PARAMS}
        keys |= {
            "train": list(range(first, first + 40)),
            "test": list(range(first + 40, first + 200)),
        } | getattr(solver, "KEYS", {})
        if self.cutoff:
            keys |= {"objective": "time", "time": "unused", "cutoff": self.cutoff, "par": PAR}
        super().__init__(make_spec(keys))
        self._penalty = keys.get("penalty") or PAR * (self.cutoff or 0)
        if self.cutoff:
            runs = [self.run(self.default_params, k, k) for k in self.header.train]
            self.unit = statistics.fmean(run.time or 0 for run in runs)

    def run(self, params: Values, instance: int, seed: int, cap: float | None = None) -> Outcome:
        limit = {"cap": min(cap or self.cutoff, self.cutoff)} if self.cutoff else {}
        cost = self._solver.solve(1 + self._first + instance, seed, **limit, **params)
        self.spent += cost / self.unit if self.cutoff else 1
        return Outcome(None, 0.0, "failed") if math.isnan(cost) else timed(cost, limit.get("cap", math.inf))

    def score(self, params: Values, instance: int, seed: int) -> float:
        cost = self.run(params, instance, seed).cost
        return self._penalty if cost is None else cost

    def judge(self, params: Values) -> float:
        return self._mean(params) / self._default_mean

    def elsewhere(self) -> Scenario:
        return OtherSolver(self.study.name, self._solver, first=1000)

    def _mean(self, params: Values) -> float:
        if isinstance(self._solver, Synthetic):
            return statistics.fmean(self._solver.mean(1 + k, params) for k in self.header.test)
        return self._held_out_mean(params, 1)

    @functools.cached_property
    def _default_mean(self) -> float:
        return self._mean(self.default_params)


class MeasuredTable(Scenario):
    """Exact costs on one instance. It is judged by how far the winner's speed is short of the optimum's."""

    def __init__(self, name: str) -> None:
        keys, self._costs = read_table(name)
        command = ["true", "{name}={value}"]
        super().__init__(make_spec({"name": name, "command": command, "deterministic": True, **keys}))
        valid = [cost for cost in self._costs.values() if not math.isnan(cost)]
        self._optimum, self._penalty = min(valid), PAR * max(valid)

    def run(self, params: Values, instance: int, seed: int, cap: float | None = None) -> Outcome:
        self.spent += 1
        cost = self._costs[tuple(params[name] for name in self.study.params)]
        return Outcome(None, 0.0, "failed") if math.isnan(cost) else Outcome(cost, 0.0)

    def score(self, params: Values, instance: int, seed: int) -> float:
        return self.run(params, instance, seed).cost or self._penalty

    def judge(self, params: Values) -> float:
        return 1 - self._optimum / self.score(params, 0, 0)


@functools.cache
def scenario(name: str) -> Scenario:
    if name in TABLES:
        return MeasuredTable(name)
    if name in OUTSIDE:
        return OtherSolver(name, importlib.import_module(f"benchmarks.tuners.outside.{OUTSIDE[name]}"))
    if name in SYNTHETIC:
        return OtherSolver(name, SYNTHETIC[name])
    return OurSolver(load_study(NETS[name]).spec if name in NETS else _on_small_instances(name))
