"""The script that clears up after a worker that has died. It imports nothing of tourtune.

Each line of its input is a JSON list: what to do, a name, and perhaps a session's id. The input ends when
the worker does, even by SIGKILL.
"""

import contextlib
import fcntl
import json
import os
import shutil
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

MARK = "TOURTUNE_RUN"
_SWEEPS, _TRIES = 3, 20


def end(mark: str, session: int | None) -> None:
    """Kill every process that has a run's mark in its environment or is in its session."""
    wanted = f"{MARK}={mark}".encode()
    if session:
        with contextlib.suppress(OSError):
            os.killpg(session, signal.SIGKILL)
    for _ in range(_SWEEPS):  # One may have started another meanwhile.
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                pid = int(entry.name)
                if os.getsid(pid) == session or wanted in (entry / "environ").read_bytes().split(b"\0"):
                    os.kill(pid, signal.SIGKILL)


@contextlib.contextmanager
def locked(folder: str | Path) -> Iterator[bool | None]:
    """Try to lock a folder. Yield whether that worked, or None on a file system without locks."""
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    got: bool | None = True
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        got = False if isinstance(error, BlockingIOError) else None
    try:
        yield got
    finally:
        os.close(handle)


def remove_unused(folder: str | Path) -> bool:
    """Remove a folder unless a process holds a lock on it. Returns whether none does."""
    with contextlib.suppress(OSError), locked(folder) as got:
        if got is False:
            return False
        shutil.rmtree(folder, ignore_errors=True)
    return True


def main() -> None:
    """Note the worker's sessions and folders until its pipe closes, and then clear up those that are left."""
    sessions: dict[str, int] = {}
    folders = set()
    for line in sys.stdin:
        match json.loads(line):
            case ["started", mark, session]:
                sessions[mark] = session
            case ["made", folder]:
                folders.add(folder)
            case ["gone", name]:
                sessions.pop(name, None)
                folders.discard(name)
    for mark, session in sessions.items():
        end(mark, session)
    for folder in folders:
        for _ in range(_TRIES):  # The worker's own lock may outlast its pipe by a moment.
            if remove_unused(folder):
                break
            time.sleep(0.1)


if __name__ == "__main__":
    main()
