"""A study's state: what its journal adds up to."""

import collections
import copy
import operator
import pickle
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from search._spec.study import Budget
from search._spec.types import Values
from search._state import records
from search._state.batches import Batch, Table
from search._state.objectives import Objective, new_objective
from search._state.pairs import Pairs, pairs_of
from search._state.records import CHOOSING, OF_VARIANTS, Header, Phase, Record
from search._state.standings import Standings
from search._state.symptoms import Symptoms
from search._targets.base import Reference


@dataclass
class Trial:
    number: int
    point: Values | None
    params: Values


@dataclass
class Round:
    budget: Budget
    finalists: records.Finalists | None = None
    chosen: records.Chosen | None = None
    result: dict[str, Any] | None = None


class StudyState:
    def __init__(self, header: Header) -> None:
        self.header = header
        self.spec = header.spec
        self.references: list[Reference] | None = None
        self.rounds: list[Round] = []
        self.trials: list[Trial] = []
        self.variants: list[Values] = []
        self.batches: list[Batch] = []
        # The batches that do not count in decisions yet, and those that do, in the order in which they
        # came to.
        self.open: list[Batch] = []
        self.counted: list[Batch] = []
        self.open_runs = 0
        self.issued: collections.Counter[Phase] = collections.Counter()
        self.finished: collections.Counter[Phase] = collections.Counter()
        # The time of the runs that count.
        self.solver_time = dict.fromkeys(typing.get_args(Phase), 0.0)
        self.symptoms = Symptoms()
        self.clock = 0.0
        self.sampler_memory: records.Memory = {}
        self._batches: dict[tuple[Phase, int, int], list[Batch]] = collections.defaultdict(list)
        self._pairs: dict[tuple[Phase, int], Pairs] = {}
        self.surveyed = False
        self.standings = self.new_standings()

    @property
    def round(self) -> Round:
        return self.rounds[-1]

    @property
    def objective(self) -> Objective:
        return self.standings.objective

    @property
    def failures(self) -> int:
        return self.symptoms.failures.total()

    @property
    def asynchronous(self) -> bool:
        """Whether batches count as they finish. A time limit gives no number of runs to size a window by."""
        return bool(self.spec.asynchronous or (self.round.budget.timeout and not self.spec.in_flight))

    @property
    def spent(self) -> int:
        """The runs issued for choosing."""
        return sum(self.issued[phase] for phase in CHOOSING)

    @property
    def time_spent(self) -> float:
        return sum(self.solver_time[phase] for phase in CHOOSING)

    def apply(self, record: Record) -> None:
        match record:
            case records.References():
                self.references = record.references
                self.standings = self.new_standings()
            case records.Order():
                self._pairs = {("search", 0): self.pairs("search").starting_with(record.first)}
                self.standings, self.surveyed = self.new_standings(), True
            case records.Round():
                self.rounds.append(Round(record.budget))
            case records.Proposal():
                self.trials.append(Trial(len(self.trials), record.point, record.params))
                self.sampler_memory = self.sampler_memory | record.memory
            case records.Issued():
                self._issue(record)
            case records.Runs():
                self._finish(record)
            case records.Counted():
                batch = self.open[0] if record.batch is None else self.batches[record.batch]
                self.open.remove(batch)
                self.open_runs -= len(batch)
                self.counted.append(batch)
                self.clock, batch.open_beside = record.clock, len(self.open)
                self.solver_time[batch.phase] += float(batch.times.sum())
                if batch.phase == "search":
                    self.standings.add(
                        batch.trial, batch.costs, batch.seconds, batch.lower_bounds(self.spec.cutoff)
                    )
            case records.Finalists():
                self.round.finalists = record
            case records.Chosen():
                self.round.chosen = record
            case records.Variant():
                self.variants.append(record.params)
            case records.Conclusion():
                self.round.result = record.result

    def fork(self) -> "StudyState":
        """Return a copy that can be taken further without changing this state."""
        other = copy.copy(self)
        # Pickling is many times quicker than deepcopy.
        open_, other.standings = pickle.loads(pickle.dumps((self.open, self.standings)))
        twins = dict(zip(self.open, open_, strict=True))
        other.open, other.batches = list(twins.values()), [twins.get(batch, batch) for batch in self.batches]
        other._batches = collections.defaultdict(list)
        other._batches.update({key: [twins.get(b, b) for b in own] for key, own in self._batches.items()})
        other.rounds, other.symptoms = [copy.copy(round_) for round_ in self.rounds], Symptoms()
        for name in ("counted", "trials", "variants", "issued", "finished", "solver_time"):
            setattr(other, name, copy.copy(getattr(self, name)))
        return other

    def new_standings(self) -> Standings:
        return Standings(self.header, self.new_objective(), self.pairs("search"))

    def new_objective(self) -> Objective:
        """Return the objective before it has seen any run."""
        return new_objective(self.header, self.references or [])

    def pairs(self, phase: Phase, round_number: int | None = None) -> Pairs:
        key = phase, self.round_of(phase, round_number)
        if key not in self._pairs:
            self._pairs[key] = pairs_of(self.header, *key)
        return self._pairs[key]

    def changes(self, params: Values) -> list[str]:
        """Return the parameters that are active in a setting, and differ from their defaults."""
        return [
            name
            for name in self.spec.params
            if name in params and params[name] != self.header.default.get(name)
        ]

    def params_of(self, batch: Batch) -> Values:
        return self.variants[batch.trial] if batch.phase in OF_VARIANTS else self.trials[batch.trial].params

    def batches_of(self, phase: Phase, trial: int) -> list[Batch]:
        """Return a trial's batches in a phase of this round."""
        return self._batches.get((phase, self.round_of(phase), trial), [])

    def depth(self, phase: Phase, trial: int) -> int:
        """Count the runs issued to a trial in a phase of this round."""
        return sum(map(len, self.batches_of(phase, trial)))

    def table(self, phase: Phase, trials: list[int], depth: int) -> Table:
        """Return the first `depth` runs of each trial, scored among themselves."""
        rows = [self.batches_of(phase, trial) for trial in trials]

        def block(part: Callable[[Batch], Any]) -> Any:
            return np.array([np.concatenate([part(batch) for batch in row])[:depth] for row in rows])

        costs, seconds, times = (block(operator.attrgetter(name)) for name in ("costs", "seconds", "times"))
        instances = self.pairs(phase).instances(0, depth)
        objective = self.new_objective()
        objective.observe(costs.T, instances[:, None])
        return Table(
            costs,
            seconds,
            times,
            instances,
            objective.scores(costs, instances),
            objective.sizes(instances),
            block(Batch.hung),
        )

    def round_of(self, phase: Phase, round_number: int | None = None) -> int:
        if phase in ("survey", "search"):
            return 0
        return len(self.rounds) - 1 if round_number is None else round_number

    def _issue(self, record: records.Issued) -> None:
        phase, count = record.phase, record.count
        if record.start != self.depth(phase, record.trial):
            raise ValueError("a batch must continue where its trial stopped")
        blank = np.full(count, np.nan), np.zeros(count), np.zeros(count), [None] * count, record.caps
        batch = Batch(len(self.batches), phase, self.round_of(phase), record.trial, record.start, *blank)  # type: ignore[arg-type]
        self.batches.append(batch)
        self.open.append(batch)
        self.open_runs += count
        self._batches[phase, batch.round, batch.trial].append(batch)
        self.issued[phase] += count

    def _finish(self, record: records.Runs) -> None:
        batch = self.batches[record.batch]
        span = slice(record.offset, record.offset + len(record.costs))
        batch.costs[span] = np.array(record.costs, dtype=float)
        batch.seconds[span] = record.seconds
        batch.times[span] = record.times or 0.0
        batch.hosts[span] = [record.host] * len(record.costs)
        batch.errors |= {record.offset + offset: text for offset, text in record.errors.items()}
        self.finished[batch.phase] += len(record.costs)
        self.symptoms.add(record, None if batch.phase in OF_VARIANTS else batch.trial)
