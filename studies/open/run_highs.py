"""HiGHS. docs/architecture.md says what a module of this folder must offer."""

import contextlib
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import highspy

_STATUS = highspy.HighsModelStatus
_NO_OPTIMUM = (_STATUS.kInfeasible, _STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible)
_AT_THE_TARGET = (_STATUS.kObjectiveBound, _STATUS.kObjectiveTarget)
_AT_A_LIMIT = (_STATUS.kTimeLimit, _STATUS.kIterationLimit, _STATUS.kSolutionLimit, _STATUS.kMemoryLimit)
# HiGHS empties its log file as soon as it reads the name.
_LOG_FILE = re.compile(r"(?m)^[ \t]*log_file[ \t]*=(.*)")
_WRITES = re.compile(r"write_\w+_file|(mip_improving_)?solution_file")


def version() -> str:
    return str(highspy.Highs().version())


def options_in(text: str) -> dict[str, Any]:
    highs = _solver(text)
    names = (name for name in dir(highs.getOptions()) if not name.startswith("_"))
    with tempfile.TemporaryDirectory() as folder:  # Some options are only in this list.
        highs.writeOptions(str(path := Path(folder, "all.opt")))
        listed = (line.partition(" =")[0] for line in path.read_text().splitlines() if line[:1].isalpha())
    found = {name: highs.getOptionValue(name) for name in (*listed, *names)}
    options = {name: value for name, (status, value) in found.items() if status == highspy.HighsStatus.kOk}
    return options | {"log_file": ["", *_LOG_FILE.findall(text)][-1].strip()}


def lines(options: dict[str, Any]) -> dict[str, str]:
    return {
        name: f"{name} = {str(it).lower() if isinstance(it, bool) else it}" for name, it in options.items()
    }


def features(model: str) -> dict[str, Any]:
    with _listening(highs := highspy.Highs()) as warnings:
        if highs.readModel(model) == highspy.HighsStatus.kError or not highs.getNumCol():
            raise ValueError("HiGHS finds no model in it")
    rows, columns, entries = highs.getNumRow(), highs.getNumCol(), highs.getNumNz()
    problem = highs.getLp()
    integers = sum(kind != highspy.HighsVarType.kContinuous for kind in problem.integrality_)
    equations = sum(low == high for low, high in zip(problem.row_lower_, problem.row_upper_, strict=True))
    return {
        "rows": rows,
        "columns": columns,
        "density": entries / max(1, rows * columns),
        "integer_share": integers / columns,
        "equation_share": equations / max(1, rows),
        "maximizes": problem.sense_ == highspy.ObjSense.kMaximize,
        "remarks": [f"makes HiGHS warn: {it}" for it in warnings],
    }


def solve(model: str, seed: int, text: str, cap: float, threads: int, report: Any = None) -> dict[str, Any]:
    highs = _read(_solver(text), model)
    for name, value in {"random_seed": seed, "threads": threads, "time_limit": float(cap)}.items():
        highs.setOptionValue(name, value)
    for name in filter(_WRITES.fullmatch, re.findall(r"\w+", text)):  # The user's files stay as they are.
        highs.setOptionValue(name, False if name.endswith("_to_file") else "")
    clock = time.process_time if threads == 1 else time.perf_counter
    if report:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: report(event.data_out.objective_function_value, event.data_out.running_time)
        )
        highs.HandleUserInterrupt = report.stops_by(highs.cancelSolve)
    began = clock()
    highs.run()
    return {"time": clock() - began} | _ending(highs)


def _ending(highs: Any) -> dict[str, Any]:
    status, facts = highs.getModelStatus(), highs.getInfo()
    has_solution = facts.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    found = round(facts.objective_function_value, 6) if has_solution and status not in _NO_OPTIMUM else None
    is_known = facts.mip_node_count >= 0 and abs(facts.mip_dual_bound) < highspy.kHighsInf
    bound = facts.mip_dual_bound if is_known else None
    values = {"found": found, "bound": bound}
    if status == _STATUS.kOptimal or status in _NO_OPTIMUM:
        cost = "no optimum" if status in _NO_OPTIMUM else round(facts.objective_function_value, 6)
        return {"cost": cost, "gap": 0.0} | values
    if status in _AT_THE_TARGET:
        return {"cost": "at the target", "gap": 0.0} | values
    if status == _STATUS.kUnknown:
        cause = (
            "its solution misses the tolerances, as that of an interior point method can without crossover"
        )
        return {"error": f"ended with the status Unknown: {cause}"}
    if status not in _AT_A_LIMIT:
        return {"error": f"ended with the status {highs.modelStatusToString(status)}"}
    gap = 2.0 if found is None or bound is None else abs(found - bound) / max(abs(found), abs(bound), 1e-9)
    return {"cost": None, "gap": gap} | values


def _solver(text: str) -> Any:
    with tempfile.NamedTemporaryFile("w", suffix=".opt") as file, _listening(highs := highspy.Highs()):
        print(_LOG_FILE.sub("", text), file=file, flush=True)
        if text and highs.readOptions(file.name) != highspy.HighsStatus.kOk:
            raise ValueError("HiGHS does not take this")
    return highs


def _read(highs: Any, model: str) -> Any:
    highs.setOptionValue("output_flag", False)
    highs.readModel(model)
    return highs


@contextlib.contextmanager
def _listening(highs: Any) -> Iterator[list[str]]:
    """Give a `ValueError` the reason that HiGHS has logged. The list gets its warnings at the end."""
    with tempfile.NamedTemporaryFile("r", errors="replace") as log:
        highs.setOptionValue("log_file", log.name)
        try:
            yield (warnings := [])
        except ValueError as error:
            found = re.search(r"(?:ERROR|WARNING): *(.*)(?:\n *--> .*:(\d+):\d+)?", log.read())
            reason = found and found[1] + f", in line {found[2]}" * bool(found[2])
            raise ValueError(reason or error) from None
        warnings += [it.rstrip(". ") for it in re.findall("WARNING: *(.*)", log.read())]
        highs.setOptionValue("log_file", "")
