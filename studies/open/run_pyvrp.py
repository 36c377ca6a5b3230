"""PyVRP. docs/architecture.md says what a module of this folder must offer."""

import importlib.metadata
import json
import math
import re
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyvrp
import vrplib
from pyvrp.read import ROUND_FUNCS
from pyvrp.search import OPERATORS, BinaryOperator, UnaryOperator

_TABLES = ("ils", "penalty", "neighbourhood", "perturbation")
_OPERATOR = "operators."
# The cost that PyVRP gives while it has no feasible solution.
_INFEASIBLE: float = 2**63 - 1
_ALL_OPERATORS = dict.fromkeys(
    [*OPERATORS, *BinaryOperator.__subclasses__(), *UnaryOperator.__subclasses__()]
)
# The keys and sections of VRPLIB that PyVRP reads, or that do not change the problem.
_KNOWN = re.compile(
    "NAME|COMMENT|TYPE|DIMENSION|EOF|EDGE_WEIGHT.*|NODE_COORD.*|DISPLAY_DATA.*|VEHICLES|CAPACITY|DEPOT|DEMAND|"
    "LINEHAUL|BACKHAUL|SERVICE_TIME|TIME_WINDOW|RELEASE_TIME|PRIZE|MUTUALLY_EXCLUSIVE_GROUP|PICKUP_AND_DELIVERY|"
    "VEHICLES_(DEPOT|RELOAD_DEPOT|ALLOWED_CLIENTS|MAX_(DISTANCE|DURATION|RELOADS)|(FIXED|UNIT_DISTANCE)_COST)"
)


def version() -> str:
    return importlib.metadata.version("pyvrp")


def options_in(text: str) -> dict[str, Any]:
    """Each operator is a switch of its own."""
    params = _params(text)
    for key in tomllib.loads(text).keys() - {*_TABLES, "operators", "display_interval"}:
        raise ValueError(f"PyVRP has no option {key}")
    found = {f"{_OPERATOR}{it.__name__}": it in params.operators for it in _ALL_OPERATORS}
    found |= {"display_interval": params.display_interval}
    for table in _TABLES:
        own = getattr(params, table)
        found |= {f"{table}.{name}": getattr(own, name) for name in dir(own) if not name.startswith("_")}
    return {name: value for name, value in found.items() if isinstance(value, bool | int | float)}


def lines(options: dict[str, Any]) -> dict[str, str]:
    switches = [name for name in options if name.startswith(_OPERATOR)]
    found = {
        name: "" if name in switches else f"{name} = {json.dumps(value)}" for name, value in options.items()
    }
    used = [it.__name__ for it in _ALL_OPERATORS if options.get(_OPERATOR + it.__name__, it in OPERATORS)]
    return found | {name: f"operators = {json.dumps(used)}" for name in switches[-1:]}


def features(model: str) -> dict[str, Any]:
    data, keys = _data(model, "exact"), re.findall(r"(?m)^\s*([A-Z_]+?)(?:_SECTION\s*$|\s*:)", _text(model))
    if not (stops := data.num_clients + 2 * data.num_shipments):
        raise ValueError("it has no clients")
    load, capacity = sum(sum(it.delivery) for it in data.clients()), sum(data.vehicle_type(0).capacity)
    lost = [key for key in keys if not _KNOWN.fullmatch(key)]
    limit = "has a DISTANCE, which is kept as the limit on each route's duration. pyvrp.read alone drops it"
    return {
        "clients": stops,
        "clients_per_route": stops / max(1, load / capacity if capacity else 1),
        "time_windows": data.has_time_windows(),
        "remarks": [limit if key == "DISTANCE" else f"has {key}, which PyVRP ignores" for key in lost],
    }


def rounding_error(model: str, round_func: str) -> float:
    """Return by what share rounding moves the distance from a place to the nearest other, on average.

    VRPLIB with whole coordinates means its distances to be rounded.
    """
    with tempfile.NamedTemporaryFile("w") as file:
        print(_vrplib(model), file=file, flush=True)
        instance = vrplib.read_instance(file.name)
    distances, places = np.asarray(instance["edge_weight"], float), instance.get("node_coord", 0.5)
    nearest = np.where(distances > 0, distances, distances.max()).min(axis=1)
    if round_func not in ROUND_FUNCS:
        raise ValueError(f"round_func is one of {', '.join(ROUND_FUNCS)}, not {round_func!r}")
    if "DIMENSION" in _text(model) and not np.any(np.mod(places, 1)):
        return 0.0
    rounded, scale = ROUND_FUNCS[round_func](nearest).astype(int), ROUND_FUNCS[round_func](np.ones(1))[0]
    return float(np.abs(rounded / scale - nearest).sum() / (nearest.sum() or 1))


def solve(
    model: str,
    seed: int,
    text: str,
    cap: float,
    threads: int,
    round_func: str = "round",
    report: Any = None,
) -> dict[str, Any]:
    """The limit is of processor time, so that a busy machine takes nothing from a run."""
    data, params = _data(model, round_func), _params(text)
    began = time.process_time()

    def is_over(cost: float) -> bool:
        spent = time.process_time() - began
        if report:
            report(cost if cost < _INFEASIBLE else math.inf, spent)
        return spent >= cap

    with warnings.catch_warnings(action="ignore"):
        result = pyvrp.solve(data, is_over, seed, False, params=params)
    best = result.best
    return {
        "cost": result.cost() if best.is_feasible() else 0,
        "feasible": best.is_feasible(),
        "routes": best.num_routes(),
    }


def _params(text: str) -> Any:
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        print(text, file=file, flush=True)
        return pyvrp.SolveParams.from_file(file.name)


def _data(model: str, round_func: str) -> Any:
    with tempfile.NamedTemporaryFile("w", suffix=".vrp") as file:
        print(_vrplib(model), file=file, flush=True)
        return pyvrp.read(file.name, round_func)


def _text(model: str) -> str:
    return Path(model).read_text("utf-8-sig", "replace")


def _vrplib(model: str) -> str:
    """Return a file as VRPLIB. Those of Solomon, and of Li and Lim, have a fleet and a table of stops."""
    if re.search("(?i)DIMENSION", text := _text(model)):
        return re.sub(r"(?m)^\s*DISTANCE(?=\s*:)", "VEHICLES_MAX_DURATION", text)
    rows = [line.split() for line in text.splitlines() if re.fullmatch(r"\s*\d[\d.\s-]*", line)]
    (vehicles, capacity, *_), *stops = [row for row in rows if len(row) > 1] or [["", ""]]
    if (widths := {len(row) for row in stops}) not in ({7}, {9}):
        raise ValueError("it is not in the format of VRPLIB, of Solomon, or of Li and Lim")
    columns = {"NODE_COORD": (1, 3), "DEMAND": (3, 4), "TIME_WINDOW": (4, 6), "SERVICE_TIME": (6, 7)}
    if widths == {9}:  # A stop's partner is counted from 0 here, and from 1 in VRPLIB.
        columns = {"NODE_COORD": (1, 3), "PICKUP_AND_DELIVERY": (3, 9)}
        stops = [[*row[:7], *(str(int(it) and int(it) + 1) for it in row[7:])] for row in stops]
    parts = [f"DIMENSION: {len(stops)}\nVEHICLES: {vehicles}\nCAPACITY: {capacity}\nEDGE_WEIGHT_TYPE: EUC_2D"]
    for name, (start, end) in columns.items():
        parts += [f"{name}_SECTION", *(" ".join([str(k), *row[start:end]]) for k, row in enumerate(stops, 1))]
    return "\n".join([*parts, "DEPOT_SECTION", "1", "-1", "EOF"])
