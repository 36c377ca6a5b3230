"""What becomes of a comparison's result: its folder, its copy in MLflow and its output."""

import argparse
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from search._comparison.contest import Contest
from search._comparison.entrants import Entrant
from search._comparison.summary import GAPS, print_comparison
from search._console.summary import print_places, say
from search._formatting.values import printable
from search._store.exports import write_csv, write_whole
from search._tracking.background import Status, mlflow_lines, warning
from search._tracking.tables import Entry, record_table
from solvers import InputError
from solvers._text import listing, suggest

PLOT = "quality-time.png"
FILES = ("comparison.json", "table.csv", "instances.csv", "runs.csv", PLOT)
_FIGURES = (*GAPS, "valid_rate", "seconds")


def kept(options: argparse.Namespace, entrants: Sequence[Entrant]) -> str | None:
    """Return the name of the entrant that --keep means, by its name or as it was typed."""
    if not (word := options.keep):
        return None
    names = [entrant.name for entrant in entrants]
    for name, typed in zip(names, options.solvers, strict=True):
        if os.path.normpath(word) in (os.path.normpath(name), os.path.normpath(typed)):
            return name
    raise InputError(f"--keep {word} is not among those compared. {suggest(word, names)}")


def publish(
    contest: Contest, result: dict[str, Any], terms: dict[str, Any], folder: Path, options: argparse.Namespace
) -> dict[str, Any]:
    """Write, record and print the result, and return it. `terms` are the parameters of its run in MLflow."""
    keep = kept(options, contest.entrants)
    rivals = [pair["better"] for pair in result["pairs"] if pair["worse"] == keep and pair["shown"]]
    if keep:
        result = result | {"keep": {"name": keep, "beaten_by": rivals}}
    write_figures(folder, result)
    tracking = _track(options.tracking_uri, folder, result, terms, contest.state.objective.metric)
    if options.json:
        result = result | {"warnings": [*result["warnings"], *warning(tracking, folder)]}
        print(json.dumps({"directory": str(folder), "mlflow_run_id": tracking.run_id, **result}))
    else:
        print_comparison(contest.state, result)
        if keep:
            print(printable(f"{keep} is beaten by {listing(rivals)}." if rivals else f"Keep {keep}."))
        print()
        print_places({"Folder": [str(folder)], "MLflow": mlflow_lines(tracking)})
    say(*(f"warning: {text}" for text in warning(tracking, folder)))
    return result


def write_figures(folder: Path, result: dict[str, Any]) -> None:
    summary, table, instances = (folder / name for name in FILES[:3])
    entries = result["solvers"]
    overall = ("rank", "name", "solver", *_FIGURES)
    local = _FIGURES if "study" in result else (*_FIGURES, "best_length")
    outputs = list(dict.fromkeys(name for entry in entries for name in entry.get("outputs", {})))
    rows = (
        [*(it[key] for key in overall), *(it.get("outputs", {}).get(name) for name in outputs)]
        for it in entries
    )
    write_csv(table, [*overall, *(f"out_{name}" for name in outputs)], rows)
    rows = ([e["name"], on["name"], *(on[key] for key in local)] for e in entries for on in e["instances"])
    write_csv(instances, ("name", "instance", *local), rows)
    write_whole(summary, json.dumps(result, indent=2) + "\n")


def _track(uri: str, folder: Path, result: dict[str, Any], terms: dict[str, Any], score: str) -> Status:
    terms = {"instances": ", ".join(instance["name"] for instance in result["instances"]), **terms}
    tags = {"tourtune.verdict": result["verdict"], "tourtune.notes": " ".join(result["notes"])}
    children = [
        Entry(
            name=entry["name"],
            params=({"solver": entry["solver"]} if entry["solver"] else {})
            | ({"rule": json.dumps(entry["rule"])} if "rule" in entry else entry["params"]),
            metrics={f"{key}_{score}" if key in GAPS else key: entry[key] for key in ("rank", *_FIGURES)}
            | {f"out_{name}": mean for name, mean in entry.get("outputs", {}).items()},
        )
        for entry in result["solvers"]
    ]
    parent = Entry(name=folder.absolute().name, params=terms, tags=tags)
    attached = [folder / it for it in FILES if (folder / it).exists()]
    return record_table(uri, "compare", parent, children, attached)
