"""SMAC's PCS files, in the old and the new syntax.

ConfigSpace's own readers skip what they do not understand, down to half of a condition, so they are not used.
"""

import re
from pathlib import Path
from typing import Any

from search._spec.foreign.source import MOST_PARAMETERS, at_line, numbered_lines
from search._spec.rules import quoted
from search._spec.study import make_param
from solvers import InputError
from solvers._text import suggest

_HEADING = re.compile(r"\w[\w ]*:")
_PARAMETER = re.compile(
    r"(?P<name>[^\s\[\]{}|]+)\s*(?P<kind>real|integer|categorical|ordinal)?\s*"
    r"(?:\[(?P<range>[^\[\]]*)\]|\{(?P<choices>[^{}]*)\})\s*\[(?P<default>[^\[\]]*)\]\s*(?P<marks>[a-z ]*)"
)
_TEST = re.compile(
    r"(?P<name>[^\s=!<>{}]+)\s*(?:(?P<sign>==|!=|<=|>=|<|>)\s*(?P<value>[^\s{}=]+)|\sin\s*\{(?P<values>[^{}]*)\})"
)
Params = dict[str, dict[str, Any]]


def read_pcs(path: Path) -> dict[str, Any]:
    """Read a PCS file, and return the keys `params` and `forbidden`."""
    lines = [(number, line) for number, line in numbered_lines(path) if not _HEADING.fullmatch(line)]
    lines = [(number, re.sub("[\"']", "", line)) for number, line in lines]
    params: Params = {}
    forbidden = []
    # A rule may come before the parameters that it names.
    for number, line in sorted(lines, key=lambda entry: entry[1].startswith("{") or "|" in entry[1]):
        with at_line(path, number):
            if line.startswith("{"):
                forbidden.append(_combination(line, params))
            elif "|" in line:
                child, _, condition = (part.strip() for part in line.partition("|"))
                entry, rule = _known(child, params), _condition(condition, params)
                entry["when"] = f"({entry['when']}) and ({rule})" if "when" in entry else rule
            else:
                name, entry = _parameter(line)
                if name in params or len(params) == MOST_PARAMETERS:
                    raise InputError(
                        f"each name can stand once, and there can be at most {MOST_PARAMETERS:,}."
                    )
                params[name] = entry
    if not params:
        raise InputError(f"{path} has no parameters.")
    return {"params": params, "forbidden": forbidden}


def _parameter(line: str) -> tuple[str, dict[str, Any]]:
    if not (row := _PARAMETER.fullmatch(line)):
        raise InputError("this is no parameter, condition or forbidden combination {a=1, b=2}.")
    marks, kind = row["marks"].replace(" ", "").replace("log", "l"), row["kind"]
    if row["choices"] is not None:
        if marks or kind in ("real", "integer"):
            raise InputError("a list of choices can have neither a log mark nor a type of number.")
        choices, default = _words(row["choices"]), row["default"].strip()
        entry: dict[str, Any] = {"choices": choices, "ordered": kind == "ordinal", "default": default}
    else:
        wrong_kind = kind in ("categorical", "ordinal") or (kind == "real" and "i" in marks)
        if wrong_kind or marks not in ("", "l", "i", "il", "li"):
            raise InputError("after a range and its default, only i, l, il or log can follow.")
        whole = kind == "integer" or "i" in marks
        numbers = [_number(word, whole) for word in (*_words(row["range"]), row["default"])]
        if len(numbers) != 3:
            raise InputError("a range needs two bounds, as in [1, 10].")
        entry = dict(zip(("low", "high", "default"), numbers, strict=True))
        entry |= {"log": "l" in marks, "type": "int" if whole else "float"}
    make_param(row["name"], entry)
    return row["name"], entry


def _condition(text: str, params: Params) -> str:
    """`&&` binds more tightly than `||`, and there are no brackets."""
    clauses = ([_test(it.strip(), params) for it in part.split("&&")] for part in text.split("||"))
    return " or ".join(map(" and ".join, clauses))


def _test(text: str, params: Params) -> str:
    if not (test := _TEST.fullmatch(text)):
        raise InputError(f"{text!r} is not a test such as a == 1 or a in {{1, 2}}. Join tests with && or ||.")
    entry, name = _known(test["name"], params), quoted(test["name"])
    if test["values"] is not None:
        return f"{name} in {[_value(word, entry) for word in _words(test['values'])]!r}"
    if test["sign"][0] in "<>" and "choices" in entry and not entry["ordered"]:
        raise InputError(f"{test['name']} is categorical, so its values have no order.")
    return f"{name} {test['sign']} {_value(test['value'], entry)!r}"


def _combination(line: str, params: Params) -> str:
    if not re.fullmatch(r"\{[^{}<>!&|]*\}", line) or "==" in line:
        raise InputError("a forbidden combination must be like {a=1, b=2}.")
    pairs = ([word.strip() for word in part.partition("=")[::2]] for part in _words(line[1:-1]))
    return " and ".join(f"{quoted(name)} == {_value(text, _known(name, params))!r}" for name, text in pairs)


def _known(name: str, params: Params) -> dict[str, Any]:
    if name not in params:
        raise InputError(f"there is no parameter {name!r}. {suggest(name, params)}")
    return params[name]


def _value(word: str, entry: dict[str, Any]) -> Any:
    if "choices" in entry and word not in entry["choices"]:
        raise InputError(f"{word!r} is not one of the parameter's values. {suggest(word, entry['choices'])}")
    return word if "choices" in entry else _number(word, False)


def _number(word: str, whole: bool) -> float:
    is_decimal = re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?\s*", word, re.ASCII)
    if not is_decimal or len(word) > 100:
        raise InputError(f"{word.strip()!r} is not a number.")
    return int(float(word)) if whole and float(word).is_integer() else float(word)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]
