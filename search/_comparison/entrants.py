"""Who is compared: a setting, or a rule that gives each instance its setting."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from search._rules.conditions import entry_for
from search._spec.files import StudyFile, is_study, load_for_aim, load_study
from search._spec.rules import check_rule, names_in
from search._spec.types import Values
from search._state.records import Header
from search._store import journal
from search._targets.base import Case
from search._workflow.prepare import with_keys
from search._workflow.reopen import stored_study
from solvers import InputError
from solvers._api import REGISTRY, Runner, read_config


@dataclass(frozen=True)
class Entrant:
    """A named setting. If it has a rule, that is run in its place."""

    name: str
    # None for a setting of the user's own solver.
    solver: str | None
    params: Values
    # The file that it comes from.
    config: Path | None = None
    # No entries or several, each with `when` and `params`.
    rule: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What says how its solver is run, unless that is a built-in one, or the same for all.
    study: StudyFile | None = None
    # If it was tuned for this comparison: its setting before that, and its `tuning_luck`.
    untuned: Values | None = None
    luck: float = 0.0

    @property
    def settings(self) -> list[Values]:
        """All that it may be run with."""
        return [entry["params"] for entry in self.rule] or [self.params]

    def place_for(self, features: Values) -> int:
        """Return which of its `settings` an instance gets."""
        return entry_for([entry["when"] for entry in self.rule] or ["true"], features)

    def check_rule(self, features: Values) -> None:
        """Refuse a rule that cannot be applied to instances with features like these."""
        for condition in (entry["when"] for entry in self.rule):
            for name in (name for name in names_in(condition) if name not in features):
                raise InputError(
                    f"its rule needs the feature {name!r}. Give --study a file whose `features` has it."
                )
            check_rule(condition, {name: [value] for name, value in features.items()})
        if self.rule and self.rule[-1]["when"] != "true":
            raise InputError('the last entry of its rule must have "when": "true".')


def load_entrants(
    words: Sequence[str], time_limit: float | None = None, cutoff: float | None = None
) -> list[Entrant]:
    """Those with a study get their settings later. The limits replace the studies' own."""
    if twice := [word for word in words if words.count(word) > 1]:
        raise InputError(f"{twice[0]} is given twice. Remove one.")
    entrants = [_entrant(word, time_limit) for word in words]
    for k, entrant in enumerate(entrants):
        with blaming(entrant.name):
            if entrant.study and cutoff:
                entrants[k] = replace(entrant, study=with_keys(entrant.study, {"cutoff": cutoff}))
    names = [entrant.name for entrant in entrants]
    return [
        it if names.count(it.name) == 1 else replace(it, name=word)
        for it, word in zip(entrants, words, strict=True)
    ]


def _entrant(word: str, time_limit: float | None) -> Entrant:
    path = Path(word)
    if not REGISTRY.keys() >= set(word.split("+")) and is_study(word):
        study = load_study(word)
        if time_limit and (study.spec.solver or study.spec.open_solver):
            study = load_for_aim(word, {"time_limit": time_limit})
        return Entrant(path.stem if path.is_file() else word, None, {}, study=study)
    if word in REGISTRY or not (os.path.lexists(word) or os.sep in word or word.lower().endswith(".json")):
        Runner(word)
        return Entrant(word, word, {})
    config = read_config(path)
    file = path / "best.json" if path.is_dir() else path
    name = (file.absolute().parent.name if file.name == "best.json" else file.stem) or word
    rule = [entry.model_dump() for entry in config.rule if len(config.rule) > 1]
    if config.solver is None or (rule and config.features != "auto"):
        if not (header := origin(file)):
            fault = (
                "has a rule on features of its own"
                if config.solver
                else "is not the setting of a built-in solver"
            )
            raise InputError(f"{word} {fault}, so give its study too: its folder, or --study FILE.")
        with blaming(word):
            return Entrant(
                name, None, {}, file, study=stored_study(header, file.parent, bool(rule), time_limit)
            )
    entrant = Entrant(name, config.solver, config.params, file, rule)
    with blaming(word):
        for params in (entrant.params, *entrant.settings):
            Runner(config.solver, params)
    return entrant


@contextlib.contextmanager
def blaming(word: str) -> Iterator[None]:
    """Begin an error with the entrant that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(word) else f"{word}: {error}") from None


def origin(file: Path | None) -> Header | None:
    """Return the study that a file comes from, if its journal lies beside it."""
    with contextlib.suppress(InputError):
        if file and isinstance(header := next(journal.Reader(file.parent).new_records()), Header):
            return header
    return None


def home_advantage(entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[str]:
    """Name each entrant that was tuned on some of these instances."""
    found = []
    for entrant in entrants:
        header = origin(entrant.config)
        trained = [header.instances[k] for k in header.train] if header else []
        marks = {mark for it in trained for mark in (it.fingerprint, it.content) if mark}
        if count := sum(
            not marks.isdisjoint((case.fingerprint, case.content)) for case in cases if case.name
        ):
            found.append(f"{entrant.name} was tuned on {count} of these instances, which favours it.")
    return found
