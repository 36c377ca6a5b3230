"""irace's files of parameters, of forbidden settings and of starting configurations."""

import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from search._spec.foreign import r_conditions, r_syntax
from search._spec.foreign.r_conditions import Domains
from search._spec.foreign.r_syntax import Node, Parser
from search._spec.foreign.r_values import as_number
from search._spec.foreign.source import MOST_PARAMETERS, LineError, at_line, numbered_lines, read_source
from search._spec.rules import names_in, quoted
from search._spec.space import Space
from search._spec.study import make_param
from search._spec.types import Values
from solvers import InputError
from solvers._text import suggest

DIGITS = 4
_LINE = re.compile(
    r'(?P<name>[\w.]+)\s+"(?P<flag>[^"]*)"\s*(?P<kind>[coir](?:\s*,\s*log)?)\s*'
    r"\((?P<domain>[^|]*)\)\s*(?:\|(?P<condition>.*))?"
)
_FORM = 'name "switch" type (values) | condition, where the type is c, o, i, r, i,log or r,log'


class Parameters(NamedTuple):
    """What an irace parameter file declares, and the line of each parameter."""

    # As in a study file.
    params: dict[str, dict[str, Any]]
    forbidden: list[str]
    lines: dict[str, int]

    @property
    def domains(self) -> Domains:
        """Each parameter's choices, or None if it is numeric."""
        return {name: entry.get("choices") for name, entry in self.params.items()}

    def space(self) -> Space:
        params = {name: make_param(name, entry) for name, entry in self.params.items()}
        return Space(params, {}, self.forbidden)


def read_parameters(path: Path, digits: int = DIGITS) -> Parameters:
    """Read an irace parameter file. Reals have `digits` decimals, unless the file says otherwise."""
    sections: dict[str, list[tuple[int, str]]] = {"": [], "[forbidden]": [], "[global]": []}
    section = ""
    for number, line in numbered_lines(path):
        if line in sections:
            section = line
        else:
            sections[section].append((number, line))
    for number, line in sections["[global]"]:
        if not (given := re.fullmatch(r"digits\s*(?:=|<-)\s*(1[0-5]|[1-9])", line)):
            raise LineError(path, number, "[global] takes only digits, from 1 to 15, as in digits = 3.")
        digits = int(given[1])
    found = Parameters({}, [], {})
    rows: dict[str, re.Match[str]] = {}
    for number, line in sections[""]:
        with at_line(path, number):
            if not (row := _LINE.fullmatch(line)):
                raise InputError(f"a parameter must have the form {_FORM}.")
            if row["name"] in rows or len(rows) == MOST_PARAMETERS:
                raise InputError(f"each name can stand once, and there can be at most {MOST_PARAMETERS:,}.")
            rows[row["name"]], found.lines[row["name"]] = row, number
            entry = found.params[row["name"]] = {"flag": row["flag"]}
            if row["kind"] in "co":
                entry |= {"choices": _choices(row["domain"]), "ordered": row["kind"] == "o"}
    if not rows:
        raise InputError(f"{path} has no parameters.")
    domains = found.domains
    for name, row in rows.items():
        entry, number = found.params[name], found.lines[name]
        with at_line(path, number):
            if "choices" not in entry:
                entry |= _range(row, domains, digits, path, number)
            if row["condition"] is not None:
                condition = Parser(row["condition"], path, number).expression()
                rule = _rule(condition, domains)
                if any(isinstance(entry.get(key), str) for key in ("low", "high")):
                    # irace works out a bound only if all that the condition names is active too.
                    named = dict.fromkeys(r_syntax.names_in(condition))
                    active = [f"{quoted(other)} == {quoted(other)}" for other in named if other in rows]
                    rule = " and ".join([f"({rule})", *active])
                if rule != "true":
                    entry["when"] = rule
            make_param(name, entry)
    for number, line in sections["[forbidden]"]:
        with at_line(path, number):
            found.forbidden.append(_rule(Parser(line, path, number).expression(), domains))
    try:
        found.space()
    except InputError as error:
        words = re.findall(r"[\w.]*\w", str(error).rpartition(": ")[2])
        lines = (found.lines[word] for word in words if word in rows)
        raise LineError(path, next(lines, 1), error) from None
    return found


