"""Tune one model with cpsat-autotune and one thread: python autotune_peer.py MODEL CUTOFF TRIALS.

It prints the options and the seconds that their runs took, as JSON. It needs no tourtune.
"""

import contextlib
import io
import json
import logging
import sys
import time
from pathlib import Path
from typing import Any

import cpsat_autotune
from ortools.sat.python import cp_model
from ortools.sat.sat_parameters_pb2 import SatParameters


def main() -> None:
    path, cutoff, trials = sys.argv[1:]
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
    print(json.dumps([str(SatParameters(**best)), spent]))


if __name__ == "__main__":
    main()
