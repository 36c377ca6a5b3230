"""Turn what a user calls an INSTANCE into instances."""

import glob
import os
from pathlib import Path

from solvers._errors import InputError, suggest
from solvers._problem.builtin import NAMES, PATTERNS, is_builtin, load_builtin
from solvers._problem.instance import Instance
from solvers._problem.text import missing_file
from solvers._problem.tsplib import read_problem

_SUFFIXES = (".tsp", ".atsp", ".tsp.gz", ".atsp.gz")
_TOUR_SUFFIXES = (".tour", ".tour.gz")


def load_sources(spec: str | os.PathLike[str], base: Path = Path()) -> list[tuple[str, Instance]]:
    """Load a built-in name, a generator, a file, a folder or a glob. Paths are relative to `base`.

    Beside each instance stands the name or absolute path that loads it alone.
    """
    if isinstance(spec, str) and is_builtin(spec):
        return [(instance.name, instance) for instance in load_builtin(spec)]
    return [(str(path.absolute()), read_problem(path)) for path in _files(os.fspath(spec), base)]


def load_instances(spec: str | os.PathLike[str]) -> list[Instance]:
    return [instance for _, instance in load_sources(spec)]


def load_instance(spec: str | os.PathLike[str]) -> Instance:
    """Load a built-in name, a generator or a file that stands for exactly one instance."""
    first, *others = load_instances(spec)
    if others:
        raise InputError(f"{spec} stands for {len(others) + 1} instances. Name one, such as {first.name}.")
    return first


def _files(spec: str, base: Path) -> list[Path]:
    if not spec.strip():
        raise InputError("An instance's name is empty.")
    path = base / os.path.expanduser(spec)  # noqa: PTH111 - Path.expanduser raises for an unknown user.
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for a name that is too long.
        files = sorted(file for file in path.iterdir() if file.name.lower().endswith(_SUFFIXES))
        if not files:
            raise InputError(f"The folder {path} has no .tsp or .atsp file.")
        return files
    if os.path.lexists(path):
        return [path]
    if glob.escape(spec) != spec:
        names = glob.glob(os.path.expanduser(spec), root_dir=base, recursive=True)  # noqa: PTH111, PTH207
        files = sorted(base / name for name in names if not name.lower().endswith(_TOUR_SUFFIXES))
        if files := [file for file in files if file.is_file()]:
            return files
        raise InputError(f"No instance file matches {path}.")
    if path.suffix or os.sep in spec:
        raise missing_file(path)
    raise InputError(f"There is no instance or file {spec!r}. {suggest(spec, [*NAMES, *PATTERNS.values()])}")
