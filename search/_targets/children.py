"""Child processes that run the user's code, each in a group of its own that never outlives us."""

import contextlib
import functools
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import psutil

_KEPT_BYTES = 4000

# The user's own variables, where a worker has others. Empty in any other process.
environment: dict[str, str] = {}

# Reads "+GROUP" and "-GROUP" lines. Its input ends when we do, even by SIGKILL.
_REAPER = """
import os, sys
groups = set()
for line in sys.stdin:
    (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
for group in groups:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""


def start_group(arguments: Sequence[str], cwd: Path, **options: Any) -> "subprocess.Popen[bytes]":
    pipe = reaper()
    options |= {"cwd": cwd, "env": {**(environment or os.environ), "PWD": str(cwd)}}
    # A child inherits the signals that Ray has blocked in its worker.
    blocked = signal.pthread_sigmask(signal.SIG_SETMASK, [])
    try:
        process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, start_new_session=True, **options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
    os.write(pipe, b"+%d\n" % process.pid)
    return process


def end_group(process: "subprocess.Popen[bytes]") -> None:
    """Kill the process, if it still runs, and whatever it started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    os.write(reaper(), b"-%d\n" % process.pid)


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
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def tail(file: IO[bytes], size: int = _KEPT_BYTES) -> str:
    length = os.fstat(file.fileno()).st_size
    return os.pread(file.fileno(), size, max(0, length - size)).decode(errors="replace").strip()


@functools.cache
def reaper() -> int:
    """Start the reaper, and return the pipe to it."""
    reading, writing = os.pipe()
    # Through a shell that leaves at once, so that Ray's clean-up of a worker's children misses it.
    detach = ["/bin/sh", "-c", 'exec 3<&0; "$0" -I -S -c "$1" <&3 &', sys.executable, _REAPER]
    quiet = subprocess.DEVNULL
    subprocess.run(detach, stdin=reading, stdout=quiet, stderr=quiet, start_new_session=True, check=True)
    os.close(reading)
    return writing
