"""What becomes of a comparison's result: its folder, its copy in MLflow and its output."""

import argparse
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from search._comparison.contest import Contest
from search._comparison.entrants import Entrant
from search._console.comparison import print_comparison
from search._console.summary import print_places, say
from search._formatting.comparison import GAPS, method
from search._formatting.values import printable
from search._report.comparison.files import FIGURES, FILES, write_files
from search._report.comparison.standings import Standings
from search._store.exports import write_whole
from search._store.folder import check_out, make_folder
from search._tracking.background import Status, mlflow_lines, warning
from search._tracking.tables import Entry, record_table
from search._tracking.uri import without_password
from search._workflow.flags import PLACE, REQUEST
from solvers import InputError
from solvers._text import listing, suggest


def begin(options: argparse.Namespace, studies: Sequence[Path] = ()) -> Path:
    """Return the comparison's folder. A new one gets what a resume needs. `studies` are to lie in it."""
    if not options.resume:
        for study in studies if options.out else ():
            check_out(options.out / study)
        options.resume = make_folder("compare", options.out, (REQUEST, *FILES))
        flags = {name: it for name, it in vars(options).items() if name not in PLACE}
        flags["tracking_uri"] = without_password(options.tracking_uri)
        write_whole(options.resume / REQUEST, json.dumps({"directory": str(Path.cwd()), "flags": flags}))
    return Path(options.resume)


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
    result = result | {"method": method(contest.state, result, terms["seed"])}
    lines, luck = {it.name: k for k, it in enumerate(contest.entrants)}, [it.luck for it in contest.entrants]
    standings = Standings(contest.state, result, contest.tables, lines, contest.before, luck)
    written = write_files(folder, standings)
    tracking = _track(options.tracking_uri, folder, written, result, terms, contest.state.objective.metric)
    if options.json:
        result = result | {"warnings": [*result["warnings"], *warning(tracking, folder)]}
        print(json.dumps({"directory": str(folder), "mlflow_run_id": tracking.run_id, **result}))
    else:
        print_comparison(contest.state, result, standings.brief * standings.for_speed)
        if keep:
            print(printable(f"{keep} is beaten by {listing(rivals)}." if rivals else f"Keep {keep}."))
        print()
        print_places(
            {"Folder": [f"{folder}  (report.html, table.tex, runs.csv)"], "MLflow": mlflow_lines(tracking)}
        )
    say(*(f"warning: {text}" for text in warning(tracking, folder)))
    return result


def _track(
    uri: str, folder: Path, files: list[Path], result: dict[str, Any], terms: dict[str, Any], score: str
) -> Status:
    terms = {"instances": ", ".join(instance["name"] for instance in result["instances"]), **terms}
    tags = {"tourtune.verdict": result["verdict"], "tourtune.notes": " ".join(result["notes"])}
    children = [
        Entry(
            name=entry["name"],
            params=({"solver": entry["solver"]} if entry["solver"] else {})
            | ({"rule": json.dumps(entry["rule"])} if "rule" in entry else entry["params"]),
            metrics={f"{key}_{score}" if key in GAPS else key: entry[key] for key in ("rank", *FIGURES)}
            | {f"out_{name}": mean for name, mean in entry.get("outputs", {}).items()},
        )
        for entry in result["solvers"]
    ]
    parent = Entry(name=folder.absolute().name, params=terms, tags=tags)
    return record_table(uri, "compare", parent, children, files)
