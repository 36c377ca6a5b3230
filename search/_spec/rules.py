"""Conditions such as "low >= high or rule == 'cycle'", read as data and never run as code."""

import ast
import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from solvers import InputError
from solvers._text import suggest

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda item, options: item in options,
    ast.NotIn: lambda item, options: item not in options,
}
_STRUCTURE = (ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.BinOp, ast.UnaryOp, ast.List, ast.Tuple)
_ATOMS = (ast.Name, ast.Attribute, ast.Constant, ast.Load)
_BOOLEANS = {"true": True, "false": False}


def check_rule(rule: str, names: Iterable[str]) -> None:
    known = list(names)
    nodes = list(ast.walk(_parse(rule)))
    inner = {id(node.value) for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        if not isinstance(node, (*_STRUCTURE, *_ATOMS, *_OPERATORS)):
            raise InputError(f"{rule!r} may use only names, values, + - * / %, comparisons, and, or, not.")
        if isinstance(node, ast.Name | ast.Attribute) and id(node) not in inner:
            name = ast.unparse(node)
            if name not in known and name not in _BOOLEANS:
                raise InputError(
                    f"{rule!r} has no parameter {name!r}; text needs quotes. {suggest(name, known)}"
                )


def holds(rule: str, params: Mapping[str, Any]) -> bool:
    """A comparison with an inactive parameter is false."""
    try:
        return bool(_evaluate(_parse(rule), {**_BOOLEANS, **params}))
    except KeyError:
        return False
    except TypeError as error:
        raise InputError(f"{rule!r} mixes text and numbers: {error}.") from None


@functools.cache
def _parse(rule: str) -> ast.expr:
    try:
        return ast.parse(rule.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise InputError(
            f"{rule!r} is not a condition. Write, for example, \"a > b and rule == 'x'\"."
        ) from None


def _evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.List(items) | ast.Tuple(items):
            return [_evaluate(item, values) for item in items]
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_evaluate(operand, values))
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_evaluate(left, values), _evaluate(right, values))
        case ast.BoolOp(op, parts):
            return (all if isinstance(op, ast.And) else any)(_evaluate(part, values) for part in parts)
        case ast.Compare(left, ops, others):
            try:
                terms = [_evaluate(term, values) for term in (left, *others)]
            except (KeyError, ZeroDivisionError):
                return False
            return all(_OPERATORS[type(op)](a, b) for op, a, b in zip(ops, terms, terms[1:], strict=False))
    return values[ast.unparse(node)]
