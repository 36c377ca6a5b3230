"""Parse the part of R that irace's files use: literals, names, operators and calls."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from search._spec.foreign.source import LineError

MOST_NESTING = 40
_TOKEN = re.compile(
    r"""(?P<skip>[ \t\f]+|\#[^\n]*)
    |(?P<number>(?:0[xX][0-9a-fA-F]{1,15}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?)
    |(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<name>[^\W0-9][\w.]*|\.[\w.]*|`[^`\n]+`)
    |(?P<sign>%in%|%%|%/%|<-|[<>=!]=|&&|\|\||\*\*|.)""",
    re.VERBOSE | re.DOTALL,
)
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "NA": None, "Inf": float("inf")}
_CONSTANTS |= dict.fromkeys(("NA_integer_", "NA_real_", "NA_character_"))
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_SAME = {"&&": "&", "||": "|", "**": "^"}
# From the loosest to the tightest. "not" and "negate" are the unary ! and -.
_LEVELS = ["|", "&", "not", "== != < > <= >=", "+ -", "* /", "%in% %% %/%", ":", "negate", "^"]
_POWER = {sign: power for power, signs in enumerate(_LEVELS, start=1) for sign in signs.split()}


class Node(NamedTuple):
    """A node in the syntax tree of an R expression."""

    # "constant", "name", an operator, or a function's name followed by "()".
    kind: str
    value: Any = None
    arguments: tuple["Node", ...] = ()


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


class Parser:
    """A precedence-climbing parser for R text, whose errors name the file and the line."""

    def __init__(self, text: str, path: Path, line: int = 1) -> None:
        self._path, self._tokens, self._place = path, list(_tokens(text, line)), 0

    def statements(self) -> Iterator[tuple[int, str | None, Node]]:
        """Yield each statement's line, the name that it assigns to, if any, and its expression."""
        while self._skip("\n", ";").kind != "end":
            first, name = self._next, None
            if first.kind == "name" and self._tokens[self._place + 1].text in ("=", "<-"):
                name, self._place = first.text.strip("`"), self._place + 2
            node = self._expression(0, 0)
            if self._next.text not in ("\n", ";", ""):
                raise self._refusal()
            yield first.line, name, node

    def expression(self) -> Node:
        """Read a text that is one expression."""
        node = self._expression(0, 0)
        if self._next.kind != "end":
            raise self._refusal()
        return node

    @property
    def _next(self) -> _Token:
        return self._tokens[self._place]

    def _skip(self, *signs: str) -> _Token:
        while self._next.text in signs:
            self._place += 1
        return self._next

    def _expression(self, least: int, depth: int) -> Node:
        node, chained = self._operand(depth + 1), depth
        while (
            self._next.kind == "sign"
            and _POWER.get(sign := _SAME.get(self._next.text, self._next.text), 0) > least
        ):
            self._place += 1
            right = self._expression(_POWER[sign] - (sign == "^"), depth + 1)
            if sign in ("&", "|") and node.kind == sign:
                node = node._replace(arguments=(*node.arguments, right))
            else:
                node, chained = Node(sign, None, (node, right)), self._within_limit(chained + 1)
        return node

    def _operand(self, depth: int) -> Node:
        self._within_limit(depth)
        kind, text, _ = self._skip("\n")
        is_code = text in ("function", "if", "for", "while")
        if is_code or kind == "end" or (kind == "sign" and text not in "(!-+"):
            raise self._refusal()
        self._place += 1
        if kind == "number":
            digits = text.removesuffix("L")
            return Node("constant", float(int(digits, 16) if "x" in digits.lower() else digits))
        if kind == "text":
            return Node("constant", re.sub(r"\\(.)", lambda it: _ESCAPES.get(it[1], it[1]), text[1:-1]))
        if text == "(":
            node = self._expression(0, depth)
            self._close()
            return node
        if text == "!":
            return Node("!", None, (self._expression(_POWER["not"], depth),))
        if kind == "sign":  # -x is read as 0 - x.
            return Node(text, None, (Node("constant", 0.0), self._expression(_POWER["negate"], depth)))
        if self._next.text != "(":
            return Node("constant", _CONSTANTS[text]) if text in _CONSTANTS else Node("name", text.strip("`"))
        arguments: list[Node] = []
        while self._next.text == ("," if arguments else "("):
            self._place += 1
            if self._next.text == ")":
                break
            arguments.append(self._expression(0, depth))
        self._close()
        return Node(f"{text}()", None, tuple(arguments))

    def _close(self) -> None:
        if self._next.text != ")":
            raise self._refusal()
        self._place += 1

    def _within_limit(self, depth: int) -> int:
        if depth > MOST_NESTING:
            raise LineError(
                self._path, self._next.line, f"this is nested more than {MOST_NESTING} levels deep."
            )
        return depth

    def _refusal(self) -> LineError:
        _, text, line = self._next
        found = repr(text[:40]) if text.strip() else "the end of the line"
        problem = f"{found} was not expected. Only values, names and operators are read: R code is not run."
        return LineError(self._path, line, problem)


def names_in(node: Node) -> list[str]:
    """Return the names that an expression refers to, from left to right and with repeats."""
    if node.kind == "name":
        return [node.value]
    return [name for inner in node.arguments for name in names_in(inner)]


def _tokens(text: str, line: int) -> Iterator[_Token]:
    """Inside brackets, the end of a line ends nothing."""
    brackets = 0
    for match in _TOKEN.finditer(text):
        brackets += (match[0] == "(") - (match[0] == ")")
        if match.lastgroup != "skip" and not (match[0] == "\n" and brackets > 0):
            yield _Token(match.lastgroup or "", match[0], line)
        line += match[0].count("\n")
    yield from [_Token("end", "", line)] * 2
