"""Carry out `python -m search.compare`."""

import argparse
import json
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from search._cluster.session import resolve_address
from search._comparison import files, tuning, words
from search._comparison.entrants import (
    Entrant,
    Problem,
    check_field,
    home_advantage,
    load_entrants,
    load_problems,
)
from search._comparison.measuring import Contest, measure, summarise, yardsticks_of
from search._comparison.ranking import rank
from search._console.wording import counted, printable
from search._run import Place
from search._store.folder import check_out, make_folder
from search._tracking.link import Status, resolve_uri
from search._tracking.tables import warning
from solvers._command import assignments
from solvers._errors import InputError

_MOST_RUNS = 1_000_000


def compare(options: argparse.Namespace) -> None:
    if options.runs > _MOST_RUNS:
        raise InputError(f"--runs can be at most {_MOST_RUNS:,}, not {options.runs:,}.")
    keys = {key: getattr(options, key) for key in ("open", "start", "end", "time_limit", "seed")}
    keys |= {"read": assignments("--read", options.read), "runs": options.tune_runs}
    uri, entrants = resolve_uri(options.tracking_uri), load_entrants(options.solvers)
    problems, notes = load_problems(options.instances, keys)
    _say(*notes)
    check_field(entrants, problems)
    train, problems = tuning.split(problems, options.seed) if options.tune else ([], problems)
    studies = tuning.studies_of(entrants, train, keys, uri) if options.tune else {}
    if options.tune and not studies:
        raise InputError("--tune has nothing to tune: none of these is a solver with a built-in study.")
    for name in studies if options.out else ():
        check_out(tuning.study_folder(options.out, name))
    place = Place(options.workers, resolve_address(options.address), uri)
    _say("Finding the reference tours.")
    yardsticks, folder = yardsticks_of(problems), make_folder("compare", options.out, files.FILES)

    notes = [_held_out(entrants, studies, train, problems, options.tune_runs)] if studies else []
    notes += filter(None, (home_advantage(entrant, problems) for entrant in entrants))
    entrants, used = tuning.tune(entrants, studies, folder, place)
    fresh = tuning.fresh_seeds(options.seed, options.runs, used)
    measured = measure(
        Contest(entrants, problems, yardsticks, fresh, options.time_limit), place.address, place.workers
    )

    ranking = rank(measured.scores[0])
    result: dict[str, Any] = {"version": files.FORMAT_VERSION, **summarise(measured, ranking), "tuning": None}
    if studies:
        result["tuning"] = {
            "solvers": list(studies),
            "runs": options.tune_runs,
            "instances": [problem.name for problem in train],
            "held_out": "seeds" if train == problems else "instances",
        }
    result |= {"verdict": words.verdict(result), "notes": [*notes, *words.remarks(measured, ranking)]}
    files.write_files(folder, result, measured, ranking.order)
    _show(result, folder, files.track(uri, folder, result), options.json)


def _show(result: dict[str, Any], folder: Path, tracking: Status, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"directory": str(folder), "mlflow_run_id": tracking.run_id, **result}))
    else:
        words.print_comparison(result, folder, tracking)
    if problem := warning(tracking, folder):
        _say(*problem.splitlines())


def _held_out(
    entrants: list[Entrant], tuned: Collection[str], train: list[Problem], judged: list[Problem], runs: int
) -> str:
    text = f"Tuned with {counted(runs, 'run')} each: {', '.join(tuned)}. "
    if train == judged:
        text += "The instances are too few to split, so only the seeds were held out."
    else:
        text += f"Tuning had {len(train)} instances, and the table is of {len(judged)} that it never saw."
    given = [entrant.name for entrant in entrants if entrant.name not in tuned]
    return text + (f" Not tuned here: {', '.join(given)}." if given else "")


def _say(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)
