"""What a study's `setup` has made on this machine. Its workers there share it, and the last removes it."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

from search._targets.children import tell_reaper
from search._targets.disk import PREFIX, clear_up
from search._targets.reaper import remove_unused

# Beyond this size, or a tenth of the free space, the builds that were used longest ago are removed.
MOST_BYTES = 10**9

# The folder that this process holds a lock on, for as long as it works for one study.
_held: dict[Path, int] = {}


class Build(NamedTuple):
    folder: Path
    error: str | None
    # Zero if it was there already.
    seconds: float


@dataclass(frozen=True)
class Builds:
    """Each build has a folder, and beside it a note with its size and error. Users of it lock the note."""

    # New with each start or resume, so that no build outlives a change of its sources.
    token: str = field(default_factory=lambda: uuid.uuid4().hex[:16])

    @contextlib.contextmanager
    def of(self, recipe: str, make: Callable[[Path], str | None], retries: int = 0) -> Iterator[Build]:
        """`make` fills a folder, and returns any error, which is kept. An exception is not kept."""
        folder = self._root() / hashlib.sha256(recipe.encode()).hexdigest()[:16]
        with folder.with_suffix(".note").open("a+", encoding="utf-8", errors="replace") as note:
            with folder.with_suffix(".turn").open("a") as turn:
                fcntl.flock(turn, fcntl.LOCK_EX)
                fcntl.flock(note, fcntl.LOCK_SH)
                seconds = 0.0 if _content(note) else _make(folder, note, make, retries)
            os.utime(note.name)
            if seconds:
                _make_room(folder.parent)
            yield Build(folder, _content(note).partition("\n")[2] or None, seconds)

    def _root(self) -> Path:
        root = Path(tempfile.gettempdir(), f"{PREFIX}builds-{self.token}")
        for other in _held.keys() - {root}:
            os.close(_held.pop(other))
            remove_unused(other)
        while root not in _held:
            clear_up()
            root.mkdir(mode=0o700, exist_ok=True)
            with contextlib.suppress(FileNotFoundError):
                fcntl.flock(handle := os.open(root, os.O_RDONLY | os.O_NOFOLLOW), fcntl.LOCK_SH)
                if os.fstat(handle).st_nlink:
                    _held[root] = handle
                    tell_reaper("made", str(root))
                else:  # Another worker ended just now, and took the folder with it.
                    os.close(handle)
        return root


def _content(note: IO[str]) -> str:
    note.seek(0)
    return note.read()


def _make(folder: Path, note: IO[str], make: Callable[[Path], str | None], retries: int) -> float:
    started = time.perf_counter()
    for _ in range(1 + retries):
        shutil.rmtree(folder, ignore_errors=True)  # An earlier attempt may have left a part.
        folder.mkdir()
        if not (error := make(folder)):
            break
    seconds = time.perf_counter() - started
    note.write(f"{sum(path.lstat().st_size for path in folder.rglob('*'))}\n{error or ''}")
    note.flush()
    return seconds


def _make_room(root: Path) -> None:
    paths = sorted(root.glob("*.note"), key=lambda path: path.stat().st_mtime_ns)
    sizes = [int(path.read_bytes().partition(b"\n")[0] or 0) for path in paths]
    excess = sum(sizes) - min(MOST_BYTES, (shutil.disk_usage(root).free + sum(sizes)) // 10)
    for path, size in zip(paths, sizes, strict=True):
        if excess > 0 and size:
            with contextlib.suppress(BlockingIOError), path.open("a") as note:
                fcntl.flock(note, fcntl.LOCK_EX | fcntl.LOCK_NB)
                note.truncate(0)
                shutil.rmtree(path.with_suffix(""), ignore_errors=True)
                excess -= size
