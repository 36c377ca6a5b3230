"""A study's `constraints`, such as "mean(seconds) < 2": limits on a setting over all its runs."""

import functools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from search._spec.rules import names_in, number_of
from solvers import InputError

FAILURES = "failures"
_CALL = re.compile(r"(mean|max|min)\s*\((.*)\)", re.DOTALL)
# What divides a constraint, and what may hide such a sign: a text, a name in backticks, or brackets.
_TOKEN = re.compile(r"""(<=|>=|==|!=|<|>|\band\b|\bor\b)|"[^"]*"|'[^']*'|`[^`]*`|[()]""")
_FORM = 'Write it like "mean(seconds) < 2", "max(vehicles) <= 12" or "failures == 0"'
_ENDS = {"max": 1, "min": -1}


class Constraint(NamedTuple):
    """One limit on an output, which holds either for a setting's mean or for each of its runs."""

    text: str
    # What is limited, such as "max(vehicles)", and the expression that gives each run's value.
    subject: str
    expression: str
    # Whether every run must keep to the limit, and not only their mean.
    each_run: bool
    # 1 for an upper limit, and -1 for a lower one.
    sign: int
    limit: float
    strict: bool

    def broken_by(self, values: Any) -> Any:
        """Say of a number, or of each in an array, whether it lies beyond the limit. NaN does not."""
        excess, rounding = self.sign * (values - self.limit), 1e-12 * abs(self.limit)
        return excess >= -rounding if self.strict else excess > rounding


def parse_constraints(texts: Iterable[str]) -> list[Constraint]:
    """Parse a study's `constraints` into single limits, and drop any that is repeated."""
    return list(dict.fromkeys(constraint for text in texts for constraint in _parse(text)))


@functools.cache
def _parse(text: str) -> list[Constraint]:
    """A chain such as "1 < mean(x) < 2", or several joined by `and`, gives one for each comparison."""
    terms, signs = _split(text)
    if not signs or "or" in signs or "!=" in signs or "and" in (signs[0], signs[-1]):
        raise InputError(f"{text!r} is not a limit. {_FORM}.")
    steps = zip(terms, signs, terms[1:], strict=False)
    return [limit for step in steps if step[1] != "and" for limit in _limits(*step)]


def _split(text: str) -> tuple[list[str], list[str]]:
    """Cut a text at the comparisons, `and` and `or` outside brackets. Return the terms and the signs."""
    terms, signs, depth, start = [], [], 0, 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] == "(") - (token[0] == ")")
        if token[1] and not depth:
            terms.append(text[start : token.start()].strip())
            signs.append(token[1])
            start = token.end()
    return [*terms, text[start:].strip()], signs


def _limits(left: str, comparison: str, right: str) -> list[Constraint]:
    """Return the limits that one comparison stands for. An equality for each run gives two."""
    text = f"{left} {comparison} {right}"
    sign = -1 if ">" in comparison else 1
    if re.fullmatch(r"[-+\d.eE_\s]+%?", left):  # The number stands first, as in "2 > mean(seconds)".
        left, right = right, left
        sign = 1 if comparison == "==" else -sign
    right = f"{right[:-1]} / 100" if right.endswith("%") else right.removeprefix("+")
    if _CALL.match(right) or (limit := number_of(right, {})) is None:
        raise InputError(f"{text!r} must compare with a number. {_FORM}.")
    summary, expression = call.groups() if (call := _CALL.fullmatch(left)) else ("", left)
    expression, strict = expression.strip(), "=" not in comparison
    if not summary and re.match(r"(?!abs|round|floor|ceil|trunc)\w+\s*\(", left):
        raise InputError(f"{text!r}: runs can be summed up only by mean, max or min.")
    if not names_in(expression):
        raise InputError(f"{text!r} names no output. {_FORM}.")
    if expression == FAILURES:
        upper_limit = sign > 0 and not (comparison == "==" and limit)
        can_be_met = 0 <= limit < 1 and not (strict and limit == 0)
        if summary or not upper_limit or not can_be_met:
            raise InputError(f'{text!r}: failures is a share, as in "failures == 0" or "failures <= 0.05".')
        return [Constraint(text, left, expression, not limit, sign, limit, strict)]
    if comparison == "==" and not summary:  # Every run must have that value.
        return [
            Constraint(text, f"{it}({left})", left, True, side, limit, False) for it, side in _ENDS.items()
        ]
    if comparison == "==" and (limit or summary == "min"):
        raise InputError(f"{text!r} asks for an exact value. Give a limit, with <= or >=.")
    if _ENDS.get(summary, sign) != sign:
        raise InputError(
            f"{text!r} would hold if one run were lucky. Limit max from above, or min from below."
        )
    subject = left if summary else f"{'max' if sign > 0 else 'min'}({left})"
    return [Constraint(text, subject, expression, summary != "mean", sign, limit, strict)]
