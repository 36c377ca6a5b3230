"""Read a program's trace from its output, while it runs."""

import contextlib
import os
import re
import threading
import time
import tty
from collections.abc import Iterator
from typing import IO

from search._targets.reading import number_of_text, plain
from search._targets.traces import Trace

_CHUNK_BYTES = 1 << 16
_SECONDS_TO_DRAIN = 5.0


@contextlib.contextmanager
def listening(pattern: str, trace: Trace, stdout: IO[bytes]) -> Iterator[int]:
    """Yield a terminal to give the program as its stdout. All that it prints is copied to the file.

    To a file or a pipe, most programs print only when a buffer is full, and the times would be wrong.
    """
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    reader = threading.Thread(
        target=_read, args=(ours, re.compile(pattern, re.MULTILINE), trace, stdout), daemon=True
    )
    reader.start()
    try:
        yield theirs
    finally:
        os.close(theirs)
        reader.join(_SECONDS_TO_DRAIN)


def _read(terminal: int, pattern: re.Pattern[str], trace: Trace, stdout: IO[bytes]) -> None:
    began, rest = time.perf_counter(), b""
    # A terminal gives an error at its end.
    with open(terminal, "rb", buffering=0) as source, contextlib.suppress(OSError, ValueError):
        while chunk := source.read(_CHUNK_BYTES):
            stdout.write(chunk)
            stdout.flush()
            lines, _, rest = (rest[-_CHUNK_BYTES:] + chunk).replace(b"\r", b"\n").rpartition(b"\n")
            _add(lines, pattern, trace, time.perf_counter() - began)
    _add(rest, pattern, trace, time.perf_counter() - began)


def _add(lines: bytes, pattern: re.Pattern[str], trace: Trace, now: float) -> None:
    """Unless the groups are called `time` and `cost`, the last is the cost, and any before it the time."""
    of_cost = pattern.groupindex.get("cost", 1 if pattern.groupindex.get("time") == 2 else pattern.groups)
    for match in pattern.finditer(plain(lines.decode(errors="replace"))):
        cost = number_of_text(match[of_cost] or "")
        when = now if pattern.groups == 1 else number_of_text((match[3 - of_cost] or "").removesuffix("s"))
        if cost is not None and when is not None:
            trace.add(when, cost)
