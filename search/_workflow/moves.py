"""Find a study's files again after they have moved."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from search._state.records import CaseInfo, Header
from search._targets.base import Adapter, Case
from solvers import InputError

ONLY_MOVED = "--train and --test cannot change on --resume. They can only say where instances have moved."


def found_again(path: Path, folder: Path) -> Path | None:
    """Return the path if it exists. Else look for its end, the longest first, around a study's `folder`."""
    ends = (Path(*path.parts[start:]) for start in range(1, len(path.parts)))
    places = (root / end for end in ends for root in _roots(folder))
    return path if os.path.lexists(path) else next(filter(os.path.lexists, places), None)


def new_places(header: Header, folder: Path) -> tuple[Path, Path | None]:
    """Return the folder that the study's paths start from, and its study file."""
    base, file = Path(header.base), Path(header.file) if header.file else None
    # A store of MLflow that has moved still writes its artifacts to their old place.
    if base.is_dir() and [it.name for it in base.iterdir()] != ["mlruns"]:
        return base, file
    if file is None:
        source = header.instances[0].source
        return next((it for it in _roots(folder) if os.path.lexists(it / source)), Path.cwd()), None
    if moved := found_again(file, folder):
        return Path(os.path.normpath(moved.parent / os.path.relpath(base, file.parent))), moved
    if header.spec.solver or header.spec.open_solver:
        return Path.cwd(), file
    raise InputError(
        f"The study's solver ran in {base}, which is gone. Resume from the folder that now has {file.name}."
    )


def load_again(header: Header, adapter: Adapter, folder: Path, given: Sequence[str]) -> list[Case]:
    """Load each instance from where it was, from where it has moved with the study, or from those `given`."""
    offered = [case for word in given for case in adapter.load(adapter.from_command_line(word))]
    cases, changes = [], []
    for info in header.instances:
        others, reasons = [], list[InputError]()
        for case in _candidates(info, adapter, Path(header.base), folder, offered, reasons):
            if adapter.is_same(case, info.source, info.fingerprint):
                cases.append(replace(case, name=info.name))
                break
            others.append(case)
        else:
            changes.append(_change(info, others[0], adapter.base) if others else str(reasons[0]))
    if changes:
        fault = changed("Instances have changed", changes)
        raise InputError(f"{fault} If they have only moved, say where they are with --train.")
    sources = {case.source for case in cases}
    if offered and not any(it.source in sources for it in offered):
        raise InputError(ONLY_MOVED)
    return cases


def changed(what: str, changes: list[str]) -> InputError:
    listing = "".join(f"\n  {change}" for change in changes)
    return InputError(f"{what} since the study began:{listing}\nUndo that to resume, or start a new study.")


def _change(info: CaseInfo, case: Case, base: Path) -> str:
    if Path(info.source).suffix and not os.path.lexists(base / case.source):
        return f"{info.source} is missing, or is no longer the same"
    return f"{case.source}: its fingerprint was {info.fingerprint}, and is now {case.fingerprint}"


def _candidates(
    info: CaseInfo,
    adapter: Adapter,
    old_base: Path,
    folder: Path,
    offered: Sequence[Case],
    reasons: list[InputError],
) -> Iterator[Case]:
    """`reasons` gets the error of each that cannot be read."""

    def sources() -> Iterator[str]:
        yield info.source
        name = Path(info.source).name
        yield from (it.source for it in offered if Path(it.source).name == name or it.content == info.content)
        yield from map(str, filter(None, [found_again(old_base / info.source, folder)]))

    for source in sources():
        try:
            yield adapter.load([source, *info.arguments] if info.arguments else source)[0]
        except InputError as error:
            reasons.append(error)


def _roots(folder: Path) -> list[Path]:
    return [Path.cwd(), *folder.absolute().parents[:-1]]
