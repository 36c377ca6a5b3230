"""--tune: each solver's built-in study, with the same instances, time limit and number of runs."""

import dataclasses
import itertools
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from search._comparison.entrants import Entrant
from search._console.progress import Progress
from search._spec.files import StudyFile, builtin_names, load_study
from search._targets.base import Case
from search._workflow import run
from search._workflow.instances import FEWEST_TO_SPLIT
from search._workflow.prepare import prepare, with_keys


def split(cases: Sequence[Case], seed: int) -> tuple[list[Case], list[Case]]:
    """Return the instances to tune on and those to compare on: halves, unless there are too few."""
    if len(cases) < FEWEST_TO_SPLIT:
        return list(cases), list(cases)
    tuning = np.random.default_rng(seed).permutation(len(cases)) < len(cases) // 2
    return list(itertools.compress(cases, tuning)), list(itertools.compress(cases, ~tuning))


def studies_of(
    entrants: Sequence[Entrant], cases: Sequence[Case], keys: Mapping[str, Any], uri: str
) -> dict[str, StudyFile]:
    """Return a checked study for each entrant that is a solver's name and has one."""
    # The study's own test stays on its training instances, so that it never meets the others.
    sources = [case.source for case in cases]
    changes = {**keys, "train": sources, "test": sources, "effort": None, "trials": None, "timeout": None}
    studies = {
        entrant.name: with_keys(load_study(entrant.solver), changes)
        for entrant in entrants
        if entrant.config is None and entrant.solver in builtin_names()
    }
    for study in studies.values():
        prepare(study, {}, uri)
    return studies


def study_folder(folder: Path, name: str) -> Path:
    return folder / f"tune-{name}"


def tune(
    entrants: Sequence[Entrant], studies: Mapping[str, StudyFile], folder: Path, place: run.RunOptions
) -> tuple[list[Entrant], set[int]]:
    """Return the entrants with their winning settings, and the seeds that the studies used."""
    field, used = {entrant.name: entrant for entrant in entrants}, set[int]()
    for name, study in studies.items():
        ended = run.start(study, {}, study_folder(folder, name), place, Progress())
        params, config = ended.result["params"], ended.folder / "best.json"
        field[name] = dataclasses.replace(field[name], params=params, config=config)
        used |= set(ended.state.runs.seed.tolist())
    return list(field.values()), used


def fresh_seeds(first: int, count: int, used: Collection[int]) -> list[int]:
    return list(itertools.islice((seed for seed in itertools.count(first) if seed not in used), count))
