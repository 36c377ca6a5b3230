"""What the user's functions and commands share: opaque instances, and files to take along."""

import glob
import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from search._spec.study import Spec, SpecError
from search._targets.base import Adapter, Case, Outcome
from search._targets.bundle import Workspace, existing_files

# Squares of larger costs would overflow.
_LARGEST_COST = 1e150


@dataclass(frozen=True)
class OwnTarget:
    workspace: Workspace
    run_timeout: float | None


class OwnAdapter(Adapter):
    def __init__(self, spec: Spec, base: Path) -> None:
        super().__init__(spec, Path(os.path.normpath(base)))
        for name in ("instance", "seed"):
            for table in ("params", "fixed"):
                if name in getattr(spec, table):
                    raise SpecError(
                        f"{name} is given to every run. Call the parameter otherwise.", table, name
                    )

    def cases(self, source: str) -> list[Case]:
        return [Case(name, name, self._fingerprint(name), name) for name in self._expand(source) or [source]]

    def from_command_line(self, word: str) -> str:
        found = os.path.lexists(word) or glob.glob(word)  # noqa: PTH207
        return str(Path.cwd() / word) if found and self.base != Path.cwd() else word

    def workspace(self, cases: Sequence[Case], program: Sequence[str]) -> Workspace:
        words = [*program, *(case.source for case in cases)]
        for pattern in self.spec.files:
            if not (matches := self._expand(pattern)):
                raise SpecError(f"files: nothing matches {self.base / pattern}.", "files")
            words += [pattern, *matches]
        return Workspace(self.base, existing_files(self.base, words))

    def _expand(self, word: str) -> list[str]:
        """Return the files that a file, folder or glob stands for, spelled as the word is."""
        if not word or "\0" in word:
            return []
        if os.path.isfile(self.base / word):  # noqa: PTH113 - Path.is_file raises for a long name.
            return [word]
        is_folder = os.path.isdir(self.base / word)  # noqa: PTH112
        pattern = f"{glob.escape(word.rstrip('/'))}/*" if is_folder else word
        names = glob.glob(pattern, root_dir=self.base, recursive=True)  # noqa: PTH207
        return sorted(name for name in names if (self.base / name).is_file())

    def _fingerprint(self, name: str) -> str:
        digest = hashlib.sha256(name.encode(errors="backslashreplace"))
        if name and os.path.isfile(self.base / name):  # noqa: PTH113
            with (self.base / name).open("rb") as file:
                digest = hashlib.file_digest(file, lambda: digest)
        return digest.hexdigest()[:16]


def failure(reason: str, seconds: float, stderr: str) -> Outcome:
    return Outcome(None, seconds, f"{reason}\n{stderr}".strip())


def is_usable(cost: float) -> bool:
    return math.isfinite(cost) and abs(cost) <= _LARGEST_COST
