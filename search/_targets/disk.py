"""What a run leaves on the disk: its output, and its scratch folder."""

import contextlib
import errno
import functools
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from search._targets.base import MachineFault, Outcome
from search._targets.children import tell_reaper
from search._targets.reaper import locked

_MOST_OUTPUT = 10**9
# With less room than this, a disk counts as full.
_LEAST_ROOM = 2**18
PREFIX = "tourtune-scratch-"
_SECONDS_TO_LOCK = 10


def output_limit() -> int:
    """Return the most bytes that a run may print. It is less where that would fill the disk."""
    return min(_MOST_OUTPUT, shutil.disk_usage(tempfile.gettempdir()).free // 4)


def refuse_a_full_disk(folder: Path, outcome: Outcome | None = None) -> None:
    """Raise `MachineFault` if a disk is full.

    A run on a full disk fails or loses its output through no fault of its own, so it must not count.
    """
    full = [place for place in (Path(tempfile.gettempdir()), folder) if _is_full(place)]
    error = (outcome and outcome.error) or ""
    if full and (error or full[0] != folder):
        raise MachineFault(f"The disk of {full[0]} is full")
    for reason in map(os.strerror, (errno.ENOSPC, errno.EDQUOT)):
        if reason in error:
            raise MachineFault(f"A run failed with {reason!r}, so a disk is full")


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder for one run.

    It is locked while it is in use, so that a later study can tell those that a kill left behind.
    """
    clear_up()
    with tempfile.TemporaryDirectory(prefix=PREFIX, ignore_cleanup_errors=True) as folder, locked(folder):
        tell_reaper("made", folder)
        yield Path(folder)
    tell_reaper("gone", folder)


def _is_full(place: Path) -> bool:
    with contextlib.suppress(OSError):
        facts = os.statvfs(place)
        blocks = facts.f_bavail if os.geteuid() else facts.f_bfree
        return bool(facts.f_blocks) and blocks * facts.f_frsize < _LEAST_ROOM
    return False


@functools.cache
def clear_up() -> None:
    """Remove the folders that a kill has left behind."""
    for folder in Path(tempfile.gettempdir()).glob(f"{PREFIX}*"):
        with contextlib.suppress(OSError):
            facts = folder.lstat()
            if facts.st_uid == os.geteuid() and facts.st_mtime < time.time() - _SECONDS_TO_LOCK:
                with locked(folder) as unused:
                    if unused:
                        shutil.rmtree(folder)
