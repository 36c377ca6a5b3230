"""Whether a Slurm job starts its study or goes on with it."""

import contextlib
import fcntl
import json
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from search._spec.fields import differences
from search._spec.foreign.irace_flags import add_irace_flags, irace_flags
from solvers import InputError
from solvers._command import Parser

_JOURNAL, _RECORD = "journal.jsonl", "slurm.json"
# Earlier releases did not read the last three from a scenario. A resume checks them.
_NOT_RECORDED = {"description", "irace_runner", "retries", "block_size"}


@contextlib.contextmanager
def study_arguments(words: Sequence[str]) -> Iterator[list[str]]:
    """Yield the arguments that start the study or go on with it. Other jobs are kept out of its folder."""
    from search._spec.files import load_study

    parser = Parser("search.study", "")
    # These may differ between the jobs of a study. Any other flag is taken to change its result.
    free = ("--trials", "--runs", "--calls", "--timeout", "--workers", "--tracking-uri")
    for flag in (*free, "--out", "--resume", "--address"):
        parser.add_argument(flag, dest=flag)
    for flag in ("--json", "--check", "--list"):
        parser.add_argument(flag, dest=flag, action="store_true")
    options, fixed = parser.parse_known_args(words)
    given = vars(options)
    for flag in ("--address", "--check", "--list"):
        if given[flag]:
            raise InputError(f"slurm.sh runs a study on the job's own nodes, so it does not take {flag}.")
    if given["--resume"]:
        yield list(words)
        return
    if not words or words[0].startswith("-"):
        raise InputError("Give the study first, as in: sbatch slurm.sh mine.toml --runs 5000")
    add_irace_flags(of_irace := Parser("search.study", ""))
    study = load_study(words[0], irace_flags(of_irace.parse_known_args(words)[0]))
    folder = Path(given["--out"] or f"results/{Path(words[0]).stem}-slurm")
    keys = study.spec.model_dump(mode="json", exclude=_NOT_RECORDED, exclude_defaults=True)
    identity = {
        "the study": str(study.path.resolve()) if study.path else words[0],
        "the current folder": str(Path.cwd()),
        "the flags": shlex.join(fixed[1:]),
        **{f"the key {key}": value for key, value in keys.items()},
    }
    with _claim(folder, identity) as begun:
        if begun:
            kept = [f"{flag}={given[flag]}" for flag in free if given[flag] is not None]
            if given["--json"]:
                kept.append("--json")
            yield [f"--resume={folder}", *kept]
        else:
            yield [*words, f"--out={folder}"]


@contextlib.contextmanager
def _claim(folder: Path, identity: dict[str, Any]) -> Iterator[bool]:
    """Lock the folder, and yield whether the study has begun there."""
    if (folder / _JOURNAL).exists() and not (folder / _RECORD).exists():
        raise InputError(
            f"{folder} holds a study that slurm.sh did not start. "
            f"Go on with it by `slurm.sh --resume {folder}`, or choose another --out."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _RECORD).open("a+") as record:
        try:
            fcntl.flock(record, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another job is using {folder}. Let it end, or choose another --out.") from None
        except OSError as error:
            raise OSError(
                f"Cannot lock a file in {folder}: {error.strerror}. Choose another --out."
            ) from None
        if begun := (folder / _JOURNAL).exists():
            record.seek(0)
            _check_same(folder, record.read(), identity)
        else:
            record.truncate(0)
            print(json.dumps(identity, indent=2), file=record, flush=True)
        yield begun


def _check_same(folder: Path, recorded: str, now: dict[str, Any]) -> None:
    """Refuse to go on with a study that was begun with another file, folder, flags or keys."""
    fix = f"Undo that, or choose another --out. `slurm.sh --resume {folder}` goes on with it as it began."
    try:
        then = json.loads(recorded)
    except ValueError:
        raise InputError(f"{folder / _RECORD} is damaged. Go on by `slurm.sh --resume {folder}`.") from None
    if changes := "".join(f"\n  {change}" for change in differences(then, now)):
        raise InputError(f"{folder} holds a study that began otherwise:{changes}\n{fix}")
