"""Users' text: the one place where a file becomes text, and how such text is quoted back safely."""

import codecs
import contextlib
import difflib
import json
import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from solvers._errors import InputError

MAX_FILE_BYTES = 1 << 30
COMPRESSED = (".gz", ".bz2", ".xz", ".zst")

_WESTERN = "taken as Windows-1252 (if names look wrong, give --read encoding=...)"
_FENCED = re.compile(r"(\s*)```[\w-]*[ \t]*(\n.*\n)[ \t]*```\s*", re.DOTALL)
_FEWEST_ALIKE = 10

# It logs a complaint about every empty file, and our readers have their own.
logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())


class Decoded(NamedTuple):
    # Lines end in \n.
    text: str
    # For the user, if the file is not plain UTF-8.
    remark: str = ""


def read_text(path: Path) -> str:
    """Read a file, compressed or not, in UTF-8, -16 or -32, or with a warning in Windows-1252."""
    text, remark = decode(read_bytes(path), path)
    if remark == _WESTERN:
        logging.getLogger(__name__).warning(
            "warning: %s is not UTF-8, so it is taken as Windows-1252. Save it as UTF-8.", one_line(str(path))
        )
    return text


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, and unpack it if it is compressed with gzip, bzip2, xz or Zstandard."""
    from xopen import xopen

    # xopen goes by the content only if a file has no name, and browsers unpack a.gz without renaming it.
    with (
        path.open("rb") as file,
        open(file.fileno(), "rb", closefd=False) as nameless,
        xopen(nameless, "rb", threads=0) as source,
    ):
        yield source


def read_bytes(path: Path) -> bytes:
    """Read a file, which may be compressed."""
    content = bytearray()
    try:
        with unpacked(path) as source:
            size = path.stat().st_size
            while max(size, len(content)) <= MAX_FILE_BYTES and (chunk := source.read(1 << 20)):
                content += chunk
    except FileNotFoundError:
        raise missing_file(path) from None
    except Exception as error:  # Each library that unpacks has errors of its own.
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if max(size, len(content)) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20:,} MiB.")
    return bytes(content)


def decode(data: bytes, path: Path, encoding: str = "") -> Decoded:
    """`encoding` is for a file that does not mark its own.

    The first encoding that fits is taken. Statistical detectors misread short files and tables of numbers.
    """
    from bs4.dammit import UnicodeDammit

    allowed = [codecs.lookup(encoding).name] if encoding else [json.detect_encoding(data), "cp1252"]
    # Any bytes are Latin-1, so it stands for "none of these", and keeps the library from guessing.
    found = UnicodeDammit(data, user_encodings=[*allowed, "latin-1"])
    text = (found.unicode_markup or "").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = _line_at(text, text.index("\0"))
        raise InputError(f"{path} is not a text file: line {line} holds a NUL byte. Save it as UTF-8.")
    if found.original_encoding == "latin-1":
        line = data.decode(allowed[-1], "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding or 'UTF-8 or Windows-1252'} text. Save it as UTF-8. "
            "For a table of cities, you can also name the code page, such as --read encoding=cp1250."
        )
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    used = found.original_encoding or "utf-8"
    if used == "cp1252" and not encoding:
        from ftfy import fix_encoding

        # A file that two programs have written may be UTF-8 in parts.
        return Decoded(fix_encoding(text), _WESTERN)
    return Decoded(text, "" if used == "utf-8" else used)


def parse_json(text: str, path: Path, first_line: int = 1) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(content := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path} has the key {key!r} twice in one object. Rename or remove one.")
        return content

    if not text.strip():
        raise InputError(f"{path} is empty.")
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=_json_integer)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {first_line + error.lineno - 1}, column {error.colno}: this is not JSON "
            f"({error.msg}). "
            "JSON has no comments, and no comma after the last item."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None


def refuse_cut_number(text: str, path: Path) -> None:
    """Refuse a file that stops in a number with fewer decimals than all the lines above end with."""
    if not re.search(r"[0-9.]\Z", text[-1:]):
        return
    mark = "[.,]" if ";" in text[-200:] else r"\."
    ending = re.compile(rf"[0-9]({mark}[0-9]*(?:[eE][+-]?[0-9]*)?)?$")
    matches = [ending.search(line[-60:].rstrip()) for line in text[-20_000:].split("\n")[1:]]
    widths = [len(match[1] or "") for match in matches if match]
    above = set(widths[-1 - _FEWEST_ALIKE * 2 : -1])
    if len(widths) > _FEWEST_ALIKE and len(above) == 1 and widths[-1] < min(above):
        raise InputError(
            f"{path}, line {_line_at(text, len(text))}: the file seems cut short in its last number. "
            "If it is whole, end it with a line break."
        )


def missing_file(path: Path) -> InputError:
    readable = path.parent.is_dir() and os.access(path.parent, os.R_OK)
    hint = suggest(path.name, [entry.name for entry in path.parent.iterdir()] if readable else [])
    return InputError(f"{path} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}")


def one_line(text: str) -> str:
    """Make a user's text safe to print: control characters would drive the terminal."""
    if not text.isprintable():
        text = re.sub(r"\x1b\[[0-9;]*m", "", text)
        text = re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)
    return " ".join(text.split())


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the known word closest to `word`, or with all of them if none is close."""
    options = list(known)
    folded = {option.casefold(): option for option in options}
    if close := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    if not options:
        return "There are none to choose from."
    return f"Choose from: {', '.join(options[:25])}{', ...' if len(options) > 25 else '.'}"


def as_text(value: str) -> str:
    """Keep a user's text from becoming a formula when a spreadsheet opens our CSV."""
    risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def listing(words: list[str], most: int = 8) -> str:
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def _json_integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 300 else float(digits)


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
