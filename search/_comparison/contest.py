"""Make the runs of a comparison: as the held-out test of a study whose trials are the entrants."""

import argparse
import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from search._cluster.pool import open_pool
from search._comparison.entrants import Entrant
from search._engine import plan
from search._engine.driver import drive
from search._engine.engine import Engine, Steps
from search._engine.head_to_head import measure
from search._engine.holdout import until_clear
from search._spec.study import Budget
from search._spec.types import Values
from search._state import records
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._store import journal
from search._store.exports import run_columns, run_rows, write_csv
from search._targets.base import Reference, Target
from search._workflow.run import announced
from solvers import InputError

_USUAL_RUNS = 40
# The columns of runs.csv, where there are several time limits.
_OF_HEATS = ("instance", "time_limit", "seed", "valid", "cost", "gap", "seconds", "error")
# Added to --seed, so that the runs' seeds are not those by which a study chose and tested its winner.
_APART = 2**62


def held_out(header: records.Header, seed: int) -> records.Header:
    """None of the instances has had a part in this choice, so enough of them speak for others."""
    spec = header.spec.model_copy(update={"seed": _APART + seed % _APART})
    return header.model_copy(update={"spec": spec, "train": [], "assumed": []})


class Contest:
    """Entrants that take turns on the same pairs of instance and seed.

    `runs` is their number on each instance. Built-in solvers have `seeds` instead, and meet once at each
    of the `time_limits`. The first such heat decides. Entrants whose solvers are `apart` run in a `Several`.
    """

    # The output on which different solvers should agree, and by what share they may differ.
    answer: tuple[str | None, float] = None, 0.0

    def __init__(
        self,
        header: records.Header,
        references: list[Reference],
        entrants: Sequence[Entrant],
        runs: int | None = None,
        seeds: Sequence[int] = (),
        time_limits: Sequence[float | None] = (None,),
        apart: bool = False,
    ) -> None:
        self.state, self.entrants, self.apart = StudyState(header), entrants, apart
        # The study's limits are not the comparison's.
        self._opening: list[records.Record] = [records.Round(budget=Budget())]
        self._opening.append(records.References(references=references))
        for record in self._opening:
            self.state.apply(record)
        self.pairs = self._pairs(runs, seeds)
        # Unless the user has said how many runs there are, failures and repeated timings may add some.
        self._may_add = not seeds and (not runs or header.spec.deterministic)
        # The entrant that each trial belongs to.
        self.names: dict[int, str] = {}
        self._heats = [self._heat(entrants, limit) for limit in time_limits]
        # The line of each tuned entrant's earlier setting. It is the entrant's own if tuning changed nothing.
        self.before, self._first_untuned = dict[int, int](), len(self.names)
        for line, entrant in ((k, it) for k, it in enumerate(entrants) if it.untuned is not None):
            self.before[line] = line if entrant.settings == [entrant.untuned] else len(self._heats[0])
            if self.before[line] != line:
                self._heats[0] += self._heat(
                    [replace(entrant, params=entrant.untuned or {}, rule=[])], time_limits[0]
                )
        # For each heat that has been measured, a line for each entrant.
        self.tables: list[ScoredRuns] = []

    def _pairs(self, runs: int | None, seeds: Sequence[int]) -> list[tuple[int, int]]:
        spec, instances = self.state.spec, self.state.header.test
        if seeds:
            return [(instance, seed) for seed in seeds for instance in instances]
        usual = plan.in_passes(max(spec.test_runs or _USUAL_RUNS, len(instances)), len(instances))
        count = runs * len(instances) if runs and not spec.deterministic else usual
        return self.state.pairs("test").take(0, count)

    def measure(self) -> Steps[None]:
        self.tables, against_first = [], [(0, line) for line in range(1, len(self.entrants))]
        for heat in self._heats:
            if self._may_add:
                table = yield from until_clear(self.state, "test", heat, len(self.pairs), against_first)
            else:
                table = yield from measure(self.state, "test", heat, self.pairs)
            assert table is not None  # Only a limit can leave a test unmade.
            self.tables.append(table)

    def run(self, target: Target, payloads: Sequence[Any], folder: Path, options: argparse.Namespace) -> None:
        """Measure on Ray, from where the journal stands. runs.csv is written even if that is interrupted."""
        spec = self.state.spec
        each = len(self.state.header.test) if spec.noise_free and self._may_add else len(self.pairs)
        try:
            with (
                self._journal(folder / ".contest") as writer,
                announced(sum(map(len, self._heats)) * each) as show,
                open_pool(target, payloads, options.address, options.workers, spec.cpus, spec.memory) as pool,
            ):
                drive(
                    Engine(self.state, self.measure, writer.append),
                    pool,
                    lambda: show(self.state.finished.total()),
                )
        finally:
            self.write_runs(folder)

    @contextlib.contextmanager
    def _journal(self, folder: Path) -> Iterator[journal.Writer]:
        def terms(state: StudyState) -> tuple[Any, ...]:
            return state.header.config_text, state.settings, [it.fingerprint for it in state.header.instances]

        folder.mkdir(exist_ok=True)
        with contextlib.suppress(FileExistsError):
            journal.create(folder, self.state.header, *self._opening)
        with contextlib.closing(journal.Writer(folder)) as writer:
            stored = journal.Follower(folder)
            wanted, self.state = terms(self.state), stored.state
            if terms(stored.state) != wanted:
                raise InputError("The entrants or the instances have changed. Undo that, or start again.")
            writer.drop_torn_line(stored.reader.position)
            yield writer

    def write_runs(self, folder: Path) -> None:
        of_a_study = [it for it in run_columns(self.state) if it not in ("phase", "trial", "round")]
        columns = ["name", *(_OF_HEATS if len(self._heats) > 1 else of_a_study)]
        files: dict[str, list[Any]] = {"runs.csv": []}
        for row in run_rows(self.state):
            row = self.state.trials[row["trial"]].params | row | {"name": self.names[row["trial"]]}
            file = "runs.csv" if row["trial"] < self._first_untuned else "runs-untuned.csv"
            files.setdefault(file, []).append([row[it] for it in columns])
        for file, rows in files.items():
            write_csv(folder / file, columns, rows)

    def _heat(self, entrants: Sequence[Entrant], limit: float | None) -> list[dict[int, int]]:
        """Return each entrant's trial for each instance.

        Trial 0 gives the right answers. It is the default if that takes part, else the first single setting.
        """
        header, lines = self.state.header, {}
        default = header.spec.space().locate(header.default)[1]
        for line, entrant in sorted(
            enumerate(entrants), key=lambda it: (it[1].settings != [default], bool(it[1].rule))
        ):
            trials = [self._new_trial(entrant, params, limit) for params in entrant.settings]
            lines[line] = {k: trials[entrant.place_for(header.instances[k].features)] for k in header.test}
        return [lines[line] for line in sorted(lines)]

    def _new_trial(self, entrant: Entrant, params: Values, limit: float | None) -> int:
        if self.apart:
            params = {"solver": entrant.name, "params": json.dumps(params)}
            params |= {"time_limit": limit} if limit else {}
        self.names[number := len(self.names)] = entrant.name
        self._opening.append(records.Proposal(point=None, params=params))
        self.state.apply(self._opening[-1])
        return number
