"""Who is compared, and on what. All bad input is refused here, before Ray starts."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from search._spec.param import Values
from search._store import journal
from search._store.records import Header
from solvers._config import read_config
from solvers._errors import InputError
from solvers._problem.instance import Instance
from solvers._problem.load import load_sources
from solvers._registry import REGISTRY
from solvers._solve import Runner


@dataclass(frozen=True)
class Entrant:
    name: str
    solver: str
    params: Values
    # The best.json that the setting comes from.
    config: Path | None = None


@dataclass(frozen=True)
class Problem:
    name: str
    # What loads it again.
    source: str
    instance: Instance


def load_entrants(words: Sequence[str]) -> list[Entrant]:
    if twice := [word for word in words if words.count(word) > 1]:
        raise InputError(f"{twice[0]} is given twice. Remove one.")
    entrants = [_entrant(word) for word in words]
    names = [entrant.name for entrant in entrants]
    return [
        entrant if names.count(entrant.name) == 1 else dataclasses.replace(entrant, name=word)
        for entrant, word in zip(entrants, words, strict=True)
    ]


def load_problems(words: Sequence[str], keys: Mapping[str, Any]) -> tuple[list[Problem], list[str]]:
    """`keys` has a study's `read`, `open`, `start` and `end`. Also returns what to say about the files."""
    unique: dict[str, Problem] = {}
    notes: list[str] = []
    for source, instance in (found for word in words for found in load_sources(word, read=keys["read"])):
        if keys["open"] or keys["start"] is not None or keys["end"] is not None:
            instance = instance.as_path(keys["start"], keys["end"])
        notes += filter(None, [instance.note])
        if first := unique.get(instance.fingerprint):
            notes.append(f"{source} is the same problem as {first.source}, so it counts once.")
        unique.setdefault(instance.fingerprint, Problem(instance.name, source, instance))
    names = [problem.name for problem in unique.values()]
    problems = [
        problem if names.count(problem.name) == 1 else dataclasses.replace(problem, name=problem.source)
        for problem in unique.values()
    ]
    return problems, notes


def check_field(entrants: Sequence[Entrant], problems: Sequence[Problem]) -> None:
    for entrant in entrants:
        runner = Runner(entrant.solver, entrant.params)
        for problem in problems:
            runner.check(problem.instance)


def home_advantage(entrant: Entrant, problems: Sequence[Problem]) -> str | None:
    """Say so if a given setting was tuned on these instances, as far as its study's journal tells."""
    if entrant.config is None:
        return None
    try:
        header = next(journal.Reader(entrant.config.parent).new_records())
    except InputError:
        return None
    trained = {header.instances[k].fingerprint for k in header.train} if isinstance(header, Header) else set()
    count = sum(problem.instance.fingerprint in trained for problem in problems)
    return f"{entrant.name} was tuned on {count} of these instances, which favours it." if count else None


def _entrant(word: str) -> Entrant:
    path = Path(word)
    if word in REGISTRY or not (os.path.lexists(word) or os.sep in word or word.lower().endswith(".json")):
        Runner(word)
        return Entrant(word, word, {})
    config = read_config(path)
    if config.solver is None:
        raise InputError(f"{word} is not the setting of a built-in solver, and only those can be compared.")
    try:
        Runner(config.solver, config.params)
    except InputError as error:
        raise InputError(f"{word}: {error}") from None
    file = path / "best.json" if path.is_dir() else path
    name = file.absolute().parent.name if file.name == "best.json" else file.stem
    return Entrant(name or word, config.solver, config.params, file)
