"""A study's `references`: a best known cost for each instance."""

import contextlib
import math
import re
from collections.abc import Mapping
from pathlib import Path

from search._spec.study import SpecError
from search._targets.base import Case
from search._targets.tables import (
    NAME_TITLE,
    NUMERAL,
    Row,
    has_decimal_commas,
    has_number,
    look_up,
    name_column,
    number_in,
    plain_numeral,
    read_table,
)
from solvers import InputError
from solvers._text import suggest

_COST_TITLE = "cost|best|opt|bks|ref|value|obj"
_ANSWER_TITLE = "^((known|right|correct|expected)[ _]?)?(answers?|status|result|expected)$"


def read_references(path: Path, words: bool = False) -> Mapping[str, float | str]:
    """Read a table with a row for each instance: its name and its cost.

    A header is needed for more columns. With `words`, the costs may be answers such as SAT and UNSAT.
    """
    rows = read_table(path, f"{_COST_TITLE}|{_ANSWER_TITLE}")
    empty = f"{path} has no {'answers or ' * words}costs. Write a line for each instance, such as a.cnf,1250."
    if not any(has_number(cells) or (words and len(cells) > 1) for _, cells in rows):
        raise InputError(empty)
    header = [] if has_number(rows[0][1]) else rows[0][1]
    name, cost = _columns(rows, header, words, path)
    texts = {line: "".join(cells[cost : cost + 1]) for line, cells in rows}
    first = min((line for line, text in texts.items() if NUMERAL.match(text)), default=0)
    if in_words := words and not first:
        # Only its titles tell a header from a row of words. An instance need not have an answer.
        titled = cost != 1 or len(header) != 2 or re.search(_ANSWER_TITLE, header[1], re.IGNORECASE)
        body = [(line, cells) for line, cells in rows if texts[line] and not (titled and cells == header)]
    else:
        body = [(line, cells) for line, cells in rows if line >= first and cells != header]
    numerals = {line: plain_numeral(text) for line, text in texts.items()}
    commas = has_decimal_commas(texts.values())
    found: dict[str, float | str] = {}
    for line, cells in body:
        if not max(name, cost) < len(cells) <= max(len(header), len(body[0][1])):
            raise InputError(f"{path}, line {line}: this row does not have the columns of the first.")
        if (value := texts[line] if in_words else number_in(numerals[line], commas)) is None:
            raise InputError(f"{path}, line {line}: {texts[line]!r} is not a plain number, such as 1250.5.")
        if found.setdefault(cells[name], value) != value:
            what = f"a second, different {'answer' if in_words else 'cost'}"
            raise InputError(f"{path}, line {line}: {cells[name]} has {what}. Remove one.")
    if not found:
        raise InputError(empty)
    return found


def _columns(rows: list[Row], header: list[str], words: bool, path: Path) -> tuple[int, int]:
    """Return the column of the names, and that of the costs or answers."""
    line, cells = next((row for row in rows if has_number(row[1])), max(rows, key=lambda row: len(row[1])))
    name = name_column(header, [row for row in rows if row[1] != header])
    for pattern in ["^cost$", "^answers?$", _COST_TITLE, _ANSWER_TITLE] if words else [_COST_TITLE]:
        if costs := [k for k, it in enumerate(header) if k != name and re.search(pattern, it, re.IGNORECASE)]:
            break
    # Of two columns the first has the names, unless a title says plainly that it does not.
    if len(cells) == 2 and name == 1 and NAME_TITLE.match(header[1]):
        return 1, 0
    turned = header and re.search(f"^cost$|{_ANSWER_TITLE}", header[0], re.IGNORECASE) and costs == [0]
    if len(cells) == 2 and not turned and (NUMERAL.match(cells[1]) or not has_number(cells)):
        return 0, 1
    # Between spaces, a title of two words would shift the others to the wrong numbers.
    aligned = any(len(own) == len(header) for number, own in rows if number >= line)
    if len(costs) != 1 or not (aligned or (words and "".join(cells[costs[0] :][:1]).isalpha())):
        raise InputError(
            f"{path}, line {line}: it is not clear which column holds the cost. "
            f"Keep two columns, or call them instance and {'either answer or ' * words}cost."
        )
    return int(costs[0] == 0) if name is None else name, costs[0]


def find_reference(costs: Mapping[str, float | str], case: Case, base: Path) -> float:
    cost = look_up(costs, case, base)
    with contextlib.suppress(ValueError):
        cost = float(cost) if isinstance(cost, str) else cost
    if not isinstance(cost, float) or not math.isfinite(cost):
        raise SpecError(
            f"references has no cost for {case.name!r}. {suggest(case.name, costs)}", "references"
        )
    if cost == 0:
        raise SpecError(
            f"references: the cost of {case.name} is 0, so it has no gap. Add a constant to all costs.",
            "references",
        )
    return cost
