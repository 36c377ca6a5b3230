"""Tune one model with cpsat-autotune and one thread: python autotune_peer.py MODEL CUTOFF TRIALS SEEDS.

It prints the seconds that tuning took and the speed-up on fresh seeds, as JSON. It needs no tourtune.
"""

import contextlib
import io
import itertools
import json
import logging
import sys
import time
from pathlib import Path
from typing import Any

import cpsat_autotune
from ortools.sat.python import cp_model


def main() -> None:
    path, cutoff, trials, seeds = sys.argv[1:]
    spent, solve, model = 0.0, cp_model.CpSolver.solve, cp_model.CpModel()
    model.proto.ParseFromString(Path(path).read_bytes())

    def with_one_thread(solver: Any, *arguments: Any) -> Any:
        nonlocal spent
        solver.parameters.num_workers, began = 1, time.process_time()
        status = solve(solver, *arguments)
        spent += time.process_time() - began
        return status

    cp_model.CpSolver.solve = with_one_thread
    logging.disable()
    with contextlib.redirect_stdout(io.StringIO()):
        best = cpsat_autotune.tune_time_to_optimal(model, float(cutoff), n_trials=int(trials))
    tuning, seconds = spent, [0.0, 0.0]
    for seed, (side, options) in itertools.product(range(int(seeds)), enumerate([{}, best])):
        solver, spent = cp_model.CpSolver(), 0.0
        solver.parameters.MergeFrom(type(solver.parameters)(**options, random_seed=1000 + seed))
        assert solver.solve(model) == cp_model.OPTIMAL
        seconds[side] += spent
    print(json.dumps([tuning, seconds[0] / seconds[1]]))


if __name__ == "__main__":
    main()
