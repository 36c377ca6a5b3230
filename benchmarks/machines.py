"""Does the verdict hold on a machine that drifts, is shared, or is flaky? The truth is known each time."""

import argparse
import collections
import heapq
import itertools
import multiprocessing
import random
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import InlinePool, opening, pool_of, run_inline, synthetic_header
from search._spec.files import StudyFile
from search._spec.study import make_spec
from search._spec.types import Values
from search._targets.base import Finished, Outcome, Request, Status
from search._workflow.prepare import prepare

_PARAMS = {name: {"low": 0, "high": 1, "default": 0.2} for name in "xy"}
# Takes the clock, the node and the study's seed.
Slowness = Callable[[float, int, int], float]
MACHINES: dict[str, Slowness] = {
    "Rising cost": lambda now, node, seed: 1 + now / 50,
    "Falling cost": lambda now, node, seed: 1 / (1 + now / 50),
    "Bursts of load": lambda now, node, seed: 1 + (random.Random(f"{seed} {now // 7}").random() < 0.3),
    "Two nodes of unequal speed": lambda now, node, seed: 1 + node,
}
FAILURES = {
    "crashes": Outcome(None, 0.0, "crashed"),
    "timeouts": Outcome(None, 0.0, "hung", failure=Status.HUNG),
}


class TwoNodes(InlinePool):
    """A run's cost is its time on a virtual clock, in which the setting plays no part."""

    workers = 2

    def __init__(self, slowness: Slowness, seed: int) -> None:
        self._slowness, self._seed, self._rng = slowness, seed, np.random.default_rng(seed)
        self._now, self._idle = 0.0, [0, 1]
        self._waiting = collections.deque[int]()
        self._running: list[tuple[float, int, Finished]] = []

    def submit(self, requests: Sequence[Request]) -> None:
        self._waiting.extend(request.row for request in requests)

    def collect(self, wait: bool) -> list[Finished]:
        while self._idle and self._waiting:
            node = self._idle.pop()
            seconds = self._slowness(self._now, node, self._seed) * self._rng.normal(1, 0.01)
            finished = Finished(
                self._waiting.popleft(), f"node {node}", [Outcome(seconds, seconds, time=seconds)]
            )
            heapq.heappush(self._running, (self._now + seconds, node, finished))
        if not wait:
            return []
        self._now, node, finished = heapq.heappop(self._running)
        self._idle.append(node)
        return [finished]


def claims_an_effect(result: dict[str, Any]) -> bool:
    low, high = result["test"].get("rejected", result["test"])["speedup_interval"]
    return not low <= 1 <= high


def without_an_effect(machine: str, seed: int) -> dict[str, Any]:
    instances = range(12) if seed % 2 else range(1)
    keys = {"objective": "time", "cutoff": 100.0, "capping": False, "asynchronous": True, "runs": 60}
    header = synthetic_header(params=_PARAMS, train=instances, seed=seed, **keys)
    return run_inline(opening(header), TwoNodes(MACHINES[machine], seed)).round.result or {}


def with_failures(failure: str, by_chance: float, of_its_own: float, seed: int) -> dict[str, Any]:
    """The best setting gains a fifth. Every setting but the default also fails a share of its own."""
    rng = np.random.default_rng(seed)

    def solve(setting: Values, instance: int, run_seed: int) -> Outcome:
        if rng.random() < by_chance + of_its_own * (setting != {"x": 0.2, "y": 0.2}):
            return FAILURES[failure]
        away = (setting["x"] - 0.6) ** 2 + (setting["y"] - 0.5) ** 2
        return Outcome((10 + instance) * (1 + away) * rng.normal(1, 0.05), 0.0)

    header = synthetic_header(params=_PARAMS, train=range(18), runs=160, seed=seed)
    return run_inline(opening(header), InlinePool(solve)).round.result or {}


def _changing_load() -> None:
    """Stream through memory for a while, which slows the other cores too, and rest for a while."""
    block = np.ones(20_000_000)
    for rng in itertools.repeat(random.Random(0)):
        end = time.monotonic() + rng.uniform(0.2, 2)
        while time.monotonic() < end:
            block *= 1.0
        time.sleep(rng.uniform(0.2, 2))


def _on_this_machine(studies: int) -> list[object]:
    command = ["awk", "-v", "x={x}", "-v", "y={y}", "BEGIN { for (k = 0; k < 400000; k++) sum += k }"]
    keys = {
        "name": "loop",
        "command": command,
        "params": _PARAMS,
        "objective": "time",
        "cutoff": 10,
        "runs": 60,
    }
    (load := multiprocessing.Process(target=_changing_load, daemon=True)).start()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(studies):
            study = prepare(
                StudyFile(make_spec(keys | {"seed": seed}), Path(folder)), {}, "sqlite:///unused.db"
            )
            pool = pool_of(study.adapter.target(study.cases), study.cases)
            results.append(run_inline(opening(study.header), pool).round.result or {})
    load.kill()
    return _row("Real processor time beside a changing load", results)


def _row(title: str, results: list[dict[str, Any]]) -> list[object]:
    tested = sum(bool(result["trial"]) or "rejected" in result["test"] for result in results)
    return [title, len(results), tested, f"{np.mean([claims_an_effect(result) for result in results]):.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    seeds = range(parser.parse_args().studies)
    rows = (_row(name, [without_an_effect(name, seed) for seed in seeds]) for name in MACHINES)
    header = ["No true effect", "Studies", "With a favourite to test", "Claim faster or slower"]
    print_table(header, itertools.chain(rows, map(_on_this_machine, [len(seeds) // 5])))

    def shown(failure: str, by_chance: float, own: float) -> str:
        results = [with_failures(failure, by_chance, own, seed) for seed in seeds]
        return f"{np.mean([result['test']['better'] for result in results]):.1%}"

    header = [
        "All runs fail by chance",
        "A gain of 20% is shown",
        "It is, although the setting fails 10% more",
    ]
    print_table(
        header,
        (
            [f"{rate:.0%}, as {failure}", shown(failure, rate, 0), shown(failure, rate, 0.1)]
            for failure, rate in itertools.product(FAILURES, (0.02, 0.05))
        ),
    )


if __name__ == "__main__":
    main()
