"""A study's state: what its journal adds up to."""

import collections
import operator
import typing
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from search._spec.study import Budget
from search._spec.types import Values
from search._state import records
from search._state.batches import Batch, Table
from search._state.objectives import Objective, new_objective
from search._state.outputs import with_unsolved
from search._state.pairs import Pairs, pairs_of
from search._state.records import CHOOSING, OF_VARIANTS, Header, Phase, Record
from search._state.symptoms import Symptoms
from search._targets.base import Reference


@dataclass(slots=True)
class Trial:
    number: int
    point: Values | None
    params: Values
    # How often the sampler was asked for it, and how many fits there had been by then.
    asked: int = 0
    fits: int = 0


@dataclass
class Round:
    """The study under one budget. An extension begins another."""

    budget: Budget
    # How many trials there were when its search ended.
    searched: int | None = None
    early: bool = False
    finalists: records.Finalists | None = None
    selected: records.Selected | None = None
    chosen: records.Chosen | None = None
    spare: records.Spare | None = None
    rule: records.Rule | None = None
    result: dict[str, Any] | None = None
    files: dict[str, str] = field(default_factory=dict)


class StudyState:
    def __init__(self, header: Header) -> None:
        self.header = header
        self.spec = header.spec
        self.references: list[Reference] | None = None
        self.rounds: list[Round] = []
        self.trials: list[Trial] = []
        self.variants: list[Values] = []
        self.batches: list[Batch] = []
        # The batches that do not count in decisions yet.
        self.open: list[Batch] = []
        # The trials' batches that the winner is chosen by, in the order in which they came to count.
        self.evidence: list[Batch] = []
        self.fits: list[records.Fit] = []
        # The model's latest word on each trial.
        self.estimates: dict[int, list[float]] = {}
        self.barred: dict[int, float] = {}
        # The names of the solver's own outputs.
        self.output_names = dict.fromkeys(self.spec.outputs)
        # How long each build took.
        self.builds: list[float] = []
        self.open_runs = 0
        self.issued: collections.Counter[Phase] = collections.Counter()
        self.finished: collections.Counter[Phase] = collections.Counter()
        # The time of the runs that count.
        self.solver_time = dict.fromkeys(typing.get_args(Phase), 0.0)
        self.symptoms = Symptoms()
        self.clock = 0.0
        self.calls = 0
        # What checks of the solver have found.
        self.findings: list[str] = []
        self._batches: dict[tuple[Phase, int, int], list[Batch]] = collections.defaultdict(list)
        self._pairs: dict[tuple[Phase, int], Pairs] = {}
        # It learns the instances' scales from the evidence.
        self.objective = self.new_objective()

    @property
    def round(self) -> Round:
        return self.rounds[-1]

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
                self.objective = self.new_objective()
            case records.Order():
                self._pairs = {("search", 0): self.pairs("search").starting_with(record.first)}
            case records.Round():
                self.rounds.append(Round(record.budget))
            case records.Proposal():
                point = record.params if record.point == record.params else record.point  # To save memory.
                self.trials.append(
                    Trial(len(self.trials), point, record.params, record.asked, len(self.fits))
                )
            case records.Issued():
                self._issue(record)
            case records.Runs():
                self._finish(record)
            case records.Counted():
                self._count(record)
            case records.Fit():
                self.fits.append(record)
                self.estimates |= record.estimates
                self.barred = {
                    k: it for k, it in self.barred.items() if k not in record.estimates
                } | record.barred
            case records.Searched():
                self.round.searched, self.round.early = len(self.trials), record.early
            case records.Finalists():
                self.round.finalists = record
            case records.Selected():
                self.round.selected = record
            case records.Chosen():
                self.round.chosen = record
            case records.Spare():
                self.round.spare = record
            case records.Rule():
                self.round.rule = record
            case records.Variant():
                self.variants.append(record.params)
            case records.Checked():
                self.calls += record.calls
                self.findings += record.warnings
            case records.Conclusion():
                self.round.result, self.round.files = record.result, record.files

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

    def batches_in(self, phase: Phase) -> list[Batch]:
        """Return all batches of a phase of this round."""
        return [it for it in self.batches if it.phase == phase and it.round == self.round_of(phase)]

    def depth(self, phase: Phase, trial: int) -> int:
        """Count the runs issued to a trial in a phase of this round."""
        own = self.batches_of(phase, trial)
        return own[-1].start + len(own[-1]) if own else 0

    def table(self, phase: Phase, trials: list[int], depth: int) -> Table:
        """Return the first `depth` runs of each trial, scored among themselves."""
        return self.table_of([self.batches_of(phase, trial) for trial in trials], depth)

    def table_of(self, rows: list[list[Batch]], depth: int) -> Table:
        def block(part: Callable[[Batch], Any]) -> Any:
            return np.array([np.concatenate([part(batch) for batch in row])[:depth] for row in rows])

        costs, seconds, times = (block(operator.attrgetter(name)) for name in ("costs", "seconds", "times"))
        instances = block(operator.attrgetter("instances"))[0]
        objective = self.new_objective()
        outputs = block(lambda batch: batch.named(self.spec))
        ranked = with_unsolved(self.spec, costs, outputs.flat, instances)
        objective.observe(ranked.T, instances[:, None])
        return Table(
            costs,
            seconds,
            times,
            instances,
            objective.scores(ranked, instances),
            objective.sizes(instances),
            objective.weights(instances),
            block(Batch.failed),
            block(Batch.hung),
            outputs,
        )

    def round_of(self, phase: Phase, round_number: int | None = None) -> int:
        if phase in ("survey", "search"):
            return 0
        return len(self.rounds) - 1 if round_number is None else round_number

    def _issue(self, record: records.Issued) -> None:
        phase, count = record.phase, record.count
        if record.start != self.depth(phase, record.trial):
            raise ValueError("a batch must continue where its trial stopped")
        instances, seeds = record.instances, record.seeds
        if not instances:
            instances, seeds = map(list, zip(*self.pairs(phase).take(record.start, count), strict=True))
        if {len(instances), len(seeds)} != {count} or not 0 <= min(instances) <= max(instances) < len(
            self.header.instances
        ):
            raise ValueError("each run needs an instance and a seed")
        batch = Batch(
            number=len(self.batches),
            phase=phase,
            round=self.round_of(phase),
            trial=record.trial,
            start=record.start,
            instances=np.array(instances),
            seeds=np.array(seeds),
            caps=record.caps,
            costs=np.full(count, np.nan),
            seconds=np.zeros(count),
            times=np.zeros(count),
            hosts=[None] * count,
            bounds=np.full(count, np.nan),
        )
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
        batch.outputs |= {
            offset: named for offset, named in enumerate(record.outputs, record.offset) if named
        }
        for offset, cap in enumerate(batch.caps[span], record.offset):
            if cap < self.spec.cutoff and np.isnan(batch.costs[offset]) and offset not in batch.errors:
                batch.bounds[offset] = cap
        self.output_names |= {name: None for named in record.outputs for name in named}
        self.builds += record.builds
        self.calls += len(record.costs) + record.more_calls
        self.finished[batch.phase] += len(record.costs)
        self.symptoms.add(record, None if batch.phase in OF_VARIANTS else batch.trial)

    def _count(self, record: records.Counted) -> None:
        batch = self.open[0] if record.batch is None else self.batches[record.batch]
        self.open.remove(batch)
        self.open_runs -= len(batch)
        self.clock = record.clock
        self.solver_time[batch.phase] += float(batch.times.sum())
        if batch.phase in CHOOSING and batch.phase not in OF_VARIANTS:
            self.evidence.append(batch)
            self.objective.observe(batch.costs, batch.instances)
