"""Earlier runs as they come: in a study's folder, a table, a DataFrame or an Optuna study."""

import math
import os
import re
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from search._samplers.optuna_study import is_optuna_study, trials_of
from search._spec.param import Choice, Param
from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._state.records import CaseInfo
from search._state.standings import scores_of
from search._state.study import StudyState
from search._store import journal
from search._targets.base import Status
from search._targets.own import is_usable
from search._targets.tables import has_decimal_commas, number_in, plain_numeral, read_table
from solvers import InputError
from solvers._text import listing, missing_file

# The titles that tourtune's and Optuna's own tables give to a parameter and to the cost.
_PREFIX, _COSTS = re.compile(r"(?i)^params?[_.]"), ("cost", "value")
_NO_RESULT = ("", "na", "n/a", "#n/a", "nan", "none", "null", "-", "inf", "-inf")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Run(NamedTuple):
    # None for a row that cannot be read.
    params: Values | None
    instance: object
    seed: object
    # Lower is better. It is NaN for a failed run, and for a `capped` one only a bound.
    score: float
    capped: bool = False


class Source(NamedTuple):
    name: str
    runs: list[Run]
    # What a study handed over.
    winner: Values | None = None
    # What tells the instances that it trained on.
    marks: Sequence[str] = ()


def read_sources(spec: Spec, base: Path, objects: Mapping[str, Any]) -> list[Source]:
    """`objects` has the entries that were given in Python."""
    try:
        return [_read(objects.get(entry, entry), spec, base) for entry in dict.fromkeys(spec.earlier)]
    except InputError as error:
        raise SpecError(f"earlier: {error}", "earlier") from None


def _read(given: Any, spec: Spec, base: Path) -> Source:
    if is_optuna_study(given):
        trials, best = trials_of(given)
        runs = [Run(params, "", None, score) for params, score in trials]
        return Source(f"the Optuna study {given.study_name}", runs, best)
    if hasattr(given, "to_dict") and hasattr(given, "columns"):
        cells = given.astype(object).where(given.notna(), "").map(str).to_numpy().tolist()
        return _of_table("the DataFrame", [list(map(str, given.columns)), *cells], spec)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"it takes folders, tables, DataFrames and Optuna studies, not {repr(given)[:80]}.")
    path = base / given
    if not path.exists():
        raise missing_file(path)
    if path.is_dir() or path.name in ("best.json", journal.NAME):
        return _of_study(str(given), journal.read_state(path if path.is_dir() else path.parent))
    rows = read_table(path, rf"({'|'.join(_COSTS)})$")
    return _of_table(str(given), [cells for _, cells in rows], spec)


def marks_of_study(state: StudyState) -> list[str]:
    """Return the marks of the instances that a study, or any that it learnt from, has trained on."""
    header, runs = state.header, state.runs_of([*state.evidence, *state.group_evidence])
    return [*header.trained_before, *(_mark(header.instances[k]) for k in np.unique(runs.instance))]


def _mark(info: CaseInfo) -> str:
    """An earlier release kept no digest of a file's content, so its name must do."""
    return info.content or Path(info.source).name


def _of_study(name: str, state: StudyState) -> Source:
    """Its held-out runs stay aside, so that its held-out instances can serve again."""
    table = state.runs_of(state.evidence)
    failed = table.failed | (table.status == Status.INVALID)
    scores = np.where(failed, np.nan, scores_of(state, table))
    columns = (table.setting, table.instance, table.seed, scores, table.capped)
    runs = [
        Run(state.settings[setting], *rest)
        for setting, *rest in zip(*(it.tolist() for it in columns), strict=True)
    ]
    winners = [it.result["best"] for it in state.rounds if it.result]
    return Source(name, runs, winners[-1] if winners else None, marks_of_study(state))


def _of_table(name: str, rows: list[list[str]], spec: Spec) -> Source:
    header, *body = rows or [[]]
    if body and statistics.mode(map(len, body)) == len(header) + 1:
        header = ["", *header]  # R gives the names of its rows no title.
    columns = _columns(header, [*spec.params, *_COSTS, "instance", "seed"])
    own = {key: columns.pop(key) for key in spec.params if key in columns}
    if not (costs := [columns[it] for it in _COSTS if it in columns]):
        raise InputError(
            f"{name} has no column called cost. Its first row has: {listing(header) or 'nothing'}."
        )
    if not own:
        raise InputError(f"{name} has no column for any of the parameters, {listing(list(spec.params))}.")
    body = [cells + [""] * (len(header) - len(cells)) for cells in body]
    commas, runs = has_decimal_commas(cells[k] for cells in body for k in (costs[0], *own.values())), []
    for cells in body:
        params = {key: _value(spec.params[key], cells[k], commas) for key, k in own.items()}
        cost = cells[costs[0]]
        score = math.nan if cost.lower() in _NO_RESULT else _number(cost, commas)
        instance, seed = (cells[columns[it]] if it in columns else None for it in ("instance", "seed"))
        if score is None or not is_usable(np.nan_to_num(score)) or len(cells) > len(header):
            runs.append(Run(None, instance, seed, math.nan))
        else:
            runs.append(Run(params, instance, seed or None, -score if spec.maximize else score))
    return Source(name, runs, marks=sorted({Path(str(it.instance)).name for it in runs if it.instance}))


def _columns(header: list[str], names: list[str]) -> dict[str, int]:
    """A title may have a prefix, or another letter case, unless another title is the very name."""
    plain, found = [_PREFIX.sub("", title) for title in header], dict[str, int]()
    lowered = [title if title in names else title.lower() for title in plain]
    for name in names:
        for titles, wanted in ((header, name), (plain, name), (lowered, name.lower())):
            if wanted in titles and titles.index(wanted) not in found.values():
                found[name] = titles.index(wanted)
                break
    return found


def _number(text: str, commas: bool) -> float | None:
    """Thousands are grouped by the mark that the table does not use for decimals."""
    numeral, mark = plain_numeral(text), "." if commas else ","
    is_grouped = re.fullmatch(rf"-?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([.,]\d+)?", numeral)
    return number_in(numeral.replace(mark, "") if is_grouped else numeral, commas)


def _value(param: Param, text: str, commas: bool) -> Any:
    """Return the value that a cell stands for. Any other text stays as it is, and will not fit."""
    number, choices = (
        _number(text, commas),
        param.choices if isinstance(param, Choice) else [],
    )
    readings = [
        *(it for it in choices if str(it) == text),
        *(it for it in choices if str(it).lower() == text.lower()),
        *(it for it in choices if isinstance(it, bool) and it == _TRUTHS.get(text.lower())),
    ]
    return next(iter(readings), text if number is None else number)
