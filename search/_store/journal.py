"""The journal file: one JSON record a line, only ever appended to."""

import contextlib
import fcntl
import json
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from search._spec.types import Values
from search._state.records import FORMAT_VERSION, Header, Record
from search._state.study import StudyState
from search._store.migration import implied_values, migrated
from solvers import InputError
from solvers._text import missing_file

NAME = "journal.jsonl"
_RECORD: TypeAdapter[Record] = TypeAdapter(Record)
_SECONDS_BETWEEN_SYNCS = 2.0


class Reader:
    """Reads a journal, also while it grows. A last line without its end is left for later."""

    def __init__(self, folder: Path) -> None:
        self.path = _path(folder)
        self.position = 0
        self.line = 0
        self._implied: Values = {}

    def new_records(self) -> Iterator[Record]:
        with self.path.open("rb") as file:
            file.seek(self.position)
            for text in file:
                if not text.endswith(b"\n"):
                    break
                self.line += 1
                self.position += len(text)
                yield self._parse(text)
        if self.line == 0:
            raise InputError(f"{self.path} is empty: the study never began. Start it again.")

    def damaged(self) -> InputError:
        fix = "Delete that line and all after it" if self.line > 1 else "The study cannot be opened"
        return InputError(f"{self.path}, line {self.line} is damaged. {fix}.")

    def _parse(self, text: bytes) -> Record:
        try:
            content = json.loads(text)
            if self.line == 1 and content["version"] not in range(1, FORMAT_VERSION + 1):
                raise InputError(f"{self.path} has format version {content['version']!r}. Upgrade tourtune.")
            record = _RECORD.validate_python(content)
            if isinstance(record, Header):
                self._implied = implied_values(record)
            return migrated(record, self._implied)
        except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError):
            raise self.damaged() from None


class Follower:
    """Keeps a state in step with a journal."""

    def __init__(self, folder: Path) -> None:
        self.reader = Reader(folder)
        lines = self.reader.new_records()
        header = next(lines)
        if not isinstance(header, Header):
            raise self.reader.damaged()
        self.state = StudyState(header)
        self.catch_up()

    def catch_up(self) -> None:
        for record in self.reader.new_records():
            try:
                self.state.apply(record)
            except (LookupError, ValueError):
                raise self.reader.damaged() from None


class InUse(InputError):
    """Another process holds the study's lock."""


class Writer:
    """Holds the study's lock, which the system frees however the process ends."""

    def __init__(self, folder: Path) -> None:
        self._file = os.open(_path(folder), os.O_WRONLY | os.O_APPEND)
        self._synced = time.monotonic()
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._file)
            raise InUse(
                f"Another process is running the study in {folder}, or a Tuner has it open. Let it end first."
            ) from None

    def drop_torn_line(self, whole_bytes: int) -> None:
        os.ftruncate(self._file, whole_bytes)

    def append(self, record: Record) -> None:
        data = _encode([record])
        while data:
            data = data[os.write(self._file, data) :]
        if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file)
            self._synced = time.monotonic()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            os.fsync(self._file)
        with contextlib.suppress(OSError):
            fcntl.flock(self._file, fcntl.LOCK_UN)  # Or a process that the caller has forked would keep it.
        os.close(self._file)


def read_state(folder: Path) -> StudyState:
    return Follower(folder).state


def create(folder: Path, header: Header, *records: Record) -> None:
    """Write the first lines whole or not at all. Raises FileExistsError if there is a journal."""
    draft = folder / f".{header.id}.tmp"
    try:
        draft.write_bytes(_encode([header, *records]))
        try:
            os.link(draft, folder / NAME)
        except PermissionError:  # A file system without hard links.
            (folder / NAME).touch(exist_ok=False)
            draft.replace(folder / NAME)
    finally:
        draft.unlink(missing_ok=True)


def _path(folder: Path) -> Path:
    if not folder.exists():
        raise missing_file(folder)
    if not (folder / NAME).is_file():
        raise InputError(f"{folder} is not a study's folder: it has no {NAME}.")
    return folder / NAME


def _encode(records: Sequence[Record]) -> bytes:
    lines = (json.dumps(record.model_dump(), separators=(",", ":"), allow_nan=False) for record in records)
    return "".join(f"{line}\n" for line in lines).encode()
