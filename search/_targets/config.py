"""A study's `config`: the file in which a program gets a setting."""

import contextlib
import html
import json
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import yaml

from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._targets.template import PLACEHOLDER, names_in, spelt, without_member
from solvers import InputError
from solvers._text import read_text

_FORMATS = ("json", "yaml", "toml", "ini")
# What a program finds in a file of each format. In any other format, it finds lines.
_READERS: dict[str, Callable[[str], Any]] = {
    "json": json.loads,
    "yaml": lambda text: [getattr(event, "value", None) for event in yaml.parse(text)],
    "toml": tomllib.loads,
    "xml": html.unescape,
    "ini": lambda text: [re.split(r"\s*[=:]\s*", line.strip(), maxsplit=1) for line in text.splitlines()],
}
_TEMPLATE_SUFFIX = re.compile(r"\.(in|tmpl|tpl|template|j2)(?=\.|$)")
_STRING = r'"(?:\\.|[^"\\])*"'
# A text in quotes, or else a placeholder. An apostrophe inside a word opens no text.
_PIECE = re.compile(rf"""{_STRING}|(?<![\w}}])'(?:''|[^'])*'|{PLACEHOLDER.pattern}""")
_EACH = {"name", "value"}
# Texts that some reader of YAML 1.1 or 1.2 takes for something else, unless they are quoted.
_NO_TEXT = re.compile(r"(?i)y|n|yes|no|on|off|true|false|null|[-+]?(\.?\d[\d_.]*(e[-+]?\d+)?|0[box]\w+)")
# Stands for a value, to show where in the file that value belongs.
_MARK = "TheValueBelongsHere"


class _Quoted(str):
    """A text that YAML is to quote."""


yaml.SafeDumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"')
)


class Config:
    def __init__(self, spec: Spec, base: Path, elsewhere: Collection[str]) -> None:
        """The parameters that are named `elsewhere` are written only if a template names them too."""
        assert spec.config is not None
        self._params, known = spec.params, [*spec.params, *spec.fixed]
        choices = [(name, choice) for name, param in spec.params.items() for choice in param.choices or ()]
        self._texts = [(name, it) for name, it in [*choices, *spec.fixed.items()] if isinstance(it, str)]
        self.text, self._each = "", set() if _EACH & set(known) else _EACH
        if spec.config.lower() in _FORMATS:
            self.name = f"config.{spec.config.lower()}"
        else:
            self.name = _TEMPLATE_SUFFIX.sub("", Path(spec.config).name) or "config"
            try:
                self.text = read_text(base / spec.config)
            except InputError as error:
                raise SpecError(
                    f"config: {error} Or name a format: {', '.join(_FORMATS)}.", "config"
                ) from None
        self._format = Path(self.name).suffix[1:].lower().replace("yml", "yaml")
        self.names = names_in(self.text) - self._each
        self.repeats = spec.config.lower() in _FORMATS or bool(self._each & names_in(self.text))
        self._rest = [name for name in known if name not in (*self.names, *elsewhere)]
        if not self.repeats and not self.names & spec.params.keys():
            example = next(iter(spec.params))
            raise SpecError(f"config: {spec.config} names no parameter. Put in {{{example}}}.", "config")

    def fill(self, values: Values) -> str:
        rest = {name: values[name] for name in self._rest if name in values}
        if not self.text:
            return _written(self._format, rest)
        text = self.text
        for name in self.names - values.keys() if self._format == "json" else ():
            text = without_member(text, name)
        lines = []
        for line in text.splitlines(keepends=True):
            if repeats := self._each & names_in(line):
                line = line.rstrip().removesuffix(",") + "," if self._format == "json" else line
                line = line.removesuffix("\n") + "\n"
            for each in [{"name": name, "value": value} for name, value in rest.items()] if repeats else [{}]:
                if names_in(line) <= {*values, *each}:
                    lines.append(self._line(line, values | each))
        text = "".join(lines)
        if self._format == "json":  # The last member may be gone, and JSON allows no comma there.
            return re.sub(rf"({_STRING})|,(?=\s*[}}\]])", lambda match: match[1] or "", text)
        return text

    def mistakes(self, values: Values) -> Iterator[str]:
        """`values` has some value for each placeholder."""
        for number, line in enumerate(self.text.split("\n"), 1):
            if len(self._each & names_in(line)) == 1:
                yield f"line {number} repeats, so it needs both {{name}} and {{value}}."
        try:
            self._read(self.fill(values))
        except (ValueError, yaml.YAMLError) as error:
            yield f"when it is filled in, it is not {self._format.upper()}: {' '.join(str(error).split())}."
        for name, text in self._texts:
            if text and not _is_word(text) and (problem := self._loss(name, text, values)):
                yield f"the value {text!r} of {name} would not reach the program as it is. {problem}"

    def _loss(self, name: str, text: str, values: Values) -> str | None:
        """Read the file back with `text` as a value, and return the fix if it is not found in its place."""
        marked = self.fill(values | {name: _MARK})
        if self._format == "ini" and _MARK in marked and "%" in re.sub(r"%%|%\(\w+\)s", "", text):
            return "For configparser, write %%. If % is plain text to it, use a template such as mine.conf."
        try:
            wanted = self._read(marked).replace(_MARK, json.dumps(text)[1:-1])
        except (ValueError, yaml.YAMLError):  # The text is a piece of syntax, such as a number's exponent.
            return None
        with contextlib.suppress(ValueError, yaml.YAMLError):
            if self._read(self.fill(values | {name: text})) == wanted:
                return None
        if self._format in ("json", "yaml", "toml"):
            return "Put the whole text that holds its placeholder in double quotes."
        if re.search(rf"(?m)^\s*{_MARK}\s*$", marked):  # On a line of its own, it is meant as lines.
            return None
        return 'Take out its line breaks and the spaces round it, or use config = "json", "yaml" or "toml".'

    def _read(self, text: str) -> str:
        return json.dumps(_READERS.get(self._format, str.splitlines)(text), default=str)

    def doubts(self) -> Iterator[str]:
        for number, line in enumerate(self.text.split("\n") if self._format != "json" else (), 1):
            own = [name for name in self._params if name in names_in(line)]
            if len({repr(self._params[name].when) for name in own}) > 1:
                yield (
                    f"Line {number} of the config is left out while any of {', '.join(own)} is inactive. "
                    "Give each a line of its own."
                )

    def _line(self, line: str, values: Values) -> str:
        def filled(text: str, escape: Any = str) -> str:
            return PLACEHOLDER.sub(lambda it: f"{{{it[1]}}}" if it[1] else escape(_bare(values[it[2]])), text)

        def piece(match: re.Match[str]) -> str:
            text, before, after = match[0], line[: match.start()], line[match.end() :]
            if text[0] == '"':
                return filled(text, lambda value: _quoted(value)[1:-1])
            if text[0] == "'" and self._format == "yaml":
                return filled(text, lambda value: value.replace("'", "''"))
            if text[0] == "'":  # In TOML, such a text cannot hold an apostrophe or a line break.
                inside = filled(text[1:-1])
                return f"'{inside}'" if inside.isprintable() and "'" not in inside else _quoted(inside)
            # In YAML, a-{x} and --a={x} are each one text.
            opening = r"""(^|[,\[]|["']:|[:-]\s)\s*$""" if self._format == "yaml" else r"(^|[:=,\[-])\s*$"
            alone = re.search(opening, before) and re.match(r"\s*($|[,\]}#])", after)
            return _literal(self._format, values[match[2]]) if alone and match[2] else filled(text)

        if self._format in ("json", "yaml", "toml"):
            return _PIECE.sub(piece, line)
        return filled(line, _xml_text if self._format == "xml" else str)


