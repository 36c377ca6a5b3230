"""Give new results a folder that holds no others."""

import itertools
import os
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

from search._state.records import Checked, Header, Round
from search._store import journal
from search._store.exports import FILES
from solvers import InputError

_RESULTS = Path("results")


def check_out(out: Path, files: Iterable[str] = ()) -> None:
    """Refuse a folder that holds a study, a study's files or any of `files`."""
    if (out / journal.NAME).exists():
        raise InputError(f"{out} already holds a study. Go on with --resume {out}, or choose another --out.")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. --out needs a folder.")
    for name in (*files, *FILES):
        if os.path.lexists(out / name):
            raise InputError(f"{out / name} would be overwritten. Choose another --out.")


def make_folder(name: str, out: Path | None, files: Iterable[str] = ()) -> Path:
    """Create `out`, or else results/NAME-N. Finds out before any run whether results can be kept there."""
    try:
        if out is not None:
            check_out(out, files)
        if "_ray_pkg_" in str((out or _RESULTS).absolute()):
            raise InputError(
                "Ray deletes a job's --working-dir, and the results with it. Give --out an absolute path."
            )
        folder = out or _numbered_folder(name)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {out or _RESULTS}: {error.strerror}. Choose another --out."
        ) from None
    return folder


def begin_study(header: Header, out: Path | None, calls: int = 0) -> Path:
    """`calls` is how often the solver was started to prepare the study."""
    writes_options = header.spec.config or header.spec.open_solver
    options_files = [it.name for it in out.glob("tuned[.-]*")] if out and writes_options else []
    folder = make_folder(header.spec.name, out, options_files)
    checks = [Checked(calls=calls, warnings=[])] if calls else []
    try:
        journal.create(folder, header, Round(budget=header.spec.budget), *checks)
    except FileExistsError:
        check_out(folder)
        raise
    return folder


def _numbered_folder(name: str) -> Path:
    stem = re.sub(r"[^\w.+-]+", "_", name)[:80].lstrip(".-") or "study"
    _RESULTS.mkdir(exist_ok=True)
    numbers = [path.name.removeprefix(f"{stem}-") for path in _RESULTS.glob(f"{stem}-*")]
    for number in itertools.count(1 + max((int(text) for text in numbers if text.isdecimal()), default=0)):
        try:
            (folder := _RESULTS / f"{stem}-{number}").mkdir()
            break
        except FileExistsError:  # Another study was started at the same moment.
            continue
    return folder
