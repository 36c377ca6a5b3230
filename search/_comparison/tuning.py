"""--tune: each solver's built-in study, with the same instances, time limit and number of runs."""

import argparse
import dataclasses
import itertools
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from search._comparison.entrants import Entrant
from search._console.progress import Progress
from search._formatting.values import counted
from search._spec.files import StudyFile, builtin_names, load_study
from search._targets.base import Case
from search._workflow import run
from search._workflow.instances import FEWEST_TO_SPLIT
from search._workflow.prepare import prepare, with_keys
from solvers import InputError


def split(cases: Sequence[Case], seed: int) -> tuple[list[Case], list[Case]]:
    """Return the instances to tune on and those to compare on: halves, unless there are too few."""
    if len(cases) < FEWEST_TO_SPLIT:
        return list(cases), list(cases)
    tuning = np.random.default_rng(seed).permutation(len(cases)) < len(cases) // 2
    return list(itertools.compress(cases, tuning)), list(itertools.compress(cases, ~tuning))


def studies_of(
    entrants: Sequence[Entrant], cases: Sequence[Case], keys: Mapping[str, Any]
) -> dict[str, StudyFile]:
    """Return a checked study for each entrant that is a solver's name and has one."""
    # The study's own test stays on its training instances, so that it never meets the others.
    sources = [case.source for case in cases]
    changes = {
        **keys,
        "train": sources,
        "test": sources,
        "effort": None,
        "trials": None,
        "timeout": None,
        "calls": None,
    }
    studies = {
        entrant.name: with_keys(load_study(str(entrant.solver)), changes)
        for entrant in entrants
        if entrant.config is None and entrant.solver in builtin_names()
    }
    if not studies:
        raise InputError("--tune has nothing to tune: none of these is a solver with a built-in study.")
    for study in studies.values():
        prepare(study, {}, "")
    return studies


def study_folder(folder: Path, name: str) -> Path:
    return folder / f"tune-{name}"


def tune(
    entrants: Sequence[Entrant], studies: Mapping[str, StudyFile], folder: Path, options: argparse.Namespace
) -> tuple[list[Entrant], set[int]]:
    """Return the entrants with their winning settings, and the seeds that the studies used."""
    field, used = {entrant.name: entrant for entrant in entrants}, set[int]()
    place = run.RunOptions(options.workers, options.address, options.tracking_uri)
    for name, study in studies.items():
        ended = run.start(study, {}, study_folder(folder, name), place, Progress())
        params, config = (ended.state.round.result or {})["params"], ended.folder / "best.json"
        field[name] = dataclasses.replace(field[name], params=params, config=config)
        used |= set(ended.state.runs.seed.tolist())
    return list(field.values()), used


def described(
    entrants: Sequence[Entrant], tuned: Collection[str], train: list[Case], judged: list[Case], runs: int
) -> tuple[dict[str, Any], str]:
    """Return the key `tuning` of comparison.json, and a note that says the same."""
    text = f"Tuned with {counted(runs, 'run')} each: {', '.join(tuned)}. "
    if train == judged:
        text += "The instances are too few to split, so only the seeds were held out."
    else:
        text += f"Tuning had {len(train)} instances, and the table is of {len(judged)} that it never saw."
    if given := [entrant.name for entrant in entrants if entrant.name not in tuned]:
        text += f" Not tuned here: {', '.join(given)}."
    facts = {"solvers": list(tuned), "runs": runs, "instances": [case.name for case in train]}
    return facts | {"held_out": "seeds" if train == judged else "instances"}, text


def fresh_seeds(first: int, count: int, used: Collection[int]) -> list[int]:
    return list(itertools.islice((seed for seed in itertools.count(first) if seed not in used), count))