def _written(form: str, values: Values) -> str:
    """A name such as acs.beta is a member of a table, unless `acs` has a value of its own."""
    tree: dict[str, Any] = {}
    for name, value in values.items():
        parts = name.rsplit(".", 1) if form == "ini" else name.split(".")
        clash = any(".".join(parts[:end]) in values for end in range(1, len(parts))) or not all(parts)
        *tables, key = [name] if clash else parts
        table = tree
        for part in tables or ["DEFAULT"] * (form == "ini"):
            table = table.setdefault(part, {})
        misread = isinstance(value, str) and (_NO_TEXT.fullmatch(value) or not value.isprintable())
        table[key] = _Quoted(value) if misread else value
    if form == "json":
        return json.dumps(tree, indent=2, ensure_ascii=False) + "\n"
    if form == "yaml":
        return str(yaml.safe_dump(tree, sort_keys=False, allow_unicode=True))
    if form == "toml":
        return "".join(_toml_lines(tree, ""))
    sections = (
        f"[{name}]\n" + "".join(f"{k} = {_bare(v)}\n" for k, v in it.items()) for name, it in tree.items()
    )
    return "\n".join(sections)


def _toml_lines(table: dict[str, Any], prefix: str) -> Iterator[str]:
    for name, value in table.items():
        key = prefix + (name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _quoted(name))
        if isinstance(value, dict):
            yield from _toml_lines(value, f"{key}.")
        else:
            yield f"{key} = {_literal('toml', value)}\n"


def _bare(value: Any) -> str:
    """A real number keeps its point, so that a typed format reads it as one."""
    text = spelt(value)
    return f"{text}.0" if isinstance(value, float) and "." not in text else text


def _quoted(text: str) -> str:
    """Quote for JSON, TOML and YAML alike. The last two do not keep all that JSON leaves unescaped."""
    quoted = json.dumps(text, ensure_ascii=False)
    return re.sub("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]", lambda it: f"\\u{ord(it[0]):04x}", quoted)


def _xml_text(text: str) -> str:
    """In an attribute, a plain tab or line break would be read as a space."""
    return re.sub("[\t\n\r]", lambda it: f"&#{ord(it[0])};", html.escape(text))


def _is_word(text: str) -> bool:
    """Whether a text is read as itself in YAML without quotes."""
    return bool(re.fullmatch(r"[A-Za-z][\w./-]*", text)) and not _NO_TEXT.fullmatch(text)


def _literal(form: str, value: Any) -> str:
    if not isinstance(value, str):
        return _bare(value)
    return value if form == "yaml" and _is_word(value) else _quoted(value)
