"""A study's `command`, and the arguments that it becomes for one run.

The command is cut into *units*: an entry with the flag that it is the value of, or a list that the
user wrote. A unit is repeated if it has {name} and {value}, and is left out if its parameter is
inactive. An entry that is a script is cut into words, which are treated in the same way.
"""

import itertools
import re
import shlex
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from search._spec.study import Spec
from search._spec.types import Values
from search._targets.quoting import GAP, with_word

# Braces round anything but a name, as in an awk program, are plain text.
PLACEHOLDER = re.compile(r"\{\{([A-Za-z_][\w.-]*)\}\}|\{([A-Za-z_][\w.-]*)\}")
_FLAG = re.compile(r"""["']?--?[A-Za-z][^=\s{]*""")
# These flags take no value, and these take one such as depth=3.
_SWITCH = re.compile(r"--?(quiet|verbose|silent|debug|stats)")
_SETTER = re.compile(r"-[DOPcdeopsx]|--?(set|def|opt|par|conf|cfg|arg|prop|env|override).*")
_SHELL = re.compile(r"(.*/)?(ba|da|k|z)?sh")
# A script's words lie between spaces and a shell's operators.
_BETWEEN_WORDS = re.compile(r"([\s;&|()<>]+)")
_JSON_MEMBER = r'"[^"]*"\s*:\s*"?\{%s\}"?'
_EACH = frozenset({"name", "value"})
ALL_FLAGS, FLAG_TEXT = "all-flags", "flag-text"

# Rewrites a word that is a path. It is told whether the word is part of a script.
Locate = Callable[[str, bool], str]


class Unit(NamedTuple):
    """Words of a command that are passed, repeated or left out together, such as a flag and its value."""

    # Positions among the words.
    span: range
    # Whether the flag before a key=value was only guessed to belong to it.
    guessed: bool = False


