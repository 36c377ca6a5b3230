"""SCIP. docs/architecture.md says what a module of this folder must offer."""

import contextlib
import gc
import io
import re
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import pyscipopt

# Each of these sets many options at once, as SCIP's own `set heuristics emphasis fast` does.
_EMPHASES = {"emphasis": ""} | {
    f"{it}/emphasis": f"{it} " for it in ("presolving", "heuristics", "separating")
}
_WRITES = re.compile(r"(visual|certificate)/\w*filename|\S+/(reward|report)filename")


def version() -> str:
    scip = pyscipopt.Model()
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


def options_in(text: str) -> dict[str, Any]:
    """SCIP skips all that follows a bad line, and only warns of a name that it does not know."""
    with _listening(scip := pyscipopt.Model()) as warnings:
        _set(scip, text)
    if warnings:
        raise ValueError(warnings[0])
    emphases = {
        key: ["default", *re.findall(rf"(?m)^\s*emphasis:\s*{word}\s*(\w+)[ \t]*(?:#|$)", text)][-1]
        for key, word in _EMPHASES.items()
    }
    return {**scip.getParams(), **emphases}


def lines(options: dict[str, Any]) -> dict[str, str]:
    """An emphasis comes first, so that single options can overrule it."""
    found = {key: f"emphasis: {word}{options[key]}" for key, word in _EMPHASES.items() if key in options}
    for name, value in options.items():
        text = str(value).upper() if isinstance(value, bool) else value
        found.setdefault(
            name, f'{name} = "{text}"' if isinstance(value, str) and len(value) != 1 else f"{name} = {text}"
        )
    return found


def features(model: str) -> dict[str, Any]:
    with _listening(scip := pyscipopt.Model()) as warnings:
        if not _read(scip, model).getNVars():
            raise ValueError("SCIP finds no model in it")
    rows, columns = scip.getNConss(), scip.getNVars()
    linear = [row for row in scip.getConss() if row.isLinear()]
    return {
        "rows": rows,
        "columns": columns,
        "density": sum(map(scip.getConsNVars, linear)) / max(1, rows * columns),
        "integer_share": (scip.getNBinVars() + scip.getNIntVars()) / columns,
        "equation_share": sum(scip.getLhs(row) == scip.getRhs(row) for row in linear) / max(1, rows),
        "linear_share": len(linear) / rows if rows else 1.0,
        "maximizes": scip.getObjectiveSense() == "maximize",
        "remarks": [f"makes SCIP warn: {it}" for it in warnings],
    }


def solve(model: str, seed: int, text: str, cap: float, threads: int, report: Any = None) -> dict[str, Any]:
    """SCIP's search has one thread."""
    gc.collect()  # The last run's model and its event handler refer to each other, and hold much memory.
    scip = _read(_solver(text), model)
    scip.setParams({"randomization/randomseedshift": seed, "limits/time": cap})
    for name in filter(_WRITES.fullmatch, re.findall(r"[\w/]+", text)):  # The user's files stay as they are.
        with contextlib.suppress(KeyError):
            scip.setParam(name, "-")
    if report:
        scip.attachEventHandlerCallback(
            lambda _, event: report(scip.getSolObjVal(scip.getBestSol()), scip.getSolvingTime()),
            [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND],
        )
        report.stops_by(scip.interruptSolve)
    began = time.process_time()
    scip.optimizeNogil()
    return {"time": time.process_time() - began} | _ending(scip)


def _ending(scip: Any) -> dict[str, Any]:
    status, bounds = scip.getStatus(), (scip.getPrimalbound(), scip.getDualbound())
    found, bound = (None if scip.isInfinity(abs(it)) else round(it, 6) for it in bounds)
    values = {"found": found if scip.getNSols() else None, "bound": bound}
    if status in ("optimal", "gaplimit"):
        return {"cost": found, "gap": 0.0} | values
    if status in ("infeasible", "unbounded", "inforunbd"):
        return {"cost": "no optimum", "gap": 0.0, "found": None}
    if status in ("primallimit", "duallimit"):
        return {"cost": "at the target", "gap": 0.0} | values
    if not status.endswith("limit"):
        return {"error": f"ended with the status {status}"}
    gap = 2.0 if found is None or bound is None else abs(found - bound) / max(abs(found), abs(bound), 1e-9)
    return {"cost": None, "gap": gap} | values


def _solver(text: str) -> Any:
    scip = pyscipopt.Model()
    scip.hideOutput()
    return _set(scip, text)


def _set(scip: Any, text: str) -> Any:
    with tempfile.NamedTemporaryFile("w", suffix=".set") as file:
        print(text, file=file, flush=True)
        scip.readParams(file.name)
    return scip


def _read(scip: Any, model: str) -> Any:
    scip.readProblem(model)
    return scip


@contextlib.contextmanager
def _listening(scip: Any) -> Iterator[list[str]]:
    """Raise the first error that SCIP prints. The list gets its warnings at the end."""
    pyscipopt.Model().redirectOutput()  # The errors of all models now go to Python's stderr.
    said, problem = io.StringIO(), ""
    with tempfile.NamedTemporaryFile("r", errors="replace") as log, contextlib.redirect_stderr(said):
        scip.hideOutput()
        scip.setLogfile(log.name)
        try:
            yield (warnings := [])
        except Exception as error:  # PySCIPOpt raises many kinds.
            problem = str(error)
        scip.setLogfile(None)
        warnings += [it.rstrip(". ") for it in re.findall("WARNING: *(.*)", log.read())]
    errors = re.findall("ERROR: *(.*)", said.getvalue())
    lines = re.findall(r"input error in file .*( line \d+)", said.getvalue())
    if errors or problem:
        raise ValueError([*errors, problem][0].rstrip(". ") + "".join(f", in{it}" for it in lines))
