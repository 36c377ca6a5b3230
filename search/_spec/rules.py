"""Conditions such as "low >= high or rule == 'cycle'", read as data and never run as code.

A comparison with an inactive parameter is false. An inactive switch that stands alone is neither true
nor false, so the other terms decide. Arithmetic is exact on the decimals that the values print as.
"""

import ast
import functools
import keyword
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from solvers import InputError
from solvers._text import suggest

_ARITHMETIC: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
}
_ORDERINGS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_COMPARISONS = _ORDERINGS | {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: lambda item, options: item in options,
    ast.NotIn: lambda item, options: item not in options,
}
_FUNCTIONS: dict[str, Any] = {it.__name__: it for it in (min, max, abs, round)}
_FUNCTIONS |= {it.__name__: it for it in (math.floor, math.ceil, math.trunc)}
_STRUCTURE = (ast.Call, ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.BinOp, ast.UnaryOp, ast.USub, ast.Not)
_ALLOWED = (*_STRUCTURE, *_ARITHMETIC, *_COMPARISONS, ast.List, ast.Tuple, ast.Name, ast.Constant, ast.Load)
_BOOLEANS = {"true": True, "false": False}
# Outside strings, a name in backticks may hold any sign.
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`""")
_MARK = "_quoted_"


class Ranked(str):
    """One of some ordered choices. It compares with the others by its place among them."""

    order: Sequence[Any]

    def __new__(cls, text: str, order: Sequence[Any]) -> "Ranked":
        ranked = super().__new__(cls, text)
        ranked.order = order
        return ranked


def quoted(name: str) -> str:
    """Return a parameter's name as a rule must spell it."""
    return name if name.isascii() and name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def names_in(rule: str) -> list[str]:
    """Return the names that a rule refers to, each once. A malformed rule raises `InputError`."""
    nodes = list(ast.walk(_parse(rule)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    found = (node.id for node in nodes if isinstance(node, ast.Name) and node not in called)
    return [name for name in dict.fromkeys(found) if name not in _BOOLEANS]


def check_rule(rule: str, known: Mapping[str, Sequence[Any]]) -> None:
    """Refuse a rule that names an unknown parameter, or that mixes text and numbers.

    `known` has some values of each parameter: at least one of each type that it can have.
    """
    for name in names_in(rule):
        if name not in known:
            dashed = [other for other in known if "-" in other and other in rule]
            fix = f"Write `{dashed[0]}` in backticks." if dashed else suggest(name, known)
            raise InputError(f"{rule!r} has no parameter {name!r}; text needs quotes. {fix}")
    for left, op, right in _operations(rule):
        if type(op) in _ORDERINGS or type(op) in _ARITHMETIC:
            kinds = [{isinstance(value, str) for value in _values(term, known)} for term in (left, right)]
            if kinds in ([{True}, {False}], [{False}, {True}]):
                raise InputError(f"{rule!r} mixes text and numbers.")


def strange_text(rule: str, known: Mapping[str, Sequence[Any]]) -> Iterator[str]:
    """Describe each text that the rule compares with a parameter that never has that value."""
    for left, op, right in _operations(rule):
        for name, other in ((left, right), (right, left)):
            if isinstance(name, ast.Name) and name.id in known and not isinstance(other, ast.Name):
                options = known[name.id]
                for text in _values(other, {}) if type(op) in _COMPARISONS else ():
                    alphabetical = type(op) in _ORDERINGS and not any(isinstance(o, Ranked) for o in options)
                    if isinstance(text, str) and text not in options and not alphabetical:
                        yield f"{name.id} is never {text!r} in {rule!r}. {suggest(text, map(str, options))}"


def holds(rule: str, params: Mapping[str, Any]) -> bool:
    """Say whether a rule is true of a setting. `params` has only the active parameters."""
    return bool(_evaluate(_parse(rule), params))


def number_of(expression: str, params: Mapping[str, Any]) -> float | None:
    """Evaluate an arithmetic expression, or return None if its value is not a finite number."""
    value = _evaluate(_parse(expression), params)
    return float(value) if isinstance(value, int | float | Fraction) and -1e100 <= value <= 1e100 else None


class _Names(ast.NodeTransformer):
    """Makes one name of `acs.beta`, and restores a name that stood in backticks."""

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = self.visit(node.value)
        return ast.Name(f"{owner.id}.{node.attr}", ast.Load()) if isinstance(owner, ast.Name) else node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if re.fullmatch(f"{_MARK}([0-9a-f]{{2}})+", node.id):
            node.id = bytes.fromhex(node.id.removeprefix(_MARK)).decode(errors="replace")
        return node


@functools.cache
def _parse(rule: str) -> ast.expr:
    try:
        text = _QUOTED.sub(lambda match: match[1] or _MARK + match[2].encode().hex(), rule.strip())
        tree: ast.expr = _Names().visit(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        example = "a > b and rule == 'x'"
        raise InputError(f'{rule!r} is not a condition. Write, for example, "{example}".') from None
    for node in ast.walk(tree):
        if not isinstance(node, _ALLOWED) or (isinstance(node, ast.Call) and not _is_known_call(node)):
            functions = ", ".join(_FUNCTIONS)
            raise InputError(
                f"{rule!r} may use only names, values, + - * / % **, comparisons, and, or, not, {functions}."
            )
    return tree


def _is_known_call(call: ast.Call) -> bool:
    name = getattr(call.func, "id", None)
    return name in _FUNCTIONS and (len(call.args) > 1 if name in ("min", "max") else len(call.args) == 1)


def _operations(rule: str) -> Iterator[tuple[ast.expr, ast.AST, ast.expr]]:
    for node in ast.walk(_parse(rule)):
        if isinstance(node, ast.BinOp):
            yield node.left, node.op, node.right
        elif isinstance(node, ast.Compare):
            yield from zip((node.left, *node.comparators), node.ops, node.comparators, strict=False)


def _values(node: ast.expr, known: Mapping[str, Sequence[Any]]) -> Sequence[Any]:
    """Return the values that a simple term can have, and none for any other."""
    match node:
        case ast.Constant(value):
            return [value]
        case ast.Name(name):
            return known.get(name, [])
        case ast.List(items) | ast.Tuple(items):
            return [value for item in items for value in _values(item, known)]
    return []


def _evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """Return None where the answer depends on an inactive parameter, or is not defined."""
    match node:
        case ast.Name(name):
            return values.get(name, _BOOLEANS.get(name))
        case ast.Constant(value):
            return value
        case ast.List(items) | ast.Tuple(items):
            options = [_rounded(_evaluate(item, values)) for item in items]
            return [option for option in options if option is not None]
        case ast.UnaryOp(ast.Not(), operand):
            return None if (truth := _evaluate(operand, values)) is None else not truth
        case ast.UnaryOp(_, operand):
            return _calculate(operator.sub, 0, _evaluate(operand, values))
        case ast.BinOp(left, op, right):
            return _calculate(_ARITHMETIC[type(op)], _evaluate(left, values), _evaluate(right, values))
        case ast.Call(ast.Name(name), arguments):
            return _calculate(_FUNCTIONS[name], *(_evaluate(argument, values) for argument in arguments))
        case ast.BoolOp(op, parts):
            deciding, truths = isinstance(op, ast.Or), [_evaluate(part, values) for part in parts]
            if any(truth is not None and bool(truth) == deciding for truth in truths):
                return deciding
            return None if None in truths else not deciding
        case ast.Compare(left, ops, others):
            terms = [_rounded(_evaluate(term, values)) for term in (left, *others)]
            try:
                steps = zip(ops, terms, terms[1:], strict=False)
                return None not in terms and all(_compare(op, a, b) for op, a, b in steps)
            except (TypeError, ValueError):  # Such as depth > 4 while depth is "auto".
                return False


def _compare(op: ast.cmpop, *terms: Any) -> bool:
    for term in terms if type(op) in _ORDERINGS else ():
        if isinstance(term, Ranked):
            return _COMPARISONS[type(op)](*map(term.order.index, terms))
    return _COMPARISONS[type(op)](*terms)


def _calculate(operation: Callable[..., Any], *terms: Any) -> Any:
    if operation is operator.add and all(isinstance(term, str) for term in terms):
        return operation(*terms)
    if not all(isinstance(term, int | float | Fraction) for term in terms):
        return None
    try:
        return operation(*(Fraction(str(term) if isinstance(term, float) else term) for term in terms))
    except (ArithmeticError, ValueError):
        return None


def _rounded(value: Any) -> Any:
    """Twelve digits, so that three times 0.333333333333333 is 1. Whole numbers stay exact."""
    if isinstance(value, float | Fraction) and value % 1 and -1e12 < value < 1e12:
        return float(f"{float(value):.12g}")
    return value
