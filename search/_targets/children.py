"""Child processes that run the user's code, each in a group of its own that never outlives us."""

import contextlib
import ctypes
import functools
import json
import os
import signal
import subprocess
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import psutil

from search._targets import reaper

_KEPT_BYTES = 4000

# The user's own variables, where a worker has others. Empty in any other process.
environment: dict[str, str] = {}

_PR_SET_CHILD_SUBREAPER = 36
# What each running child has in its environment, by which its descendants are known.
_marks: dict[int, str] = {}


def start_group(arguments: Sequence[str], cwd: Path, **options: Any) -> "subprocess.Popen[bytes]":
    """Start a process in a session of its own, which the reaper ends if we die.

    The process gets the user's environment and no input. `options` go to `subprocess.Popen`.
    """
    _reaper()
    mark = uuid.uuid4().hex
    options |= {"cwd": cwd, "env": {**(environment or os.environ), "PWD": str(cwd), reaper.MARK: mark}}
    # A child inherits the signals that Ray has blocked in its worker.
    blocked = signal.pthread_sigmask(signal.SIG_SETMASK, [])
    try:
        process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, start_new_session=True, **options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
    _marks[process.pid] = mark
    tell_reaper("started", mark, process.pid)
    return process


def end_group(process: "subprocess.Popen[bytes]", sweep: bool = False) -> None:
    """Kill the process, if it still runs, and its group. A `sweep` is slower, and finds what has left it."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    if mark := _marks.pop(process.pid, None):
        if sweep:
            reaper.end(mark, process.pid)
        tell_reaper("gone", mark)
    process.wait()


class Descendants:
    """All processes that are started from now on, and `host` with its own."""

    def __init__(self, host: int | None) -> None:
        self.host = host
        self._others = {child.pid for child in _children()} - {host}

    def members(self) -> list[psutil.Process]:
        """List the processes as they are now, with parents before their children."""
        members = [child for child in _children() if child.pid not in self._others]
        for root in members[:]:
            with contextlib.suppress(psutil.Error):
                members += root.children(recursive=True)
        return members

    def end_all(self) -> None:
        """Kill what a run left behind, also in other groups and sessions, and collect its time."""
        for member in (members := self.members()):
            with contextlib.suppress(psutil.Error):
                member.kill()
        for member in members:  # Parents come first, and their children then become ours.
            with contextlib.suppress(ChildProcessError):
                os.waitpid(member.pid, 0)


@contextlib.contextmanager
def descendants(host: int | None = None) -> Iterator[Descendants]:
    """Meanwhile, a process whose parent has ended becomes our child, and cannot slip away with its time."""

    def adopt_orphans(adopt: bool) -> None:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0)

    _reaper()  # It must not become our child.
    adopt_orphans(True)
    try:
        yield Descendants(host)
    finally:
        adopt_orphans(False)


def _children() -> list[psutil.Process]:
    """Listing them goes through all processes of the machine, so first ask whether there are any."""
    try:
        if sys.platform == "linux":
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return []
    return psutil.Process().children()


def memory_of(process: "subprocess.Popen[bytes]", limit: int) -> int:
    """Return the bytes that a process and its descendants hold, exactly if they may be over `limit`."""

    def total(size: Callable[[psutil.Process], int]) -> int:
        held = 0
        for member in members:
            with contextlib.suppress(psutil.Error):
                held += size(member)
        return held

    members = []
    with contextlib.suppress(psutil.Error):
        members = [root := psutil.Process(process.pid), *root.children(recursive=True)]
    resident = total(lambda member: member.memory_info().rss)
    # Forked processes share pages. Counting each of those once is slow.
    if resident <= limit or len(members) == 1:
        return resident
    return total(lambda member: getattr(info := member.memory_full_info(), "pss", info.uss))


def ending(status: int) -> str:
    """Describe a process's exit status, in words that follow the program's name."""
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def tail(file: IO[bytes], size: int = _KEPT_BYTES) -> str:
    """Return the last `size` bytes of an open file as text, without moving its position."""
    length = os.fstat(file.fileno()).st_size
    return os.pread(file.fileno(), size, max(0, length - size)).decode(errors="replace").strip()


def tell_reaper(*words: object) -> None:
    """Tell the reaper of a process or a folder to clear up if we die, or that one is gone."""
    os.write(_reaper(), f"{json.dumps(words)}\n".encode())


@functools.cache
def _reaper() -> int:
    """Start the reaper, and return the pipe to it."""
    reading, writing = os.pipe()
    # Through a shell that leaves at once, so that Ray's clean-up of a worker's children misses it.
    detach = ["/bin/sh", "-c", 'exec 3<&0; "$0" -I -S "$1" <&3 &', sys.executable, reaper.__file__]
    quiet = subprocess.DEVNULL
    subprocess.run(detach, stdin=reading, stdout=quiet, stderr=quiet, start_new_session=True, check=True)
    os.close(reading)
    return writing
