"""The user's files, for workers that do not share the driver's disk."""

import contextlib
import functools
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from filelock import FileLock

from search._targets.base import MachineFault
from solvers import InputError

_MAX_BYTES = 2 << 30

# Each file's bytes and mode.
Contents = dict[Path, tuple[bytes, int]]


@dataclass(frozen=True)
class Workspace:
    """The study's folder and the files that its runs need, all as the driver names them."""

    base: Path
    files: tuple[Path, ...]
    # Where a worker keeps its copy of the driver's tree, or None to use the originals.
    mirror: Path | None = None
    # Once packed: what identifies the contents, and the inodes, which nodes with a shared disk agree on.
    digest: str = field(default="", compare=False)
    inodes: tuple[int, ...] = field(default=(), compare=False)

    @property
    def folder(self) -> Path:
        """The study's folder on this machine."""
        return self._local(self.base)

    def translate(self, word: str) -> str:
        """Point a command's word at this machine's copy, if it is the path of a copied file.

        Relative paths hold as they are. An absolute one may stand alone or after `=`.
        """
        if self.mirror is None:
            return word
        flag, equals, value = ("", "", word) if word.startswith(os.sep) else word.partition("=")
        path = Path(os.path.normpath(value))
        if path not in self._copied:
            return word
        return f"{flag}{equals}{self._local(path)}{os.sep if value.endswith(os.sep) else ''}"

    def pack(self) -> tuple["Workspace", Contents | None]:
        """Read the files, and return the workspace as it is sent to the workers, and their contents.

        Under Slurm the disk is probably shared, so files that are too large to send are no error yet. Their
        contents are then None.
        """
        try:
            packed = replace(self, inodes=tuple(path.stat().st_ino for path in (self.base, *self.files)))
            size = sum(file.stat().st_size for file in self.files)
            if size > _MAX_BYTES and "SLURM_JOB_ID" in os.environ:
                return packed, None
            if size > _MAX_BYTES:
                raise InputError(
                    f"The study's files hold {size >> 20:,} MiB, and at most {_MAX_BYTES >> 20:,} go to "
                    "workers. Put them on a shared disk, and let your solver turn a short name into the path."
                )
            contents = {file: (file.read_bytes(), file.stat().st_mode & 0o777) for file in self.files}
        except OSError as error:
            raise InputError(f"Cannot send {error.filename} to the workers: {error.strerror}.") from None
        digest = hashlib.sha256(bytes(self.base))
        for path, (content, mode) in contents.items():
            digest.update(b"%b %o %b" % (bytes(path), mode, hashlib.sha256(content).digest()))
        return replace(packed, digest=digest.hexdigest()[:16]), contents

    def is_at_hand(self) -> bool:
        """Whether this node sees the driver's own files."""
        same = 0
        for path, inode in zip((self.base, *self.files), self.inodes, strict=True):
            with contextlib.suppress(OSError):
                same += path.stat().st_ino == inode
        return 2 * same > len(self.inodes)  # Runs may have replaced some.

    def unpack(self, parent: Path, fetch: Callable[[], Contents]) -> "Workspace":
        """Write the files under `parent`. Only one worker of a machine fetches them."""
        if not self.digest:
            raise MachineFault(f"{self.base} is not shared, and its files are too large to send")
        root = parent / f"tourtune-{self.digest}"
        with FileLock(root.with_suffix(".lock")):
            if not root.exists():
                shutil.rmtree(draft := root.with_suffix(".draft"), ignore_errors=True)  # Left by a kill.
                copy = replace(self, mirror=draft)
                copy.folder.mkdir(parents=True)
                for path, (content, mode) in fetch().items():
                    local = copy._local(path)
                    local.parent.mkdir(parents=True, exist_ok=True)
                    local.write_bytes(content)
                    local.chmod(mode)
                draft.rename(root)
        return replace(self, mirror=root)

    @functools.cached_property
    def _copied(self) -> set[Path]:
        """The files, the folders that hold them, and the folders between those and the study's."""
        holders = {file.parent for file in self.files}
        between = {above for path in holders for above in path.parents if above.is_relative_to(self.base)}
        return {*self.files, *holders, *between}

    def _local(self, path: Path) -> Path:
        return path if self.mirror is None else self.mirror / path.relative_to(path.anchor)


def existing_files(base: Path, words: Iterable[str]) -> tuple[Path, ...]:
    """Return the files that these words name, with all that is in a folder that one names."""
    files: set[Path] = set()
    for word in filter(None, words):
        path = Path(os.path.normpath(base / word))
        if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for a name that is too long.
            files.update(file for file in path.rglob("*") if file.is_file())
        elif os.path.isfile(path):  # noqa: PTH113
            files.add(path)
    return tuple(sorted(files))
