"""Run fixed settings of built-in solvers on Ray."""

import itertools
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from search._cluster.pool import open_pool
from search._spec.types import Values
from search._targets.base import Outcome, Pool, Request
from search._targets.builtin import Instance, SolverTarget
from search._workflow.run import announced

_BATCH_SECONDS = 0.2


@dataclass(frozen=True)
class Cell:
    """One setting on one instance: a run for each seed."""

    solver: str
    params: Values
    instance: Instance
    seeds: Sequence[int]
    effort: float | None = None

    @property
    def target(self) -> SolverTarget:
        return SolverTarget(self.solver, self.effort)

    def identity(self) -> str:
        """Check the cell, and return a text that it shares only with cells of the same runs."""
        runner = self.target.runner(self.params)
        runner.check(self.instance)
        setting = self.solver, runner.params.model_dump(), self.params.get("effort", self.effort)
        return json.dumps([*setting, self.instance.name, self.instance.fingerprint, list(self.seeds)])


@dataclass(frozen=True)
class _Settings:
    """The target of a grid. A run's only parameter is the number of its setting."""

    settings: list[tuple[SolverTarget, Values]]

    def run(self, params: Values, payload: Instance, seed: int, cap: float | None = None) -> Outcome:
        target, own = self.settings[params["setting"]]
        return target.run(own, payload, seed)


def run_cells(cells: Sequence[Cell], address: str | None, workers: int | None) -> list[list[Outcome]]:
    """Return each cell's outcomes, in the order of its seeds. `address` comes from `resolve_address`."""
    if not cells:
        return []
    instances = {id(cell.instance): cell.instance for cell in cells}
    positions = {key: position for position, key in enumerate(instances)}
    rows = itertools.count()
    requests = [
        [Request(next(rows), {"setting": k}, positions[id(cell.instance)], seed) for seed in cell.seeds]
        for k, cell in enumerate(cells)
    ]
    target = _Settings([(cell.target, cell.params) for cell in cells])
    payloads = list(instances.values())
    with announced(sum(map(len, requests))) as show, open_pool(target, payloads, address, workers) as pool:
        return _gather(pool, requests, show)


def _gather(pool: Pool, requests: list[list[Request]], show: Callable[[int], None]) -> list[list[Outcome]]:
    """Cells differ in speed a thousandfold, so each one's first run sets the size of its batches."""
    found, rests = dict[int, Outcome](), {first.row: rest for first, *rest in requests}
    for own in requests:
        pool.submit(own[:1])
    total = sum(map(len, requests))
    while len(found) < total:
        for row, _, outcomes in pool.collect(wait=True):
            found.update(enumerate(outcomes, row))
            rest, size = rests.get(row, []), max(1, int(_BATCH_SECONDS / (outcomes[0].seconds + 1e-3)))
            for low in range(0, len(rest), size):
                pool.submit(rest[low : low + size])
        show(len(found))
    return [[found[request.row] for request in own] for own in requests]
