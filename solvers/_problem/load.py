"""Turn what a user calls an INSTANCE into instances."""

import dataclasses
import glob
import os
from collections.abc import Mapping
from pathlib import Path

from solvers._errors import InputError
from solvers._problem.builtin import NAMES, PATTERNS, is_builtin, load_builtin
from solvers._problem.files import SUFFIXES, read_instance, suffix_of
from solvers._problem.instance import Instance
from solvers._problem.reading import parse_reading
from solvers._text import listing, missing_file, one_line, suggest


def load_sources(
    spec: str | os.PathLike[str], base: Path = Path(), read: Mapping[str, str] | None = None
) -> list[tuple[str, Instance]]:
    """Load a built-in name, a generator, a file, a folder or a glob. Paths are relative to `base`.

    Beside each instance stands the name or absolute path that loads it alone. `read` holds the
    values of `--read`. The first instance's note names what a folder or glob leaves out.
    """
    reading = parse_reading(read)
    if isinstance(spec, str) and is_builtin(spec):
        return [(instance.name, instance) for instance in load_builtin(spec)]
    files, others = _files(os.fspath(spec), base)
    try:
        instances = [read_instance(path, reading) for path in files]
    except InputError as error:
        if len(files) == 1:
            raise
        raise InputError(
            f"{error} To do without this file, name the others or use a narrower glob."
        ) from None
    if others:
        names = listing([one_line(path.name) for path in others])
        note = f"{instances[0].note}. Not instance files, so left out of {os.fspath(spec)}: {names}"
        instances[0] = dataclasses.replace(instances[0], note=note)
    return [(str(path.absolute()), instance) for path, instance in zip(files, instances, strict=True)]


def load_instance(spec: str | os.PathLike[str], read: Mapping[str, str] | None = None) -> Instance:
    """Load a built-in name, a generator or a file that stands for exactly one instance."""
    return only_instance(spec, load_sources(spec, read=read))


def only_instance(spec: str | os.PathLike[str], sources: list[tuple[str, Instance]]) -> Instance:
    if len(sources) > 1:
        raise InputError(f"{spec} stands for {len(sources)} instances. Name one, such as {sources[0][0]}.")
    return sources[0][1]


def _files(spec: str, base: Path) -> tuple[list[Path], list[Path]]:
    """Return the instance files, and the other entries of a folder or glob."""
    if not spec.strip() or "\0" in spec:
        raise InputError(f"{spec!r} is not the name of an instance or a file.")
    path = base / os.path.expanduser(spec)  # noqa: PTH111 - Path.expanduser raises for an unknown user.
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for a name that is too long.
        entries = sorted(path.iterdir())
        files = [entry for entry in entries if _may_be_instance(entry) and suffix_of(entry) in SUFFIXES]
        if not files:
            raise InputError(f"The folder {path} has no file that ends in {', '.join(SUFFIXES)}.")
    elif os.path.lexists(path):
        entries = files = [path]
    elif glob.escape(spec) != spec:
        names = glob.glob(os.path.expanduser(spec), root_dir=base, recursive=True)  # noqa: PTH111, PTH207
        entries = sorted(base / name for name in names)
        if not (files := list(filter(_may_be_instance, entries))):
            raise InputError(f"No instance file matches {path}.")
    elif path.suffix or os.sep in spec:
        raise missing_file(path)
    else:
        hint = suggest(spec, [*NAMES, *PATTERNS.values()])
        raise InputError(f"There is no instance or file {spec!r}. {hint}")
    return files, sorted(set(entries) - set(files))


def _may_be_instance(path: Path) -> bool:
    # Excel keeps a ~$ file beside an open workbook, and macOS leaves ._ files in archives.
    return not (path.is_dir() or path.name.startswith((".", "~$")) or suffix_of(path) == ".tour")