class Template:
    """A command line with placeholders, which `fill` turns into the arguments of one run."""

    def __init__(
        self, spec: Spec, entries: Sequence[str | list[str]] | None = None, elsewhere: Collection[str] = ()
    ) -> None:
        """`entries` are by default the command's. The names that are given `elsewhere` do not repeat here."""
        self._fixed = spec.fixed
        self._params, known = spec.params, {*spec.params, *spec.fixed}
        # A parameter called name or value keeps its meaning.
        self._each = frozenset() if known & _EACH else _EACH
        groups = [self._group(entry) for entry in entries or spec.command or ()]
        self.words = [word for group in groups for word in ([group] if isinstance(group, str) else group)]
        self.names = {name for word in self.words for name in names_in(word)} - self._each
        self._placed = {"instance", *{"seed"} - known, *self.names, *elsewhere}
        self.repeats = any(self._each & names_in(word) for word in self.words)
        self.has_all_flags = ALL_FLAGS in self.names - known
        self._shell = any(map(_SHELL.fullmatch, self.words))
        self._units: list[Unit] = []
        for plain, run in itertools.groupby(groups, lambda group: isinstance(group, str)):
            for words in [[str(word) for word in run]] if plain else run:
                start = self._units[-1].span.stop if self._units else 0
                self._units += self._cut(words, start) if plain else [Unit(range(start, start + len(words)))]

    def fill(
        self,
        values: Values,
        arguments: Sequence[str] = (),
        locate: Locate = lambda word, _: word,
        path: str | None = None,
    ) -> list[str]:
        """Return a run's arguments. `values` has the instance, the seed and the active parameters.

        The instance's own `arguments` follow it. `locate(word, in_script)` may rewrite a path. In a
        shell's script, `path` takes the instance's place and is quoted.
        """
        filled = []
        values = values | {ALL_FLAGS: self.flags(values)} if self.has_all_flags else values
        values = values | {FLAG_TEXT: self.flags(values)} if FLAG_TEXT in self.names else values
        for unit in self._units:
            for position, word in self._expand(self.words, unit, values):
                if self.words[position] == f"{{{ALL_FLAGS}}}" and self.has_all_flags:
                    filled += [locate(text, False) for text in shlex.split(word)]
                elif path and self._takes_quotes(position):
                    filled.append(with_word(self._script(word, values | {"instance": GAP}, locate), path))
                elif self._is_script(position):
                    filled.append(self._script(word, values, locate))
                else:
                    own = arguments if "instance" in names_in(self.words[position]) else ()
                    filled += [locate(text, False) for text in (word, *own)]
        return filled

    def flags(self, values: Values) -> str:
        """Return each active parameter's flag and value, as irace joins them: a line for a shell to split."""
        pieces = []
        for name in (*self._params, *self._fixed):
            if name in values and name not in self._placed:
                flag = self._params[name].flag if name in self._params else None
                text = spelt(values[name])
                pieces.append(shlex.quote(f"--{name}={text}") if flag is None else flag + text)
        return " ".join(filter(None, pieces))

    def takes_arguments(self) -> bool:
        """Whether an instance's own arguments can follow it."""
        places = [k for k, word in enumerate(self.words) if "instance" in names_in(word)]
        return bool(places) and not any(map(self._is_script, places))

    def mistakes(self) -> Iterator[str]:
        """Say what is wrong with the entries that stand for several parameters."""
        if self.has_all_flags and (self.repeats or f"{{{ALL_FLAGS}}}" not in self.words):
            yield "{all-flags} must be an entry of its own, and no other entry may repeat."
        for unit in self._units:
            found = self._each & {name for k in unit.span for name in names_in(self.words[k])}
            if len(found) == 1:
                yield 'an entry that repeats needs both {name} and {value}, as in "--{name}={value}".'

    def doubts(self) -> Iterator[str]:
        """Say where leaving out an inactive parameter may do more than the user meant."""
        for place, unit in enumerate(self._units):
            words = [self.words[k] for k in unit.span]
            for name in sorted(names_in(words[-1]) & self._params.keys()):
                if not self._params[name].when or self._is_script(unit.span[-1]):
                    continue
                start = f"While {name} is inactive, {' '.join(words)} is left out of the command"
                later = [self.words[u.span[0]] for u in self._units[place + 1 :] if len(u.span) == 1]
                pieces = [names_in(piece) for piece in _pieces(words[-1])[1::2] if name in names_in(piece)]
                if unit.guessed:
                    yield f'{start}. If {words[0]} should stay, put "{words[-1]}" in a list of its own.'
                elif words == [f"{{{name}}}"] and any(self._outlives(word, name) for word in later):
                    yield (
                        f"{start}, and a later argument takes its place. Give {name} a flag, or put it last."
                    )
                elif any(self._outlives(f"{{{other}}}", name) for piece in pieces for other in piece):
                    yield f"{start}, with the other values in it. Give {name} an entry of its own."

    def _outlives(self, word: str, name: str) -> bool:
        """Whether a word is a bare value that can be passed while parameter `name` is not."""
        if not (match := PLACEHOLDER.fullmatch(word)) or not match[2] or match[2] in ("instance", "seed"):
            return False
        other = self._params.get(match[2])
        return other is None or other.when != self._params[name].when

    def _group(self, entry: str | list[str]) -> str | list[str]:
        """An entry "--{name} {value}" is meant as a flag and its value."""
        if isinstance(entry, str) and self._each and re.fullmatch(r"\S*\{name\}\S* +\{value\}", entry):
            return entry.split()
        return entry

    def _cut(self, words: Sequence[str], start: int = 0) -> list[Unit]:
        """Give each entry with a placeholder the entries before it that introduce it."""
        units: list[Unit] = []
        keyed = [k for k, word in enumerate(words) if re.match(r"""["']?[\w.][\w./-]*[=:].*\{""", word)]
        # If one key=value stands without a flag, the others need none either.
        flagless = any(k == 0 or not _FLAG.fullmatch(words[k - 1]) for k in keyed)
        flagged = [] if flagless else keyed
        for k, word in enumerate(words):
            names, before = names_in(word), words[k - 1] if k else ""
            after_flag = _FLAG.fullmatch(before)
            # A bare value begins with its placeholder, so it does not say which parameter it is.
            bare = word.lstrip("\"'").startswith("{") and names - {ALL_FLAGS}
            # How many of the words before this one belong to it.
            leading, guessed = 0, False
            if names & self._each:
                leading = 1 if bare and "name" not in names and names_in(before) == {"name"} else 0
            elif bare and not after_flag:
                # A keyword without a dash, alone or after a flag: --param depth {depth}.
                if any(_plain(before) == _plain(name) for name in names) and start + k > 1:
                    leading = 2 if k > 1 and _SETTER.fullmatch(words[k - 2]) else 1
            elif bare:
                named_by_flag = any(_plain(name) in _plain(before) for name in names)
                leading = 1 if named_by_flag or not _SWITCH.fullmatch(before) else 0
            elif names and after_flag and not word.startswith("-") and (" " in word or k in flagged):
                sure = " " in word or _SETTER.fullmatch(before) or words.count(before) > 1
                guessed = not sure and not _SWITCH.fullmatch(before)
                leading = 1 if sure or guessed else 0
            first = start + k - leading
            units = [unit for unit in units if unit.span.start < first]
            units.append(Unit(range(first, start + k + 1), guessed))
        return units

    def _is_script(self, position: int) -> bool:
        word = self.words[position]
        return self._is_for_shell(position) or (len(word.split()) > 1 and len(names_in(word)) > 1)

    def _takes_quotes(self, position: int) -> bool:
        """One word after -c may be the value of a wrapper's own flag, and a here-document keeps quotes."""
        word = self.words[position]
        return self._is_for_shell(position) and bool(_BETWEEN_WORDS.search(word)) and "<<" not in word

    def _is_for_shell(self, position: int) -> bool:
        return self._shell and bool(re.fullmatch(r"-\w*c", self.words[position - 1]))

    def _script(self, script: str, values: Values, locate: Locate) -> str:
        """Fill in an entry that is a script, word by word."""
        for name in names_in(script) - values.keys() - self._each:
            script = without_member(script, name)
        parts = _BETWEEN_WORDS.split(script)
        words, gaps, text = parts[::2], ["", *parts[1::2]], ""
        for unit in self._cut(words):
            kept = list(self._expand(words, unit, values, scripts=False))
            if not kept:  # The shell's operators stay, even if the words after them go.
                text += "".join(gaps[k] for k in unit.span if gaps[k].strip(" \t"))
            for turn, (position, word) in enumerate(kept):
                text += (gaps[position] if turn < len(unit.span) else " ") + locate(word, True)
        return text

    def _expand(
        self, words: Sequence[str], unit: Unit, values: Values, scripts: bool = True
    ) -> Iterator[tuple[int, str]]:
        """Yield a unit's words with their positions: not at all, once, or once for each parameter.

        They are filled in, but for scripts.
        """
        own = {k: words[k] for k in unit.span}
        plain = {k: word for k, word in own.items() if not (scripts and self._is_script(k))}
        if any(self._each & names_in(word) for word in plain.values()):
            for name in values:
                if name not in self._placed:
                    each = {"name": name, "value": values[name]}
                    yield from ((k, _substitute(word, values | each)) for k, word in own.items())
            return
        trimmed = {k: _without_inactive(word, values) for k, word in plain.items()}
        if None not in trimmed.values():
            yield from ((k, _substitute(trimmed[k] or "", values) if k in plain else own[k]) for k in own)


