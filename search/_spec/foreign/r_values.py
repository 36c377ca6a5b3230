"""The values of R expressions, by R's own rules. None is NA, and every number is a float."""

import contextlib
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from search._spec.foreign.r_syntax import Node
from search._spec.types import as_list
from solvers import InputError
from solvers._text import suggest

_LONGEST = 10_000
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_NUMERIC: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%%": operator.mod,
    "%/%": operator.floordiv,
    "^": math.pow,
    "min()": lambda first, *rest: min([first, *rest]),
    "max()": lambda first, *rest: max([first, *rest]),
    "abs()": abs,
    "round()": lambda number, digits=0: round(number, int(digits)),
    "floor()": math.floor,
    "ceiling()": math.ceil,
    "trunc()": math.trunc,
}
_LOGICALS = dict.fromkeys(("TRUE", "T", "true", "True"), True)
_LOGICALS |= dict.fromkeys(("FALSE", "F", "false", "False"), False)


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    """Return the value that R would give an expression, where names have these `values`."""
    if node.kind == "constant":
        return node.value
    if node.kind == "name":
        if node.value not in values and node.value not in ("T", "F"):
            raise InputError(
                f"{node.value!r} is not known here; text needs quotes. {suggest(node.value, values)}"
            )
        return values.get(node.value, node.value == "T")
    arguments = [evaluate(argument, values) for argument in node.arguments]
    if node.kind in ("c()", "%in%"):
        return _on_vectors(node.kind, arguments)
    if any(isinstance(argument, list) for argument in arguments):
        raise InputError("several values can stand only after %in%.")
    try:
        return _apply(node.kind, *arguments)
    except TypeError:
        raise InputError(f"{node.kind} cannot take {', '.join(map(repr, arguments)) or 'nothing'}.") from None


def as_text(value: Any) -> str:
    """Spell a value as R does. A number has an exponent only if that makes it shorter."""
    if not isinstance(value, float):
        return str(value).upper() if isinstance(value, bool) else value
    if not math.isfinite(value):
        return "Inf" if value > 0 else "-Inf"
    digits, _, exponent = f"{value + 0:.14e}".partition("e")
    digits = digits.rstrip("0").rstrip(".")
    plain = f"{value + 0:.{max(0, len(digits.partition('.')[2]) - int(exponent))}f}"
    return min(plain, f"{digits}e{exponent}", key=len)


def as_number(value: Any) -> float | None:
    """Convert a value as R's `as.numeric` does. What is not a number gives None."""
    with contextlib.suppress(ValueError, TypeError):
        return None if math.isnan(number := float(value)) or "_" in str(value) else number
    return None


def as_logical(value: Any) -> bool | None:
    """Convert a value as R's `as.logical` does. What is neither true nor false gives None."""
    return _LOGICALS.get(value or "") if isinstance(value, str) or value is None else bool(value)


def _on_vectors(kind: str, arguments: list[Any]) -> Any:
    members = [member for item in arguments for member in as_list(item)]
    if len(members) > _LONGEST or (kind == "%in%" and isinstance(arguments[0], list)):
        raise InputError(f"a list of values can stand only after %in%, and can have at most {_LONGEST:,}.")
    if any(isinstance(member, str) for member in members):
        members = [None if member is None else as_text(member) for member in members]
    if kind == "%in%":
        return members[0] in members[1:]
    return members[0] if len(members) == 1 else members


def _apply(kind: str, *arguments: Any) -> Any:
    match kind, arguments:
        case "&" | "|", _:
            truths, deciding = list(map(as_logical, arguments)), kind == "|"
            if deciding in truths:
                return deciding
            return None if None in truths else not deciding
        case "is.na()", [value]:
            return value is None
        case _ if None in arguments and kind in (*COMPARISONS, *_NUMERIC, *_CONVERSIONS):
            return None
        case _, [value] if kind in _CONVERSIONS:
            return _CONVERSIONS[kind](value)
        case _, [left, right] if kind in COMPARISONS:
            if isinstance(left, str) or isinstance(right, str):  # Then they compare as texts.
                left, right = ((text.casefold(), text.swapcase()) for text in map(as_text, arguments))
            return COMPARISONS[kind](left, right)
        case ":", [float(first), float(last)] if abs(last - first) < _LONGEST:
            return [first + math.copysign(step, last - first) for step in range(int(abs(last - first)) + 1)]
        case "file.path()" | "paste0()", _ if sum(len(str(part)) for part in arguments) < _LONGEST:
            return ("/" if kind == "file.path()" else "").join(map(as_text, arguments))
    if kind not in _NUMERIC:
        raise InputError(f"{kind} is not supported here: R code is not run.")
    if any(isinstance(argument, str) for argument in arguments):
        raise InputError(f"{kind} needs numbers. For a choice that is one, write as.numeric(NAME).")
    with contextlib.suppress(ArithmeticError, ValueError):
        return as_number(_NUMERIC[kind](*arguments))
    return None


def _as_integer(value: Any) -> float | None:
    number = as_number(value)
    return None if number is None or math.isinf(number) else float(math.trunc(number))


_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "!": lambda value: None if (truth := as_logical(value)) is None else not truth,
    "as.numeric()": as_number,
    "as.double()": as_number,
    "as.integer()": _as_integer,
    "as.logical()": as_logical,
    "as.character()": as_text,
}
