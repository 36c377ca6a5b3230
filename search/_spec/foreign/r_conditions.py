"""Turn irace's conditions and bounds, which are R, into the language of `when` and `forbidden`.

R's logic has three values and ours has two, so each part is translated either as "is true" or as "is false".
R compares choices as texts, with rules of its own, so a comparison is worked out for each choice in turn.
"""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import Any

from search._spec.foreign.r_syntax import Node, names_in
from search._spec.foreign.r_values import COMPARISONS, as_logical, as_number, as_text, evaluate
from search._spec.rules import quoted
from search._spec.types import as_list
from solvers import InputError
from solvers._text import suggest

# Each parameter's choices, or None for a number.
Domains = Mapping[str, Sequence[str] | None]

MOST_COMBINATIONS = 10_000
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_FORMS = {sign: f"({{}} {sign} {{}})" for sign in "+-*/"} | {
    "%%": "({} % {})",
    "%/%": "floor({} / {})",
    "^": "({} ** {})",
    "as.numeric()": "{}",
    "as.double()": "{}",
    "as.integer()": "trunc({})",
    "ceiling()": "ceil({})",
    **{f"{name}()": f"{name}({{}})" for name in ("abs", "round", "floor", "trunc")},
}


def condition(node: Node, domains: Domains) -> str:
    """Return a rule that holds exactly where R gives TRUE."""
    _check_names(node, domains)
    return _Translation(domains).truth(node, True)


def bound(node: Node, domains: Domains) -> float | str:
    """Translate a range's bound into a number, or into an expression if it names other parameters."""
    _check_names(node, domains)
    if choices := [name for name in names_in(node) if domains.get(name) is not None]:
        raise InputError(f"a bound can depend only on numbers, and {choices[0]} is a choice.")
    if names_in(node):
        return _Translation(domains).number(node, {}) or ""
    value = evaluate(node, {})
    if not isinstance(value, float) or math.isinf(value):
        raise InputError(f"a bound must be a finite number, not {value!r}.")
    return value


def _check_names(node: Node, domains: Domains) -> None:
    for name in names_in(node):
        if name not in domains and name not in ("T", "F"):
            raise InputError(f"there is no parameter {name!r}; text needs quotes. {suggest(name, domains)}")


class _Translation:
    """Writes R expressions over the given parameters in the language of rules."""

    def __init__(self, domains: Domains) -> None:
        self._domains = domains

    def truth(self, node: Node, wanted: bool) -> str:
        """Return a rule that holds exactly where R gives the `wanted` truth value, and not NA."""
        if node.kind == "!":
            return self.truth(node.arguments[0], not wanted)
        if node.kind in ("&", "|"):
            joint = "and" if (node.kind == "&") == wanted else "or"
            return _joined(joint, [self.truth(argument, wanted) for argument in node.arguments])
        choices = [name for name in dict.fromkeys(names_in(node)) if self._domains.get(name) is not None]
        combinations = math.prod(1 + len(self._domains[name] or ()) for name in choices)
        if combinations > MOST_COMBINATIONS or len(choices) > 8:
            raise InputError(
                f"one comparison can span at most {MOST_COMBINATIONS:,} combinations of choices."
            )
        return self._for_each(choices, node, wanted, {})

    def number(self, node: Node, known: dict[str, Any]) -> str | None:
        """Return an expression for a number, or None where it is NA."""
        if self._is_known(node, known):
            value = evaluate(node, known)
            if isinstance(value, str | list):
                raise InputError(f"a numeric parameter meets {value!r}, which R would compare as text.")
            return None if value is None else _literal(value)
        if node.kind == "name":
            return quoted(node.value)
        parts = [self.number(argument, known) for argument in node.arguments]
        form = _FORMS.get(node.kind, "")
        if node.kind in ("min()", "max()"):
            form = node.kind[:-1] + ", ".join(["{}"] * len(parts)) + ")" if len(parts) > 1 else "{}"
        if form.count("{}") != len(parts):
            raise InputError(f"{node.kind} is not supported here on a numeric parameter.")
        return None if None in parts else form.format(*parts)

    def _for_each(self, choices: list[str], node: Node, wanted: bool, known: dict[str, Any]) -> str:
        """Translate a comparison for each value of `choices`, and group the values that agree."""
        if not choices:
            return self._comparison(node, wanted, known)
        name, *others = choices
        everything = list(self._domains[name] or ())
        groups = collections.defaultdict(list)
        for value in (*everything, None):
            groups[self._for_each(others, node, wanted, known | {name: value})].append(value)
        terms = []
        for rest, values in groups.items():
            # Where a parameter is inactive, it is in no list.
            inactive = None in values
            listed = [value for value in everything if (value in values) != inactive]
            test = _negated(f"{quoted(name)} in {listed!r}", inactive) if listed else "true"
            terms.append(_joined("and", [test, rest]))
        return _joined("or", terms)

    def _comparison(self, node: Node, wanted: bool, known: dict[str, Any]) -> str:
        """All that is not `known` is numeric."""
        if self._is_known(node, known):
            if isinstance(value := evaluate(node, known), list):
                raise InputError("several values can stand only after %in%.")
            return str(as_logical(value) is wanted).lower()
        kind, sides = node.kind, node.arguments
        if kind == "is.na()" and len(sides) == 1:
            number = self.number(sides[0], known)
            return _negated(f"{number} == {number}", wanted) if number else str(wanted).lower()
        if kind in ("==", "!=") and self._is_known(sides[0], known):
            sides = sides[::-1]
        if kind in ("%in%", "==", "!=") and self._is_known(sides[1], known):
            value, number = evaluate(sides[1], known), self.number(sides[0], known)
            if kind != "%in%" and isinstance(value, list):
                raise InputError("several values can stand only after %in%.")
            listed = f"[{', '.join(map(_literal, _numbers_equal_to(value)))}]"
            if kind == "%in%":  # It is never NA.
                return _negated(f"{number} in {listed}", not wanted) if number else str(not wanted).lower()
            sign = "in" if (kind == "==") == wanted else "not in"
            return f"{number} {sign} {listed}" if number and value is not None else "false"
        if kind not in COMPARISONS:
            kind, sides = "!=", (node, Node("constant", 0.0))
        left, right = (self.number(side, known) for side in sides)
        return f"{left} {kind if wanted else _OPPOSITES[kind]} {right}" if left and right else "false"

    def _is_known(self, node: Node, known: dict[str, Any]) -> bool:
        return all(name in known or name not in self._domains for name in names_in(node))


def _numbers_equal_to(value: Any) -> list[float]:
    """A number equals a text only if R spells it just so."""
    pairs = [(item, number) for item in as_list(value) if (number := as_number(item)) is not None]
    return [number for item, number in pairs if as_text(item) in (as_text(number), "TRUE", "FALSE")]


def _literal(value: float) -> str:
    text = repr(min(1e99, max(-1e99, float(value)))).removesuffix(".0")
    return f"({text})" if value < 0 else text


def _negated(test: str, negate: bool) -> str:
    return f"not {test}" if negate else test


def _joined(joint: str, terms: list[str]) -> str:
    neutral, deciding = ("true", "false") if joint == "and" else ("false", "true")
    terms = [term for term in dict.fromkeys(terms) if term != neutral]
    if deciding in terms:
        return deciding
    if len(terms) < 2:
        return terms[0] if terms else neutral
    return f" {joint} ".join(f"({term})" if " or " in term and joint == "and" else term for term in terms)
