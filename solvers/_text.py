"""Users' text: the one place where a file becomes text, and how such text is quoted back safely."""

import codecs
import difflib
import gzip
import json
import os
import re
import zlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from solvers._errors import InputError

MAX_FILE_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What each byte that is not UTF-8 means in Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Other code pages, read as Windows-1252, give runs of accents, or signs inside words.
_GARBLED = re.compile(r"\ufffd|[¡-ÿ]{4}|[£¥¦¨¬¯±³¹¼½¾ƒ†‡ˆ‰˜][^\W\d]|[^\W\d][£¥¦¨¬¯±¹¼½¾¿ƒ†‡ˆ‰˜]")
# Two-byte code pages pass for UTF-8 in places, right beside bytes that do not.
_HALF_DECODED = re.compile("[\udc80-\udcff][\u0100-\ud7ff]|[\u0100-\ud7ff][\udc80-\udcff]")
_FENCED = re.compile(r"(\s*)```[\w-]*[ \t]*(\n.*\n)[ \t]*```\s*", re.DOTALL)
_FEWEST_ALIKE = 10


class Decoded(NamedTuple):
    # Lines end in \n.
    text: str
    # For the user, if the file is not plain UTF-8.
    remark: str = ""
    # The first line whose letters are unlikely in the code page that was assumed.
    doubtful_line: int | None = None


def read_text(path: Path) -> str:
    """Read a file, gzipped or not, in UTF-8, -16 or -32 or else Windows-1252."""
    text, _, line = decode(read_bytes(path), path)
    if line:
        raise InputError(f"{path}, line {line}: the encoding is not UTF-8 or Windows-1252. Save it as UTF-8.")
    return text


def read_bytes(path: Path) -> bytes:
    too_large = InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20:,} MiB.")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as raw:
            source = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            chunks = bytearray()
            while len(chunks) <= MAX_FILE_BYTES and (chunk := source.read(1 << 20)):
                chunks += chunk
    except FileNotFoundError:
        raise missing_file(path) from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(chunks) > MAX_FILE_BYTES:
        raise too_large
    return bytes(chunks)


def decode(data: bytes, path: Path, encoding: str = "") -> Decoded:
    """`encoding` is for a file that does not mark its own."""
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: this is not {encoding} text. Save it as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = _line_at(text, text.index("\0"))
        raise InputError(f"{path} is not a text file: line {line} holds a NUL byte.")
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
    if encoding or not re.search("[\udc80-\udcff]", text):
        return Decoded(text, "" if encoding == "utf-8" else encoding)
    garbled = _HALF_DECODED.search(text)
    text = text.translate(_WESTERN)
    garbled = garbled or _GARBLED.search(text)
    remark = "taken as Windows-1252 (if names look wrong, give --read encoding=...)"
    return Decoded(text, remark, _line_at(text, garbled.start()) if garbled else None)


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


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""
