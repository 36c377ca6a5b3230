"""The user's files, for workers that do not share the driver's disk."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from solvers._errors import InputError

_MAX_BYTES = 2 << 30


@dataclass(frozen=True)
class Workspace:
    """The study's folder and the files that its runs need, all as the driver names them."""

    base: Path
    files: tuple[Path, ...]
    # Where a worker keeps its copy of the driver's tree, or None to use the originals.
    mirror: Path | None = None

    @property
    def folder(self) -> Path:
        return self._local(self.base)

    def translate(self, word: str) -> str:
        """Relative paths hold as they are; an absolute one must point into the copy."""
        if self.mirror is None or not word.startswith(os.sep):
            return word
        path = Path(os.path.normpath(word))
        return str(self._local(path)) if path in self.files or path in self._folders() else word

    def pack(self) -> "Bundle":
        if (size := sum(file.stat().st_size for file in self.files)) > _MAX_BYTES:
            raise InputError(
                f"The study's files hold {size >> 20:,} MiB, and at most {_MAX_BYTES >> 20:,} go to workers. "
                "Put them on a shared disk, and let your solver turn a short name into the path."
            )
        return Bundle(self, {file: (file.read_bytes(), file.stat().st_mode & 0o777) for file in self.files})

    def _folders(self) -> set[Path]:
        return {file.parent for file in self.files}

    def _local(self, path: Path) -> Path:
        return path if self.mirror is None else self.mirror / path.relative_to(path.anchor)


@dataclass(frozen=True)
class Bundle:
    workspace: Workspace
    contents: dict[Path, tuple[bytes, int]]

    def unpack(self, parent: Path) -> Workspace:
        """Write the files under `parent`, once for all the workers of a machine."""
        digest = hashlib.sha256(bytes(self.workspace.base))
        for path, (content, _) in self.contents.items():
            digest.update(bytes(path) + hashlib.sha256(content).digest())
        root = parent / f"tourtune-{digest.hexdigest()[:16]}"
        if not root.exists():
            draft = Path(tempfile.mkdtemp(dir=parent))
            copy = Workspace(self.workspace.base, self.workspace.files, draft)
            copy.folder.mkdir(parents=True, exist_ok=True)
            for path, (content, mode) in self.contents.items():
                local = Path(copy.translate(str(path)))
                local.parent.mkdir(parents=True, exist_ok=True)
                local.write_bytes(content)
                local.chmod(mode)
            try:
                draft.rename(root)
            except OSError:  # Another worker was quicker.
                shutil.rmtree(draft)
        return Workspace(self.workspace.base, self.workspace.files, root)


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
