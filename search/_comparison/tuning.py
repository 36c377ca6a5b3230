"""--tune: each solver's study, with the same instances and budget."""

import argparse
import dataclasses
import itertools
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from search._comparison.entrants import Entrant, blaming
from search._comparison.terms import entries
from search._console.progress import Progress
from search._formatting.values import budget_text
from search._spec.files import StudyFile, builtin_names, load_study
from search._spec.study import Budget
from search._store import journal
from search._targets.base import Case
from search._verdict.luck import tuning_luck
from search._workflow import run
from search._workflow.instances import FEWEST_TO_SPLIT
from search._workflow.prepare import prepare, with_keys
from solvers import InputError

RUNS = 300


def split(cases: Sequence[Case], seed: int) -> tuple[list[Case], list[Case]]:
    """Return the instances to tune on and those to compare on: halves, unless there are too few."""
    if len(cases) < FEWEST_TO_SPLIT:
        return list(cases), list(cases)
    tuning = np.random.default_rng(seed).permutation(len(cases)) < len(cases) // 2
    return list(itertools.compress(cases, tuning)), list(itertools.compress(cases, ~tuning))


def studies_of(
    entrants: Sequence[Entrant], cases: Sequence[Case], keys: Mapping[str, Any], options: argparse.Namespace
) -> dict[str, StudyFile]:
    """Return a checked study for each entrant that has one and is not tuned yet. All get the same budget.

    That is the one in the flags, or else the one that all study files give. `keys` are for built-in solvers.
    """
    untuned = [it for it in entrants if it.config is None]
    untuned = [it for it in untuned if (it.study.spec.params if it.study else it.solver in builtin_names())]
    if not untuned:
        raise InputError("--tune has nothing to tune: none of these has a study with parameters.")
    stated = [it.study.spec.budget if it.study and it.study.path else Budget() for it in untuned]
    common = stated[0] if stated.count(stated[0]) == len(stated) else Budget()
    budgets = Budget(runs=options.tune_runs, timeout=options.tune_timeout), common, Budget(runs=RUNS)
    terms = next(it for it in budgets if it != Budget()).model_dump() | {"seed": options.seed}
    studies = {}
    for entrant in untuned:
        with blaming(entrant.name):
            study = entrant.study or with_keys(load_study(str(entrant.solver)), {**keys, "effort": None})
            studies[entrant.name] = with_keys(study, terms)
            prepare(studies[entrant.name], entries(cases), "")
    return studies


def study_folder(folder: Path, name: str) -> Path:
    return folder / f"tune-{name.replace('/', '_')}"


def tune(
    entrants: Sequence[Entrant],
    studies: Mapping[str, StudyFile],
    cases: Sequence[Case],
    folder: Path,
    options: argparse.Namespace,
) -> tuple[list[Entrant], set[int]]:
    """Return the entrants with their winning settings, and the seeds that the studies used."""
    field, used = {entrant.name: entrant for entrant in entrants}, set[int]()
    for name, study in studies.items():
        place = run.RunOptions(options.workers, options.address, options.tracking_uri)
        if ((own := study_folder(folder, name)) / journal.NAME).exists():
            ended = run.resume(own, {}, place, Progress())
        else:
            ended = run.start(study, entries(cases), own, place, Progress())
        result, entrant = ended.state.round.result or {}, field[name]
        rule = [{key: it[key] for key in ("when", "params")} for it in result.get("rule", [])]
        field[name] = dataclasses.replace(
            entrant,
            params=result["params"],
            rule=rule if len(rule) > 1 else [],
            config=own / "best.json",
            untuned=entrant.params,
            luck=tuning_luck(ended.state),
        )
        used |= set(ended.state.runs.seed.tolist())
    return list(field.values()), used


def described(
    entrants: Sequence[Entrant], tuned: Mapping[str, StudyFile], train: list[Case], judged: list[Case]
) -> tuple[dict[str, Any], str]:
    """Return the key `tuning` of comparison.json, and a note that says the same."""
    budget = next(iter(tuned.values())).spec.budget
    text = f"Tuned with {budget_text(budget)} each: {', '.join(tuned)}. "
    if train == judged:
        text += "The instances are too few to split, so only the seeds were held out."
    else:
        text += f"Tuning had {len(train)} instances, and the table is of {len(judged)} that it never saw."
    if given := [entrant.name for entrant in entrants if entrant.name not in tuned]:
        text += f" Not tuned here: {', '.join(given)}."
    facts = {"solvers": list(tuned), **budget.model_dump(), "instances": [case.name for case in train]}
    return facts | {"held_out": "seeds" if train == judged else "instances"}, text


def fresh_seeds(first: int, count: int, used: Collection[int]) -> list[int]:
    return list(itertools.islice((seed for seed in itertools.count(first) if seed not in used), count))
