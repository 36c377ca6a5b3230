"""CP-SAT, of OR-Tools. docs/architecture.md says what a module of this folder must offer."""

import json
import time
from pathlib import Path
from typing import Any

import ortools
from google.protobuf import message, text_format
from ortools.sat import cp_model_pb2, sat_parameters_pb2
from ortools.sat.python import cp_model

_FIELDS = sat_parameters_pb2.SatParameters.DESCRIPTOR.fields_by_name


def version() -> str:
    return str(ortools.__version__)


def options_in(text: str) -> dict[str, Any]:
    """An option that is a list has its text as its value."""
    options = text_format.Parse(text, sat_parameters_pb2.SatParameters())
    if problem := _fault_of(text):
        raise ValueError(problem)

    def value(field: Any) -> Any:
        own = getattr(options, field.name)
        if isinstance(own, bool | int | float | str):
            return field.enum_type.values_by_number[own].name if field.enum_type else own
        items = (
            f"{{{text_format.MessageToString(it, as_one_line=True)}}}" if field.message_type else it
            for it in own
        )
        return (
            f"[{', '.join(json.dumps(it) if field.type == field.TYPE_STRING else str(it) for it in items)}]"
        )

    return {name: value(field) for name, field in _FIELDS.items()}


def lines(options: dict[str, Any]) -> dict[str, str]:
    def text(name: str, value: Any) -> str:
        is_text = name in _FIELDS and isinstance(_FIELDS[name].default_value, str)
        return json.dumps(value) if is_text or isinstance(value, bool) else str(value)

    return {name: f"{name}: {text(name, value)}" for name, value in options.items()}


def features(model: str) -> dict[str, Any]:
    if problem := _model(read := _read(model)).validate():
        raise ValueError(problem)
    kinds = [row.WhichOneof("constraint") for row in read.constraints]
    return {
        "rows": len(kinds),
        "columns": len(read.variables),
        "boolean_share": sum(list(it.domain) == [0, 1] for it in read.variables) / len(read.variables),
        "linear_share": kinds.count("linear") / max(1, len(kinds)),
        "interval_share": kinds.count("interval") / max(1, len(kinds)),
        "has_objective": read.HasField("objective") or read.HasField("floating_point_objective"),
        "maximizes": read.objective.scaling_factor < 0 or read.floating_point_objective.maximize,
    }


def solve(
    model: str, seed: int, text: str, cap: float, threads: int, clock: str = "", report: Any = None
) -> dict[str, Any]:
    problem, solver = _model(_read(model)), cp_model.CpSolver()
    solver.parameters.merge_text_format(text)
    limits = solver.parameters
    limits.random_seed, limits.num_workers, limits.num_search_workers = seed, threads, 0
    setattr(limits, "max_deterministic_time" if clock else "max_time_in_seconds", cap)
    limits.log_search_progress = False
    now = time.process_time if threads == 1 else time.perf_counter
    if report:
        report.stops_by(solver.stop_search)
    began = now()
    status = solver.solve(problem, _Tracer(report) if report else None)
    spent = solver.response_proto.deterministic_time if clock else now() - began
    if status == cp_model.MODEL_INVALID:
        return {"error": f"refuses this: {solver.solution_info()}"}
    if status == cp_model.INFEASIBLE:
        return {"time": spent, "cost": "no optimum", "gap": 0.0, "found": None}
    found, bound = round(solver.objective_value, 6), solver.best_objective_bound
    values = {"time": spent, "found": found, "bound": bound}
    if status == cp_model.OPTIMAL:
        return {"cost": found, "gap": 0.0} | values
    if status == cp_model.FEASIBLE:
        return {"cost": None, "gap": abs(found - bound) / max(abs(found), abs(bound), 1e-9)} | values
    return {"time": spent, "cost": None, "gap": 2.0, "found": None}


class _Tracer(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
    def __init__(self, report: Any) -> None:
        super().__init__()
        self._report = report

    def on_solution_callback(self) -> None:
        self._report(self.objective_value, self.wall_time)


def _fault_of(text: str) -> str:
    solver = cp_model.CpSolver()
    if not solver.parameters.merge_text_format(text):
        return "CP-SAT does not take this"
    solver.parameters.log_search_progress = False
    return solver.solution_info() if solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID else ""


def _read(model: str) -> Any:
    """`export_to_file` writes text if the name ends in txt, and else binary."""
    content, read = Path(model).read_bytes(), cp_model_pb2.CpModelProto()
    try:
        text_format.Parse(content.decode("utf-8-sig"), read)
    except (text_format.ParseError, UnicodeDecodeError) as error:
        try:
            read.ParseFromString(content)
        except message.DecodeError:
            raise ValueError(f"it is not a model from CpModel.export_to_file ({str(error)[:80]})") from None
    if not read.variables:
        raise ValueError("it is not a model from CpModel.export_to_file")
    return read


def _model(read: Any) -> Any:
    problem = cp_model.CpModel()
    problem.proto.merge_text_format(str(read))
    return problem
