"""Split a TSPLIB file into its header entries and its sections of numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from solvers._compile.arrays import Floats
from solvers._errors import InputError
from solvers._text import suggest

_ENTRIES = (
    "NAME TYPE COMMENT DIMENSION CAPACITY EDGE_WEIGHT_TYPE EDGE_WEIGHT_FORMAT EDGE_DATA_FORMAT "
    "NODE_COORD_TYPE DISPLAY_DATA_TYPE"
).split()
_SECTIONS = (
    "NODE_COORD_SECTION EDGE_WEIGHT_SECTION EDGE_DATA_SECTION FIXED_EDGES_SECTION DISPLAY_DATA_SECTION "
    "TOUR_SECTION DEPOT_SECTION DEMAND_SECTION"
).split()
_MOST_TITLE_LINES = 5
_KEYWORD = re.compile(r"(?!(?:inf|infinity|nan)\b)([A-Z][A-Z_0-9]*)\s*:?\s*(.*)", re.IGNORECASE)


@dataclass
class Section:
    path: Path
    name: str
    line: int
    rows: list[tuple[int, str]] = field(default_factory=list)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line}: {message}")

    def numeric_rows(self) -> Iterator[tuple[int, list[str], Floats]]:
        for line, text in self.rows:
            words = text.split()
            try:
                # Python would read 1_0 as ten.
                yield line, words, np.array(text.replace("_", "?").split(), dtype=np.float64)
            except ValueError:
                word = next(word for word in words if not _is_number(word))
                fix = " Write decimals with a point, and separate numbers with spaces." if "," in word else ""
                raise self.error(f"{word[:40]!r} in {self.name} is not a number.{fix}", line) from None

    def numbers(self) -> Floats:
        return np.concatenate([np.empty(0), *(values for _, _, values in self.numeric_rows())])

    def cut_short(self, found: int, expected: int, things: str) -> InputError:
        cause = "The file is cut short, or DIMENSION is wrong" if found < expected else "Check DIMENSION"
        last = self.rows[-1][0] if self.rows else self.line
        return self.error(f"{self.name} has {found:,} {things}, not {expected:,}. {cause}.", last)


@dataclass
class Document:
    path: Path
    entries: dict[str, tuple[int, str]] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)
    # Whether there is an EOF line.
    ended: bool = False
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, key: str, message: str) -> InputError:
        place = f", line {self.entries[key][0]}" if key in self.entries else ""
        return InputError(f"{self.path}{place}: {message}")

    def choice(self, key: str, options: list[str], default: str | None = None) -> str:
        """Return an entry's first word: some files add a remark after it."""
        words = self.entries.get(key, (0, ""))[1].upper().split()
        if not words and default is not None:
            return default
        if not words:
            raise self.error(key, f"{key} is missing. Add it with one of: {', '.join(options)}.")
        if words[0] not in options:
            raise self.error(key, f"{key} {words[0][:40]} is not supported. {suggest(words[0], options)}")
        return words[0]

    def dimension(self, limit: int) -> int:
        if "DIMENSION" not in self.entries:
            raise self.error("DIMENSION", "DIMENSION is missing. Add it, with the number of cities.")
        text = self.entries["DIMENSION"][1]
        if not (re.fullmatch(r"[0-9]{1,18}", text) and 1 <= int(text) <= limit):
            raise self.error("DIMENSION", f"DIMENSION must be from 1 to {limit:,}, not {text[:40]!r}.")
        return int(text)

    def section(self, name: str) -> Section:
        if name not in self.sections:
            raise InputError(f"{self.path} has no {name}. The file may be cut short.")
        return self.sections[name]


def parse(content: str, path: Path) -> Document:
    document = Document(path)
    section: Section | None = None
    for line, raw in enumerate(content.replace("−", "-").split("\n"), start=1):
        if not (text := raw.strip()):
            continue
        keyword = _KEYWORD.fullmatch(text)
        key, value = (keyword[1].upper(), keyword[2]) if keyword else ("", text)
        if key == "EOF":
            document.ended = True
        elif document.ended:
            raise InputError(f"{path}, line {line}: there is text after EOF. Remove one or the other.")
        elif key in document.sections or (key in document.entries and key != "COMMENT"):
            raise InputError(f"{path}, line {line}: {key} appears twice. Remove one.")
        elif key in _ENTRIES:
            document.entries[key], section = (line, value), None
        elif key in _SECTIONS:
            section = document.sections[key] = Section(path, key, line, [(line, value)] if value else [])
        elif section is not None and not key:
            section.rows.append((line, text))
        else:
            hint = suggest(key, _ENTRIES + _SECTIONS)
            if document.entries or document.sections or line > _MOST_TITLE_LINES:
                hint = hint if hint.startswith("Did") else "If this is a plain table, name it .txt."
                raise InputError(f"{path}, line {line}: {text[:40]!r} is not a TSPLIB keyword. {hint}")
            document.remarks.append(f"left out line {line} {text[:40]!r}")
    if not document.entries and not document.sections:
        raise InputError(f"{path} has no TSPLIB keywords. If it is a plain table, end its name in .txt.")
    return document


def _is_number(word: str) -> bool:
    try:
        float(word.replace("_", "?"))
    except ValueError:
        return False
    return True
