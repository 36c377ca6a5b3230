"""A study's `features`: numbers and labels that describe each instance."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._targets.base import Case
from search._targets.bundle import Workspace
from search._targets.function import FunctionTarget
from search._targets.function_host import plain
from search._targets.tables import look_up, name_column, plain_numeral, read_table
from solvers import InputError
from solvers._text import listing

_MISSING = re.compile(r"|-|\?|n/?a|nan|null|none|#.*", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?", re.ASCII)


def features_of(
    spec: Spec, base: Path, cases: Sequence[Case], given: Callable[[Any], Any] | None
) -> list[Values]:
    """`given` is the function, if it was given in Python."""
    source = spec.features
    if source == "auto":
        if not cases[0].features:
            raise SpecError('features = "auto" is only for the solvers that come with tourtune.', "features")
        return [case.features for case in cases]
    with contextlib.ExitStack() as stack:
        if isinstance(source, str) and not given and re.search(r":[\w.]+$", source):
            # Like the user's solver, their function runs in a host.
            target = FunctionTarget(Workspace(base, ()), spec, None, source)
            host = stack.enter_context(target.loaded("features", f"features: {source}"))
            given = lambda instance: target.ask(host, {"": [instance]})  # noqa: E731
        if given:
            instances = (it.payload if isinstance(it.payload, str | tuple) else it.source for it in cases)
            rows = list(map(given, instances))
        else:
            table = source if isinstance(source, Mapping) else read_features(base / str(source))
            rows = [look_up(table, case, base) for case in cases]
    lost = [it.name for it, row in zip(cases, rows, strict=True) if not (isinstance(row, Mapping) and row)]
    if lost:
        raise SpecError(f"features has no {'dict' if given else 'row'} for {listing(lost)}.", "features")
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {str(name): _column(name, cases, rows) for name in names}
    return [{name: column[k] for name, column in columns.items()} for k in range(len(cases))]


def _column(name: Any, cases: Sequence[Case], rows: Sequence[Any]) -> list[Any]:
    """Return a feature's value for each instance: all numbers, or all labels."""
    if not isinstance(name, str) or not name or "`" in name:
        raise SpecError(f"features: {name!r} cannot be the name of a feature.", "features")
    values = [plain(row.get(name)) for row in rows]
    labels = sum(isinstance(value, str) for value in values) > len(values) / 2
    for case, value in zip(cases, values, strict=True):
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            raise SpecError(f"features has no value of {name} for {case.name}.", "features")
        if isinstance(value, str) and not labels:
            raise SpecError(
                f"features: {name} is {value!r} for {case.name}, where others have numbers.", "features"
            )
    return [str(value) for value in values] if labels else values


def read_features(path: Path) -> dict[str, dict[str, Any]]:
    """Read a table with a header, and a row for each instance. A missing value becomes None."""
    rows = read_table(path)
    if len(rows) < 2:
        raise InputError(f"{path} needs a header such as instance,size and a row for each instance.")
    (first, header), *body = rows
    # R writes no title for the names.
    header = [""] * all(len(cells) > len(header) for _, cells in body) + header
    body = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in body if cells != header]
    key = name_column(header, body) or 0
    # A column without a title is a spreadsheet's own numbering.
    titled = [k for k, title in enumerate(header) if title and k != key]
    if len({header[k] for k in titled}) < len(titled) or any(_NUMBER.fullmatch(header[k]) for k in titled):
        raise InputError(f"{path}, line {first}: the header needs a different name for each column.")
    found: dict[str, dict[str, Any]] = {}
    commas = any(re.fullmatch(r"-?[\d.]*,\d+", cell) for _, cells in body for cell in cells)
    for line, cells in body:
        if len(cells) > len(header):
            raise InputError(f"{path}, line {line}: this row has more columns than the header.")
        row = {header[k]: _value(cells[k], path, line, commas) for k in titled}
        if found.setdefault(cells[key], row) != row:
            raise InputError(f"{path}, line {line}: {cells[key]} has a second, different row. Remove one.")
    return found


def _value(cell: str, path: Path, line: int, commas: bool) -> Any:
    """If the file has numbers with `commas`, a point may mark thousands too."""
    text = plain_numeral(cell)
    if re.fullmatch(rf"-?[1-9]\d{{0,2}}[,{'.' * commas}]\d{{3}}", text):
        raise InputError(
            f"{path}, line {line}: the {'comma' if ',' in text else 'point'} in {cell} may mark "
            "decimals or thousands. Write a plain number."
        )
    if re.fullmatch(r"-?\d{1,3}(,\d{3})+\.\d+|-?\d{1,3}(,\d{3}){2,}", text):
        text = text.replace(",", "")
    elif re.fullmatch(r"-?\d{1,3}(\.\d{3})+,\d+|-?\d*,\d+([eE][-+]?\d+)?%?", text):
        text = text.replace(".", "").replace(",", ".")
    if _NUMBER.fullmatch(text):
        return int(text) if re.fullmatch(r"[-+]?\d{1,18}", text) else float(text.removesuffix("%"))
    return None if _MISSING.fullmatch(text) else {"true": True, "false": False}.get(text.lower(), cell)
