"""The settings that `compare --study` is given: `default`, a study's folder, a file, or changes."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from search._comparison.entrants import Entrant, blaming, origin
from search._spec.param import Range
from search._spec.settings import changes_in, read_values, rule_in, values_in
from search._spec.types import Values
from search._store import journal
from search._workflow.prepare import Prepared
from solvers import InputError
from solvers._text import listing, suggest


def read_settings(words: Sequence[str], study: Prepared) -> list[Entrant]:
    """A setting may be given twice, to see what noise alone looks like."""
    entrants = []
    for place, word in enumerate(words):
        with blaming(word):
            entrant = read_setting(word, study)
        earlier = words[:place].count(word)
        entrants.append(dataclasses.replace(entrant, name=f"{word} ({earlier + 1})") if earlier else entrant)
    return entrants


def has_rule(word: str) -> bool:
    with blaming(word):
        return bool((file := _file(word)) and rule_in(_read(file)))


def _file(word: str) -> Path | None:
    if word == "default" or ("=" in word and not os.path.lexists(word)):
        return None
    return Path(word, "best.json") if Path(word).is_dir() else Path(word)


def read_setting(word: str, study: Prepared) -> Entrant:
    spec, warnings = study.header.spec, list[str]()
    if (file := _file(word)) is None:
        params = _completed(word, {} if word == "default" else changes_in(word, spec), study, warnings)
        return Entrant(word, spec.solver, params, warnings=warnings)
    content = _read(file)
    key = next((key for key in ("best", "params") if isinstance(content.get(key), dict)), None)
    made_by = header.spec.label if (header := origin(file)) else key and content.get("solver")
    if made_by and made_by != spec.label:
        warnings.append(
            f"{word} was tuned for {made_by}, but its values are given to {spec.label} here. "
            "If these are different solvers, the result says nothing of the former."
        )

    def setting(table: dict[str, Any]) -> Values:
        given = values_in(table, file)
        stale = [it for it in given if it not in spec.params and given[it] != spec.fixed.get(it)]
        if key == "best" and stale:
            warnings.append(
                f"{word} has values that the study no longer tunes, which are left out: {listing(stale)}."
            )
            given = {name: value for name, value in given.items() if name in spec.params}
        return _completed(word, given, study, warnings)

    params = setting(content[key] if key else content)
    rule = [{"when": entry["when"], "params": setting(entry["params"])} for entry in rule_in(content)]
    entrant = Entrant(word, spec.solver, params, file, rule, list(dict.fromkeys(warnings)))
    entrant.check_rule(study.cases[0].features)
    return entrant


def _completed(word: str, given: Values, study: Prepared, warnings: list[str]) -> Values:
    """Check some values, and take the rest from the default."""
    header, spec, space = study.header, study.header.spec, study.header.spec.space()
    for name, value in given.items():
        if name not in spec.params | spec.fixed:
            raise InputError(f"there is no parameter {name!r}. {suggest(name, [*spec.params, *spec.fixed])}")
        # A number may lie outside the searched range, or between the choices.
        if (
            (param := spec.params.get(name))
            and not _is_like(value, param.extremes() or [0])
            and not param.admits(value)
        ):
            raise InputError(f"{name} = {param.refusal(value)}")
        if isinstance(param, Range) and param.type == "int" and value % 1:
            raise InputError(f"{name} = {value} is not a whole number.")
    unfixed = {name: given[name] for name in given.keys() & spec.fixed.keys()}
    params = space.locate(header.default | given)[1] | unfixed
    if idle := [name for name in given if name not in params]:
        warnings.append(
            f"In {word}, these parameters are inactive, so their values do nothing: {listing(idle)}."
        )
    if rule := space.forbids(params):
        raise InputError(f"the study forbids this setting, by {rule!r}.")
    study.adapter.check(params)
    return params


def _is_like(value: Any, examples: Sequence[Any]) -> bool:
    return all(type(it) in (int, float) for it in (value, *examples))


def _read(path: Path) -> dict[str, Any]:
    if (path.parent / journal.NAME).exists() and path.name == "best.json" and not path.exists():
        raise InputError(f"the study is not finished. Go on with --resume {path.parent}.")
    return read_values(path)
