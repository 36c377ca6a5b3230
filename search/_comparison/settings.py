"""The settings that `compare --study` is given: `default`, a study's folder, a file, or changes."""

import contextlib
import dataclasses
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from search._comparison.entrants import Entrant, blaming, origin
from search._spec.fields import flatten
from search._spec.param import Range
from search._spec.types import Values
from search._state.records import Header
from search._store import journal
from search._workflow.prepare import Prepared
from solvers import InputError
from solvers._text import listing, missing_file, parse_json, read_text, suggest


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
        return bool((file := _file(word)) and _rule(_read(file)))


def _file(word: str) -> Path | None:
    if word == "default" or ("=" in word and not os.path.lexists(word)):
        return None
    return Path(word, "best.json") if Path(word).is_dir() else Path(word)


def read_setting(word: str, study: Prepared) -> Entrant:
    spec, warnings = study.header.spec, list[str]()
    if (file := _file(word)) is None:
        params = _completed(word, {} if word == "default" else _changes(word, study.header), study, warnings)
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
        given = _values(table, file)
        stale = [it for it in given if it not in spec.params and given[it] != spec.fixed.get(it)]
        if key == "best" and stale:
            warnings.append(
                f"{word} has values that the study no longer tunes, which are left out: {listing(stale)}."
            )
            given = {name: value for name, value in given.items() if name in spec.params}
        return _completed(word, given, study, warnings)

    params = setting(content[key] if key else content)
    rule = [{"when": entry["when"], "params": setting(entry["params"])} for entry in _rule(content)]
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


def _changes(word: str, header: Header) -> Values:
    """A comma ends a value only before the next NAME=, so that a value may have commas."""
    changes = {}
    for change in re.split(r",(?=[^,=]+=)", word.removesuffix(",")):
        name, _, text = (part.strip() for part in change.partition("="))
        if name in changes:
            raise InputError(f"{name} is given twice.")
        param = header.spec.params.get(name)
        known = (param.choices or []) if param else [header.spec.fixed.get(name)]
        changes[name] = text if text in known else _value(text)
    return changes


def _value(text: str) -> Any:
    for kind in (int, float) if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d{1,2})?", text) else ():
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _read(path: Path) -> dict[str, Any]:
    if (path.parent / journal.NAME).exists() and path.name == "best.json" and not path.exists():
        raise InputError(f"the study is not finished. Go on with --resume {path.parent}.")
    if not path.exists():
        raise InputError(f"{missing_file(path)} A setting is default, a folder, a file, or like x=0.7,y=0.2.")
    text = read_text(path)
    try:
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        content = parse_json(text, path) if is_json else tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is neither JSON nor TOML: {error}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold a value for each parameter, by name.")
    return content


def _rule(content: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the entries of a winner's rule, if it has several. Elsewhere, `rule` may be a parameter."""
    if not isinstance(rule := content.get("rule"), list) or len(rule) < 2:
        return []
    for entry in rule:
        match entry:
            case {"when": str(), "params": dict()}:
                continue
        raise InputError("each entry of its rule needs `when` and `params`.")
    return rule


def _values(table: dict[str, Any], path: Path) -> Values:
    values = flatten(table)
    for name, value in values.items():
        if not isinstance(value, bool | str) and not (isinstance(value, int | float) and abs(value) < 1e100):
            raise InputError(f"{name} = {value!r} should be a number, a text, true or false.")
    if not values:
        raise InputError(f"{path} has no values.")
    return values
