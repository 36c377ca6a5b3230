"""How often `compare --tune` claims a difference between equal solvers.

One scenario is tuned with several seeds. Every two of the winners then count as two equal solvers, and meet
in 40 held-out runs on ten instances.
"""

import argparse
import itertools

import numpy as np

from benchmarks.common import print_table
from benchmarks.inline import choose_inline, opening, state_of
from benchmarks.tuners.ours import budget_keys
from benchmarks.tuners.scenario import scenario
from search._state import records
from search._verdict.luck import tuning_luck
from search._verdict.ranking import LEVEL, gain_beyond_luck

_SCENARIOS = ["acs", "ga", "brittle", "sa", "valley"]


def claims(name: str, runs: int, seeds: range) -> tuple[float, float]:
    """Return the share of the pairs that are told apart: without the margin for luck, and with it."""
    task, luck = scenario(name), []
    state = state_of(opening(task.header, task.references))
    instances, own_seeds = 4 * task.header.test[:10], list(range(2**30, 2**30 + 40))
    for trial, seed in enumerate(seeds):
        header = task.prepare(budget_keys(task, runs, seed)).header
        tuned, winner = choose_inline(opening(header, task.references), task.run)
        luck.append(tuning_luck(tuned))
        costs = [task.run(winner, *pair).cost for pair in zip(instances, own_seeds, strict=True)]
        state.apply(records.Proposal(point=None, params=winner))
        state.apply(
            records.Issued(phase="test", trial=trial, start=0, count=40, instances=instances, seeds=own_seeds)
        )
        state.apply(records.Results(batch=trial, offset=0, host="", costs=costs, seconds=[0.0] * 40))
    table = state.side_by_side("test", range(len(seeds)))
    pairs = list(itertools.combinations(np.argsort(-table.score.mean(axis=1)).tolist(), 2))
    plain, with_margin = (
        float(np.mean([gain_beyond_luck(state, table, it, *pair).p < LEVEL for pair in pairs]))
        for it in ([0.0] * len(luck), luck)
    )
    return plain, with_margin


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=_SCENARIOS)
    parser.add_argument("--runs", type=int, default=150)
    parser.add_argument("--seeds", nargs=2, type=int, default=[200, 212], metavar=("FIRST", "END"))
    options = parser.parse_args()
    seeds = range(*options.seeds)
    rows = ([it, *(f"{share:.0%}" for share in claims(it, options.runs, seeds))] for it in options.scenarios)
    print_table(["Scenario", "The settings differ", "A difference is claimed"], rows)


if __name__ == "__main__":
    main()
