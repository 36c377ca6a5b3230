"""A study's state: what its journal adds up to."""

import bisect
import collections
import typing
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from search._spec.study import Budget
from search._spec.types import Values
from search._state import records
from search._state.objectives import Objective, new_objective
from search._state.outputs import counted_costs
from search._state.pairs import Pairs, pairs_of
from search._state.policy import Policy
from search._state.records import CHOOSING, OF_VARIANTS, Header, Phase, Record
from search._state.runs import NO_TRIAL, Batch, Runs, ScoredRuns
from search._state.symptoms import Symptoms
from search._targets.base import Reference, Status
from search._targets.traces import Envelope


@dataclass(slots=True)
class Trial:
    """A setting that may win."""

    number: int
    point: Values | None
    params: Values
    # Its position in `StudyState.settings`.
    setting: int
    # How often the sampler was asked for it, and how many fits there had been by then.
    asked: int = 0
    fits: int = 0


@dataclass
class Round:
    """The study under one budget. An extension begins another."""

    budget: Budget
    # What the study had taken when this round's search began.
    calls_before: int = 0
    clock_before: float = 0.0
    # Whether the user has ended its search.
    finishing: bool = False
    # How many trials there were when its search ended.
    searched: int | None = None
    early: bool = False
    finalists: records.Finalists | None = None
    # The runs that had been spent when they were picked.
    spent_before_selection: int = 0
    selected: records.Selected | None = None
    chosen: records.Chosen | None = None
    spare: records.Spare | None = None
    groups: records.Groups | None = None
    rule: records.Rule | None = None
    result: dict[str, Any] | None = None
    files: dict[str, str] = field(default_factory=dict)


