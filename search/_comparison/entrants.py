"""Who is compared: a setting, or a rule that gives each instance its setting."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from search._rules.conditions import entry_for
from search._spec.rules import check_rule, names_in
from search._spec.types import Values
from search._state.records import Header
from search._store import journal
from search._targets.base import Case
from solvers import InputError


@dataclass(frozen=True)
class Entrant:
    """A named setting. If it has a rule, that is run in its place."""

    name: str
    # None for the user's own solver.
    solver: str | None
    params: Values
    # The file that it comes from.
    config: Path | None = None
    # No entries or several, each with `when` and `params`.
    rule: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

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
        trained = {header.instances[k].fingerprint for k in header.train} if header else set()
        if count := sum(case.fingerprint in trained for case in cases if case.name):
            found.append(f"{entrant.name} was tuned on {count} of these instances, which favours it.")
    return found