def names_in(word: str) -> set[str]:
    """Return the names of the placeholders in a text. A name in double braces is not a placeholder."""
    return {name for _, name in PLACEHOLDER.findall(word) if name}


def without_member(text: str, name: str) -> str:
    """Take each member of a JSON object out whose value is this placeholder."""
    member = _JSON_MEMBER % re.escape(name)
    return re.sub(rf",\s*{member}|{member}\s*,?\s*", "", text)


def spelt(value: Any) -> str:
    """Write a value for a program to read. A number has no exponent and no trailing zeros."""
    if isinstance(value, float):
        return np.format_float_positional(value, 15, fractional=False, trim="-")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _plain(word: str) -> str:
    return re.sub(r"[\W_]", "", word).lower()


def _pieces(word: str) -> list[str]:
    """Cut --opts=a={a},b={b} into the flag, then each piece followed by its separator."""
    flag = re.match(r"(-[^={]*=)?", word)
    assert flag is not None
    separator = "[,;]" if re.search("[,;]", word) else r"(?<=\}):"
    return [flag[0], *re.split(f"({separator})", word[flag.end() :])]


def _without_inactive(word: str, values: Values) -> str | None:
    """Drop the pieces that have an inactive parameter. Return None if nothing of use is left."""
    if names_in(word) <= values.keys():
        return word
    flag, *parts = _pieces(word)
    pieces = zip(["", *parts[1::2]], parts[::2], strict=True)
    kept = [(separator, piece) for separator, piece in pieces if names_in(piece) <= values.keys()]
    if not any(names_in(piece) or "=" in piece for _, piece in kept):
        return None
    return flag + kept[0][1] + "".join(separator + piece for separator, piece in kept[1:])


def _substitute(word: str, values: Values) -> str:
    def replace(match: re.Match[str]) -> str:
        if match[1]:
            return f"{{{match[1]}}}"
        value = values[match[2]]
        passes_for_a_flag = isinstance(value, float) and value < 0 and "e" in str(value)  # As -5e-05 does.
        return spelt(value) if passes_for_a_flag or isinstance(value, bool) else str(value)

    return PLACEHOLDER.sub(replace, word)