class StudyState:
    """All that is known of a study. It changes by `apply`, one record of the journal at a time."""

    def __init__(self, header: Header, policy: Policy | None = None) -> None:
        self.header, self.spec, self.policy = header, header.spec, policy or Policy()
        # How many runs the caller can make at a time. Only an asynchronous study goes by that.
        self.workers = 1
        self.references: list[Reference] | None = None
        self.rounds: list[Round] = []
        self.trials: list[Trial] = []
        self.variants: list[Values] = []
        # The distinct params of the trials and the variants.
        self.settings: list[Values] = []
        self._settings: dict[int, int] = {}
        self._trial_of: dict[int | None, int] = {}
        # The table of runs, with blank rows to grow into.
        self._table = Runs.blank(64)
        self.batches: list[Batch] = []
        # The batches that do not count in decisions yet.
        self.open: list[Batch] = []
        # The trials' batches that the winner is chosen by, in the order in which they came to count.
        self.evidence: list[Batch] = []
        # Likewise the batches of the search for a rule.
        self.group_evidence: list[Batch] = []
        self.fits: list[records.Fit] = []
        # The model's latest word on each trial.
        self.estimates: dict[int, list[float]] = {}
        self.barred: dict[int, float] = {}
        # The names of the solver's own outputs.
        self.output_names = dict.fromkeys(self.spec.outputs)
        # How long each build took.
        self.builds: list[float] = []
        self.open_runs = self.open_calls = self._rows = 0
        self.issued: collections.Counter[Phase] = collections.Counter()
        self.finished: collections.Counter[Phase] = collections.Counter()
        # The time of the runs that count.
        self.solver_time = dict.fromkeys(typing.get_args(Phase), 0.0)
        self.symptoms = Symptoms()
        self.clock = 0.0
        self.calls = 0
        # How many runs were last made at a time, if the study has `calls`.
        self.workers_before = 0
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
    def runs(self) -> Runs:
        """The table of all runs, in the order of issue."""
        return self._table[: self._rows]

    @property
    def failures(self) -> int:
        return self.symptoms.failures.total()

    @property
    def asynchronous(self) -> bool:
        """Whether batches count as they finish. A time limit gives no number of runs to size a window by."""
        return bool(self.spec.asynchronous or (self.round.budget.timeout and not self.spec.in_flight))

    @property
    def incumbent(self) -> int | None:
        """The trial that has the setting of an earlier study's winner, unless that is the default."""
        earlier = self.header.incumbent
        return self.trial_with(self.spec.space().resolve(earlier.winner or {})) or None if earlier else None

    @property
    def under_way(self) -> int:
        """The runs that have been issued, and have no result yet."""
        return self.issued.total() - self.finished.total()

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
                self.rounds.append(Round(record.budget, self.calls, self.clock))
            case records.Proposal():
                point = record.params if record.point == record.params else record.point  # To save memory.
                self._trial_of[setting := self._setting(record.params)] = len(self.trials)
                trial = Trial(len(self.trials), point, record.params, setting, record.asked, len(self.fits))
                self.trials.append(trial)
            case records.Issued():
                self._issue(record)
            case records.Results():
                self._finish(record)
            case records.Counted():
                self._count(record)
            case records.Fit():
                self.fits.append(record)
                self.estimates |= record.estimates
                still_barred = {k: excess for k, excess in self.barred.items() if k not in record.estimates}
                self.barred = still_barred | record.barred
            case records.Searched():
                self.round.searched, self.round.early = len(self.trials), record.early
            case records.Finalists():
                self.round.finalists, self.round.spent_before_selection = record, self.spent
            case records.Variant():
                self.variants.append(record.params)
            case records.Checked():
                self.calls += record.calls
                self.findings += record.warnings
                self.workers_before = record.workers or self.workers_before
                if not self.batches:
                    self.round.calls_before = self.calls
            case records.Finishing():
                self.round.finishing = True
            case records.Withdrawn():
                for number in record.batches:
                    self._withdraw(self.batches[number])
            case records.Moved():
                self.header = self.header.after(record)
                self.spec = self.header.spec
            case records.Conclusion():
                self.round.result, self.round.files = record.result, record.files
            case _ if isinstance(record, records.Decision):
                setattr(self.round, record.record, record)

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
        active = (name for name in self.spec.params if name in params)
        return [name for name in active if params[name] != self.header.default.get(name)]

    def params_of(self, batch: Batch) -> Values:
        return self.variants[batch.trial] if batch.phase in OF_VARIANTS else self.trials[batch.trial].params

    def batch_at(self, row: int) -> Batch:
        """Return the batch that has a row of the table."""
        return self.batches[bisect.bisect(self.batches, row, key=lambda batch: batch.rows.stop)]

    def cap_of(self, row: int) -> float | Envelope | None:
        """Return where an open run is to be stopped."""
        if (batch := self.batch_at(row)).envelopes:
            return batch.envelopes[row - batch.rows.start]
        return None if np.isnan(cap := self._table.cap.item(row)) else cap

    def batches_of(self, phase: Phase, trial: int) -> list[Batch]:
        """Return a trial's batches in a phase of this round."""
        return self._batches.get((phase, self.round_of(phase), trial), [])

    def batches_in(self, phase: Phase) -> list[Batch]:
        """Return all batches of a phase of this round, but for those that were withdrawn."""
        key = phase, self.round_of(phase)
        return [batch for own, batches in self._batches.items() if own[:2] == key for batch in batches]

    def depth(self, phase: Phase, trial: int) -> int:
        """Count the runs issued to a trial in a phase of this round."""
        own = self.batches_of(phase, trial)
        return own[-1].start + len(own[-1]) if own else 0

    def runs_of(self, batches: Iterable[Batch]) -> Runs:
        return self._table[np.array([row for batch in batches for row in batch.rows], int)]

    def scored(self, rows: Iterable[Iterable[int]]) -> ScoredRuns:
        """Return a table with a line of `rows` for each setting. The runs are scored among themselves."""
        runs, objective = self._table[np.array(rows, int)], self.new_objective()
        costs, instances = counted_costs(self.spec, runs), runs.instance
        objective.observe(costs.T, instances.T)
        size, weight = objective.sizes(instances), objective.weights(instances)
        return ScoredRuns(**vars(runs), score=objective.scores(costs, instances), size=size, weight=weight)

    def side_by_side(self, phase: Phase, trials: Iterable[int], count: int | None = None) -> ScoredRuns:
        """Return the first runs of some trials in a phase in which they all met the same pairs."""
        own = ([row for batch in self.batches_of(phase, trial) for row in batch.rows] for trial in trials)
        return self.scored([rows[:count] for rows in own])

    def trial_with(self, params: Values) -> int | None:
        """Return the trial that has this setting, if one has."""
        return self._trial_of.get(self.setting_of(params))

    def setting_of(self, params: Values) -> int | None:
        """Return the position of these params in `settings`, if they are there."""
        return self._settings.get(key_of(params))

    def round_of(self, phase: Phase, round_number: int | None = None) -> int:
        if phase in ("survey", "search"):
            return 0
        return len(self.rounds) - 1 if round_number is None else round_number

    def _setting(self, params: Values) -> int:
        setting = self._settings.setdefault(key_of(params), len(self.settings))
        if setting == len(self.settings):
            self.settings.append(params)
        return setting

    def _issue(self, record: records.Issued) -> None:
        phase, count, first = record.phase, record.count, self._rows
        if record.start != self.depth(phase, record.trial):
            raise ValueError("a batch must continue where its trial stopped")
        instances, seeds = record.instances, record.seeds
        if not instances:
            instances, seeds = map(list, zip(*self.pairs(phase).take(record.start, count), strict=True))
        known = range(len(self.header.instances))
        if {len(instances), len(seeds)} != {count} or not all(it in known for it in instances):
            raise ValueError("each run needs an instance and a seed")
        rows = range(first, first + count)
        batch = Batch(len(self.batches), phase, self.round_of(phase), record.trial, record.start, rows, count)
        batch.envelopes = record.envelopes
        while len(self._table) < rows.stop:
            self._table = self._table.doubled()
        table, span = self._table, slice(rows.start, rows.stop)
        table.trial[span] = NO_TRIAL if phase in OF_VARIANTS else record.trial
        table.setting[span] = self._setting(self.params_of(batch))
        table.instance[span], table.seed[span], table.cap[span] = instances, seeds, record.caps or np.nan
        self.batches.append(batch)
        self.open.append(batch)
        self.open_runs += count
        self._batches[phase, batch.round, batch.trial].append(batch)
        self.issued[phase] += count
        self._rows += count

    def _finish(self, record: records.Results) -> None:
        batch, table = self.batches[record.batch], self._table
        for place, cost in enumerate(record.costs):
            row = batch.rows[record.offset + place]
            if place in record.errors:
                status = Status[record.failures[place].upper()]
            elif cost is not None:
                status, table.cost[row] = Status.FINISHED, cost
            elif place in record.stopped:
                status, table.cap[row] = Status.CAPPED, record.stopped[place]
            elif self.spec.objective == "time":
                status = Status.CAPPED if table.cap[row] < self.spec.cutoff else Status.UNSOLVED
            else:
                status = Status.INVALID
            batch.missing -= int(table.status[row] == Status.OPEN)
            table.status[row], table.error[row] = status, record.errors.get(place)
            table.host[row], table.seconds[row] = record.host, record.seconds[place]
            table.time[row] = record.times[place] if record.times else 0.0
            table.outputs[row] = record.outputs[place] if record.outputs else None
            table.trace[row] = record.traces[place] if record.traces else None
        self.output_names |= {name: None for named in record.outputs for name in named}
        self.builds += record.builds
        calls = len(record.costs) + record.more_calls
        self.calls, self.open_calls, batch.calls = (
            it + calls for it in (self.calls, self.open_calls, batch.calls)
        )
        self.finished[batch.phase] += len(record.costs)
        self.symptoms.add(record, None if batch.phase in OF_VARIANTS else batch.trial)

    def _close(self, batch: Batch) -> None:
        self.open.remove(batch)
        self.open_runs -= len(batch)
        self.open_calls -= batch.calls

    def _withdraw(self, batch: Batch) -> None:
        self._close(batch)
        self._batches[batch.phase, batch.round, batch.trial].remove(batch)
        self.issued[batch.phase] -= batch.missing

    def _count(self, record: records.Counted) -> None:
        self._close(batch := self.open[0] if record.batch is None else self.batches[record.batch])
        self.clock = record.clock
        table, span = self._table, slice(batch.rows.start, batch.rows.stop)
        self.solver_time[batch.phase] += float(table.time[span].sum())
        if batch.phase == "groups":
            self.group_evidence.append(batch)
        elif batch.phase in CHOOSING and batch.phase not in OF_VARIANTS:
            self.evidence.append(batch)
            self.objective.observe(table.cost[span], table.instance[span])


def key_of(values: Values) -> int:
    """Return a number that only equal settings share."""
    return hash(repr(sorted(values.items())))
