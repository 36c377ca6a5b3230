"""Make the runs, and sum them up."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from search._comparison.entrants import Entrant, Problem
from search._comparison.ranking import Ranking
from search._engine.scores import Floats, Gaps
from search._grid import Cell, run_cells
from search._targets.base import Outcome, Yardstick
from search._targets.builtin import yardstick_of
from search._threads import map_in_threads
from solvers._solve import Runner

# Shares of the time limit. The first decides the table; the rest add a third, and draw the plot's curves.
SHARES = (1, 1 / 4, 1 / 16, 1 / 64)
RUN_COLUMNS = ("name", "instance", "time_limit", "seed", "valid", "cost", "gap", "seconds", "error")


@dataclass(frozen=True)
class Contest:
    entrants: list[Entrant]
    problems: list[Problem]
    yardsticks: list[Yardstick]
    seeds: list[int]
    time_limit: float

    def cells(self) -> Iterator[tuple[float, Entrant, Problem]]:
        return itertools.product([share * self.time_limit for share in SHARES], self.entrants, self.problems)


@dataclass(frozen=True)
class Measured:
    """The arrays' axes are time limit, entrant, instance and seed."""

    contest: Contest
    outcomes: list[list[Outcome]]

    @functools.cached_property
    def costs(self) -> Floats:
        return self._array([run.cost for cell in self.outcomes for run in cell])

    @functools.cached_property
    def seconds(self) -> Floats:
        return self._array([run.seconds for cell in self.outcomes for run in cell])

    @functools.cached_property
    def scores(self) -> Floats:
        """Gaps, with the penalty for an invalid tour."""
        return Gaps(self.contest.yardsticks).scores(
            self.costs, np.arange(len(self.contest.problems))[:, None]
        )

    def rows(self) -> Iterator[tuple[Any, ...]]:
        seeds = self.contest.seeds
        gaps = self.scores.reshape(-1, len(seeds)).tolist()
        for (limit, entrant, problem), runs, own in zip(
            self.contest.cells(), self.outcomes, gaps, strict=True
        ):
            for seed, (cost, seconds, error), gap in zip(seeds, runs, own, strict=True):
                valid = cost is not None
                yield (
                    entrant.name,
                    problem.name,
                    limit,
                    seed,
                    valid,
                    cost,
                    gap if valid else None,
                    seconds,
                    error,
                )

    def _array(self, values: list[Any]) -> Floats:
        return np.array(values, float).reshape(
            len(SHARES), len(self.contest.entrants), -1, len(self.contest.seeds)
        )


def yardsticks_of(problems: Sequence[Problem]) -> list[Yardstick]:
    return map_in_threads(yardstick_of, [problem.instance for problem in problems])


def measure(contest: Contest, address: str | None, workers: int | None) -> Measured:
    cells = [
        Cell(entrant.solver, entrant.params, problem.instance, contest.seeds, time_limit=limit)
        for limit, entrant, problem in contest.cells()
    ]
    return Measured(contest, run_cells(cells, address, workers))


def summarise(measured: Measured, ranking: Ranking) -> dict[str, Any]:
    """Return the figures of comparison.json."""
    contest = measured.contest
    names = [entrant.name for entrant in contest.entrants]
    return {
        "time_limit": contest.time_limit,
        "seeds": contest.seeds,
        "instances": [
            {"name": problem.name, "reference": reference, "reference_source": source, "penalty": penalty}
            for problem, (reference, source, penalty) in zip(
                contest.problems, contest.yardsticks, strict=True
            )
        ],
        "solvers": [_entry(measured, position, ranking.ranks[position]) for position in ranking.order],
        "tests_over": ranking.over,
        "pairs": [
            {
                "better": names[better],
                "worse": names[worse],
                "difference": gap,
                "p": p,
                "p_corrected": corrected,
            }
            for better, worse, gap, p, corrected in ranking.duels
        ],
    }


def _entry(measured: Measured, position: int, rank: int) -> dict[str, Any]:
    entrant = measured.contest.entrants[position]
    costs, scores, seconds = (
        array[0, position] for array in (measured.costs, measured.scores, measured.seconds)
    )
    return {
        "rank": rank,
        "name": entrant.name,
        "solver": entrant.solver,
        "params": Runner(entrant.solver, entrant.params).params.model_dump(),
        "config": entrant.config and str(entrant.config),
        **_figures(costs, scores, seconds),
        "instances": [
            {
                "name": problem.name,
                **_figures(costs[[row]], scores[[row]], seconds[[row]]),
                "best_length": None if np.isnan(costs[row]).all() else float(np.nanmin(costs[row])),
            }
            for row, problem in enumerate(measured.contest.problems)
        ],
    }


def _figures(costs: Floats, scores: Floats, seconds: Floats) -> dict[str, float | None]:
    """Best, worst and spread are over the seeds on one instance, and then averaged."""
    return {
        "best": float(scores.min(axis=1).mean()),
        "mean": float(scores.mean()),
        "worst": float(scores.max(axis=1).mean()),
        "spread": float(scores.std(axis=1, ddof=1).mean()) if scores.shape[1] > 1 else None,
        "valid_rate": float(np.mean(~np.isnan(costs))),
        "seconds": float(seconds.mean()),
    }
