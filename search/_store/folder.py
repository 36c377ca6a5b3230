"""Give a new study a folder that no other study has."""

import itertools
import re
from pathlib import Path

from search._store import journal
from search._store.exports import FILES
from search._store.records import Header, Round
from solvers._errors import InputError

RESULTS = Path("results")


def check_out(out: Path) -> None:
    if (out / journal.NAME).exists():
        raise InputError(f"{out} already holds a study. Go on with --resume {out}, or choose another --out.")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. --out needs a folder.")
    for name in FILES:
        if (out / name).exists():
            raise InputError(f"{out / name} would be overwritten. Choose another --out.")


def numbered_folder(name: str) -> Path:
    """Create results/NAME-N, with the next free N."""
    stem = re.sub(r"[^\w.+-]+", "_", name)[:80].lstrip(".-") or "study"
    RESULTS.mkdir(exist_ok=True)
    numbers = [path.name.removeprefix(f"{stem}-") for path in RESULTS.glob(f"{stem}-*")]
    for number in itertools.count(1 + max((int(text) for text in numbers if text.isdecimal()), default=0)):
        try:
            (folder := RESULTS / f"{stem}-{number}").mkdir()
            break
        except FileExistsError:
            continue
    return folder


def begin_study(header: Header, out: Path | None) -> Path:
    try:
        folder = out or numbered_folder(header.spec.name)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {out or RESULTS}: {error.strerror}. Choose another --out.") from None
    try:
        journal.create(folder, header, Round(budget=header.spec.budget))
    except FileExistsError:
        check_out(folder)
        raise
    return folder
