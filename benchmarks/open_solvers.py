"""Tune the open solvers on generated families, and time the options files on fresh models.

Both sides are timed by a program that knows nothing of tourtune, in processor seconds, in turns.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, run_study

# The last family of each solver had no part in choosing its space.
_CASES = ["highs cover", "highs depots", "scip cover", "scip depots", "cpsat shop", "cpsat tardiness"]
_TRAINED, _FRESH = 30, 30
# Each defines solve(model, seed, file). It returns the optimum, or with a LIMIT the best solution's cost.
_PROGRAMS = {
    "highs": """import highspy
def solve(model, seed, file):
    h = highspy.Highs(); h.setOptionValue("output_flag", False)
    assert h.readOptions(file) == highspy.HighsStatus.kOk
    for option in [("threads", 1), ("random_seed", seed), ("time_limit", LIMIT or 20.0)]:
        h.setOptionValue(*option)
    h.readModel(model); h.run()
    is_optimal = h.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return h.getObjectiveValue() if is_optimal or LIMIT and h.getSolution().value_valid else None""",
    "scip": """import pyscipopt
def solve(model, seed, file):
    m = pyscipopt.Model(); m.hideOutput(); m.readParams(file); m.readProblem(model)
    m.setParams({"randomization/randomseedshift": seed, "limits/time": LIMIT or 20}); m.optimize()
    return m.getObjVal() if m.getStatus() == "optimal" or LIMIT and m.getNSols() else None""",
    "cpsat": """from ortools.sat import cp_model_pb2
from ortools.sat.python import cp_model
from google.protobuf import text_format
def merge(text, into):
    into.merge_text_format(text) if hasattr(into, "merge_text_format") else text_format.Merge(text, into)
def solve(model, seed, file):
    m, s = cp_model.CpModel(), cp_model.CpSolver()
    merge(str(cp_model_pb2.CpModelProto.FromString(open(model, "rb").read())), m.proto)
    limits = f"num_workers: 1 random_seed: {seed} max_time_in_seconds: {LIMIT or 20}"
    merge(open(file).read() + "\\n" + limits, s.parameters)
    status = s.solve(m)
    will_do = status == cp_model.OPTIMAL or LIMIT and status == cp_model.FEASIBLE
    return s.objective_value if will_do else None""",
}
_TIMING = """
import json, sys, time
files, models, LIMIT = json.loads(sys.argv[1])
def timed(*run):
    began = time.process_time()
    return solve(*run), time.process_time() - began
print(json.dumps([[timed(model, seed, file) for file in files] for seed, model in enumerate(models, 1)]))"""


def timed(
    solver: str,
    files: list[str],
    models: list[Path],
    python: str = sys.executable,
    with_default: bool = True,
    limit: float = 0.0,
) -> np.ndarray:
    """Return each run's optimum and seconds, for each model and file. The default's come first."""
    with tempfile.NamedTemporaryFile("w") as nothing:
        print("# Nothing is set.", file=nothing, flush=True)
        given = json.dumps([[nothing.name] * with_default + files, list(map(str, models)), limit])
        output = subprocess.check_output([python, "-c", _PROGRAMS[solver] + _TIMING, given], text=True)
    return np.array(json.loads(output.splitlines()[-1]), float)


def generated(family: str, folder: Path, count: int, first: int = 0, size: float = 1) -> list[Path]:
    subprocess.run(
        [
            sys.executable,
            "-m",
            "benchmarks.families",
            family,
            folder,
            f"{count}",
            f"--first={first}",
            f"--size={size}",
        ],
        check=True,
    )
    return sorted(folder.iterdir())


def _row(case: str, folder: Path, seed: int, budget: list[str]) -> list[object]:
    solver, family = case.split()
    generated(family, train := folder / family, _TRAINED)
    result = run_study(folder, solver, "--train", str(train), *budget, "--seed", str(seed))
    runs = timed(
        solver, [result["options_file"]], generated(family, folder / f"fresh-{family}", _FRESH, 1000)
    )
    same = np.isclose(runs[:, 0, 0], runs[:, 1, 0], rtol=1e-4).sum()
    default, tuned = runs[..., 1].mean(axis=0)
    changes = sum(value != result["default"].get(name) for name, value in result["best"].items())
    return [
        solver,
        family,
        result["calls"],
        "yes" if result["test"]["better"] else "no",
        changes,
        f"{default:.3f}",
        f"{tuned:.3f}",
        f"{default / tuned:.1f}",
        f"{same} of {_FRESH}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=_CASES, help='such as "highs cover"')
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="run in this folder, not a temporary one")
    parser.add_argument("--calls", help="give each study so many calls in all, in place of 400 runs")
    options = parser.parse_args()
    budget = ["--calls", options.calls] if options.calls else ["--runs", "400"]
    header = [
        "Solver",
        "Family",
        "Calls",
        "Gain shown",
        "Changes",
        "Default, s",
        "Tuned, s",
        "Speed-up",
        "Same optimum",
    ]
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            header, (_row(case, options.keep or Path(folder), options.seed, budget) for case in options.cases)
        )


if __name__ == "__main__":
    main()
