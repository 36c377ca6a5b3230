"""A comparison's folder, and its copy in MLflow."""

import json
from pathlib import Path
from typing import Any

from search._comparison.measuring import RUN_COLUMNS, Results
from search._comparison.plot import write_plot
from search._comparison.summary import GAPS
from search._store.exports import write_csv, write_runs, write_whole
from search._tracking.background import Status
from search._tracking.tables import Entry, record_table

FORMAT_VERSION = 1
FILES = ("comparison.json", "table.csv", "instances.csv", "runs.csv", "quality-time.png")
_FIGURES = (*GAPS, "valid_rate", "seconds")


def write_files(folder: Path, result: dict[str, Any], results: Results, order: list[int]) -> None:
    summary, table, instances, _, plot = (folder / name for name in FILES)
    entries = result["solvers"]
    overall, local = ("rank", "name", "solver", *_FIGURES), (*_FIGURES, "best_length")
    write_runs(folder, RUN_COLUMNS, results.rows())
    write_csv(table, overall, ([entry[key] for key in overall] for entry in entries))
    rows = ([e["name"], on["name"], *(on[key] for key in local)] for e in entries for on in e["instances"])
    write_csv(instances, ("name", "instance", *local), rows)
    write_whole(summary, json.dumps(result, indent=2) + "\n")
    write_plot(plot, results, order)


def track(uri: str, folder: Path, result: dict[str, Any]) -> Status:
    terms = {
        "instances": ", ".join(instance["name"] for instance in result["instances"]),
        "time_limit": result["time_limit"],
        "runs": len(result["seeds"]),
        "seed": result["seeds"][0],
    }
    tags = {"tourtune.verdict": result["verdict"], "tourtune.notes": " ".join(result["notes"])}
    children = [
        Entry(
            name=entry["name"],
            params={"solver": entry["solver"], **entry["params"]},
            metrics={f"{key}_gap" if key in GAPS else key: entry[key] for key in ("rank", *_FIGURES)},
        )
        for entry in result["solvers"]
    ]
    parent = Entry(name=folder.absolute().name, params=terms, tags=tags)
    return record_table(uri, "compare", parent, children, [folder / name for name in FILES])
