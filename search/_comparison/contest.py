"""Make the runs of a comparison: as the held-out test of a study whose trials are the entrants."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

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
from search._store.exports import run_columns, run_rows, write_runs
from search._targets.base import Case, Reference, Target
from search._workflow.run import announced

_USUAL_RUNS = 40
# The columns of runs.csv, where there are several time limits.
_OF_HEATS = ("instance", "time_limit", "seed", "valid", "cost", "gap", "seconds", "error")


class Contest:
    """Entrants that take turns on the same pairs of instance and seed.

    `runs` is their number on each instance. Built-in solvers have `seeds` instead, and meet once at each
    of the `time_limits`. The first such heat decides.
    """

    def __init__(
        self,
        header: records.Header,
        references: list[Reference],
        entrants: Sequence[Entrant],
        runs: int | None = None,
        seeds: Sequence[int] = (),
        time_limits: Sequence[float | None] = (None,),
    ) -> None:
        self.state, self.entrants = StudyState(header), entrants
        self.state.apply(records.Round(budget=Budget()))  # The study's limits are not the comparison's.
        self.state.apply(records.References(references=references))
        self.pairs = self._pairs(runs, seeds)
        # Unless the user has said how many runs there are, failures and repeated timings may add some.
        self._may_add = not seeds and (not runs or header.spec.deterministic)
        # The entrant that each trial belongs to.
        self.names: dict[int, str] = {}
        self._heats = [self._heat(limit) for limit in time_limits]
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

    def run(self, target: Target, cases: Sequence[Case], folder: Path, options: argparse.Namespace) -> None:
        """Measure on Ray. runs.csv is written even if that is interrupted."""
        state, spec = self.state, self.state.spec
        payloads = [case.payload for case in cases]
        each = len(state.header.test) if spec.noise_free and self._may_add else len(self.pairs)
        try:
            with (
                announced(len(self._heats) * len(self.entrants) * each) as show,
                open_pool(target, payloads, options.address, options.workers, spec.cpus, spec.memory) as pool,
            ):
                drive(Engine(state, self.measure), pool, lambda: show(state.finished.total()))
        finally:
            self.write_runs(folder)

    def write_runs(self, folder: Path) -> None:
        of_a_study = [it for it in run_columns(self.state) if it not in ("phase", "trial", "round")]
        rows = (
            self.state.trials[row["trial"]].params | row | {"name": self.names[row["trial"]]}
            for row in run_rows(self.state)
        )
        write_runs(folder, ["name", *(_OF_HEATS if len(self._heats) > 1 else of_a_study)], rows)

    def _heat(self, limit: float | None) -> list[dict[int, int]]:
        """Return each entrant's trial for each instance.

        Trial 0 gives the right answers. It is the default if that takes part, else the first single setting.
        """
        header, lines = self.state.header, {}
        default = header.spec.space().locate(header.default)[1]
        for line, entrant in sorted(
            enumerate(self.entrants), key=lambda it: (it[1].settings != [default], bool(it[1].rule))
        ):
            trials = [self._new_trial(entrant, params, limit) for params in entrant.settings]
            lines[line] = {k: trials[entrant.place_for(header.instances[k].features)] for k in header.test}
        return [lines[line] for line in sorted(lines)]

    def _new_trial(self, entrant: Entrant, params: Values, limit: float | None) -> int:
        if limit:
            params = {"solver": entrant.solver, "params": json.dumps(params), "time_limit": limit}
        self.names[number := len(self.state.trials)] = entrant.name
        self.state.apply(records.Proposal(point=None, params=params))
        return number
