"""Models as people keep them, made into plain files that a solver's reader takes."""

import codecs
import contextlib
import lzma
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from solvers import InputError
from solvers._text import unpacked

_COMPRESSED = (".gz", ".bz2", ".xz")
# What a file says of itself stands within so many bytes of its start.
_HEAD = 1 << 16
_UNREADABLE = (OSError, EOFError, lzma.LZMAError, zlib.error)
_MPS_START = re.compile(rb"(?:\*.*\n|[^\S\n]*\n)*NAME\b")
_SENSE_IN_A_COMMENT = re.compile(rb"(?im)^\*SENSE:\s*Max")
# Gurobi writes these as rows of the type N with a priority and a weight.
_SECOND_OBJECTIVE = re.compile(rb"(?m)^ N +\S.*\n(?: [LGE] .*\n)* N +\S")


class Model(NamedTuple):
    path: str
    # What the user should know of how it was read. Each continues a sentence that begins with its name.
    remarks: list[str]


def stem_of(path: Path) -> Path:
    """Return the path without the ending of a compressed file."""
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path


def suffix_of(path: Path, known: Sequence[str]) -> str:
    """Return the ending of a file's format. MIPLIB 3 has none, so MPS is also known by its start."""
    suffix = stem_of(path).suffix.lower()
    if suffix not in known and ".mps" in known:
        with contextlib.suppress(*_UNREADABLE), unpacked(path) as file:
            return ".mps" if _MPS_START.match(file.read(_HEAD).removeprefix(codecs.BOM_UTF8)) else suffix
    return suffix


@contextlib.contextmanager
def plain_copy(path: Path, known: Sequence[str]) -> Iterator[Model]:
    """Yield a copy that is not compressed, and whose name has its format's ending in small letters."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, stem_of(path).stem + suffix_of(path, known))
        try:
            with unpacked(path) as source, copy.open("wb") as file:
                head = source.read(_HEAD).removeprefix(codecs.BOM_UTF8)
                head, remarks = _mended_mps(head) if copy.suffix == ".mps" else (head, [])
                file.write(head)
                shutil.copyfileobj(source, file)
        except _UNREADABLE as error:
            raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
        yield Model(str(copy), remarks)


def _mended_mps(head: bytes) -> tuple[bytes, list[str]]:
    remarks = []
    if _SENSE_IN_A_COMMENT.search(head) and not re.search(rb"(?m)^OBJSENSE", head):
        head = re.sub(rb"(?m)^ROWS", b"OBJSENSE\n    MAX\nROWS", head, count=1)
        remarks.append("is maximised, as PuLP's comment in it says. The solver alone would minimise it")
    if _SECOND_OBJECTIVE.search(head):
        remarks.append("has several objectives (rows of the type N), and only the first is used")
    return head, remarks