def read_forbidden(path: Path, domains: Domains) -> list[str]:
    """Read irace 3's file of forbidden settings, and return a rule for each of its expressions."""
    rules = []
    for line, name, node in Parser(read_source(path), path).statements():
        with at_line(path, line):
            if name is not None:
                raise InputError("this assigns a value. To compare, write ==.")
            rules.append(_rule(node, domains))
    return rules


def read_configurations(path: Path, parameters: Parameters) -> list[tuple[int, Values]]:
    """Read irace's starting configurations, and return each row's line and its active values."""
    space, rows, header = parameters.space(), [], None
    for number, line in numbered_lines(path):
        with at_line(path, number):
            words = shlex.split(line)
            if header is None:
                header = words
                for name in header:
                    if name not in space.params or header.count(name) > 1:
                        raise InputError(
                            f"{name!r} is no parameter, or stands twice. {suggest(name, space.params)}"
                        )
                continue
            if len(words) - len(header) not in (0, 1):  # The first may be a label.
                raise InputError(f"this row has {len(words)} values, and the header has {len(header)} names.")
            cells = dict(zip(header, words[-len(header) :], strict=True))
            rows.append((number, _configuration(cells, space)))
    return rows


def _configuration(words: dict[str, str], space: Space) -> Values:
    given: Values = {}
    for name, word in words.items():
        if word not in ("NA", "<NA>"):
            param = space.params[name]
            number = None if param.choices else as_number(word)
            if number is None and not param.admits(word):
                raise InputError(f"{name} = {param.refusal(word)}")
            given[name] = word if number is None else number
    _, params, outside = space.locate(given)
    for name in params:
        if name in outside:
            raise InputError(f"{name} = {given[name]:g} is not one of its values.")
        if name not in given and space.params[name].levels() != 1:
            raise InputError(f"{name} is active here, and needs a value.")
    return params


def _choices(domain: str) -> list[str]:
    """Double quotes protect commas, and are dropped. As in irace, blanks before a comma stay."""
    values: list[str] = []
    rest = domain.strip()
    while rest:
        match = re.match(r'(?:"([^"]*)"\s*|([^,"]+))(?:,\s*|$)', rest)
        if match is None or len(values) >= r_conditions.MOST_COMBINATIONS - 1:
            raise InputError(f"the values cannot be read from {rest[:40]!r} on, or are too many.")
        values.append(match[2] if match[1] is None else match[1])
        rest = rest[match.end() :]
    return values


def _range(row: re.Match[str], domains: Domains, digits: int, path: Path, line: int) -> dict[str, Any]:
    whole, pair = row["kind"][0] == "i", Parser(f"c({row['domain']})", path, line).expression()
    if pair.kind != "c()" or len(pair.arguments) != 2 or row["kind"][0] in "co":
        raise InputError("a range needs the type i or r, and two bounds, as in (1, 10).")
    entry: dict[str, Any] = {"log": "log" in row["kind"]}
    entry |= {"type": "int"} if whole else {"digits": digits}
    for key, node in zip(("low", "high"), pair.arguments, strict=True):
        if node.kind == "constant" and isinstance(node.value, str):
            node = Parser(node.value, path, line).expression()
        bound = r_conditions.bound(node, domains)
        if isinstance(bound, str):
            entry[key] = f"trunc({bound})" if whole else bound
        else:
            entry[key] = int(bound) if whole and not bound % 1 else round(bound, digits)
            if entry["log"] and bound > 0 and not entry[key]:
                raise InputError(f"{bound:g} rounds to 0 with digits = {digits}. Raise digits.")
    return entry


def _rule(node: Node, domains: Domains) -> str:
    rule = r_conditions.condition(node, domains)
    names_in(rule)  # This refuses what is too deep for us.
    return rule
