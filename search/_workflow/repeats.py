"""Make stored runs again, to see whether they still give what they gave. These runs decide nothing."""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from search._state import limits
from search._state.study import StudyState
from search._targets.base import Pool, Request

_MOST_BATCHES = 100
_RUNS_ON_RESUME, _REPEATS = 4, 6
# A solver that does not repeat has changed only if all its runs have moved one way, by this factor.
_PLAIN_CHANGE = 2.0


class StoredRun(NamedTuple):
    request: Request
    cost: float | None


class Repeater:
    """Makes runs outside the engine. The pool must have no other runs under way."""

    def __init__(self, state: StudyState, pool: Pool, share: float = 1.0) -> None:
        """It may take this `share` of what the study's limits leave."""
        self.state, self.pool = state, pool
        self.calls = 0
        self._most_calls = share * limits.room_in_calls(state, "rule")
        self._until = time.monotonic() + share * (limits.deadline(state, "rule") - state.clock)

    def can_afford(self, runs: int, waves: int = 1) -> bool:
        """Say whether so many runs fit, if they are made in at least so many `waves`."""
        seconds = max(waves, math.ceil(runs / max(1, self.pool.workers))) * limits.seconds_of(self.state, 0)
        calls = self.calls / limits.calls_a_run(self.state) + runs
        return calls <= self._most_calls and time.monotonic() + seconds <= self._until

    def is_steady(self, runs: list[StoredRun]) -> bool:
        """Say whether these runs, made alone in turn, give their costs again and again.

        A solver that ignores its seed, has several threads or goes by the clock may do so once or twice.
        """
        spec = self.state.spec
        if spec.cpus > 1 or (spec.objective == "time" and spec.on_processor_time):
            return False
        repeats = itertools.islice(itertools.cycle(runs), _REPEATS)
        return all(self.can_afford(1) and not differ(it.cost, self.repeat([it])[0]) for it in repeats)

    def stored(self) -> list[list[StoredRun]]:
        """Return the first runs of the search that are quick to repeat, those on one pair together."""
        state, found = self.state, dict[tuple[int, int], list[StoredRun]]()
        runs = state.runs_of(state.evidence[:_MOST_BATCHES])
        whole = runs.finished if state.spec.objective == "time" else ~(runs.hung | runs.capped)
        for k in np.flatnonzero(whole).tolist():
            pair, cost = (runs.instance.item(k), runs.seed.item(k)), runs.cost.item(k)
            request = Request(k, state.settings[runs.setting[k]], *pair)
            found.setdefault(pair, []).append(StoredRun(request, None if math.isnan(cost) else cost))
        return list(found.values())

    def repeat(self, runs: list[StoredRun]) -> list[float | None]:
        for run in runs:
            self.pool.submit([run.request])
        costs: dict[int, float | None] = {}
        while len(costs) < len(runs):
            for row, _, (outcome,) in self.pool.collect(wait=True):
                costs[row], self.calls = outcome.cost, self.calls + outcome.calls
        return [costs[run.request.row] for run in runs]


def change_warnings(repeater: Repeater) -> list[str]:
    """On a resume, look whether the solver is still the one that made the stored runs."""
    runs = [own[-1] for own in repeater.stored() if own[-1].cost is not None][:_RUNS_ON_RESUME]
    if not repeater.can_afford(len(runs)):
        return []
    costs = repeater.repeat(runs)
    moved = [(run, cost) for run, cost in zip(runs, costs, strict=True) if differ(run.cost, cost)]
    # A solver that mostly repeats has stored a few odd costs, which it then never gives again.
    if not moved or (2 * len(moved) <= len(runs) and not repeater.state.spec.deterministic):
        return []
    ratios = [cost / run.cost if run.cost and cost is not None else math.inf for run, cost in moved]
    plain = len(moved) == _RUNS_ON_RESUME and (min(ratios) > _PLAIN_CHANGE or max(ratios) < 1 / _PLAIN_CHANGE)
    if not plain and not repeater.is_steady([run._replace(cost=cost) for run, cost in moved]):
        return []
    run, cost = moved[0]
    return [
        f"The solver may have changed since the study began: a stored run gave {cost_text(run.cost)}, and "
        f"now gives {cost_text(cost)}. If it has, old and new runs cannot be compared: start a new study."
    ]


def differ(one: float | None, other: float | None) -> bool:
    return one != other if one is None or other is None else not math.isclose(one, other, rel_tol=1e-9)


def cost_text(cost: float | None) -> str:
    return "a failure" if cost is None else f"{cost:.10g}"
