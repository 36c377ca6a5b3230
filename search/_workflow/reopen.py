"""Load again what a stored study runs on, and refuse it if it has changed."""

import difflib
from pathlib import Path
from typing import Any

from search._samplers.catalogue import check_sampler
from search._spec.fields import differences
from search._spec.files import StudyFile, load_study, parse_study
from search._spec.study import Budget, Spec
from search._state.records import Header, Moved
from search._targets.own_loop import OWN_LOOP
from search._workflow.moves import changed, found_again, load_again, new_places
from search._workflow.prepare import Given, Prepared, with_keys
from solvers import InputError

_READ_AS_NOW = 3
# Before this version, a study that did not give `capping` was stored with it.
_CAPPING_AS_GIVEN = 4
_HARMLESS = {"name", "description", "earlier", *Budget.model_fields}


def reopen(
    header: Header,
    given: Given = Given(),  # noqa: B008
    folder: Path = Path(),
    calls: int | None = None,
) -> Prepared:
    """The header that comes back says where the files are now. `calls` is that of the budget in force."""
    if given.own_loop and header.spec.function != OWN_LOOP:
        raise InputError(
            "This study has its own solver, so a Tuner cannot go on with it. Use tune(resume=DIR)."
        )
    if header.spec.function == OWN_LOOP and not given.own_loop:
        raise InputError("This study's runs are made by your own loop. Use search.Tuner(resume=DIR).")
    base, file = new_places(header, folder)
    if file is not None and file.exists():
        then = header.as_read or parse_study(header.file_text, file)
        now = load_study(file, header.irace_flags)
        if header.version < _CAPPING_AS_GIVEN and then.capping and now.spec.capping is None:
            then = then.model_copy(update={"capping": None})
        changes = differences(_keys(then), _keys(now.spec))
        if header.version < _READ_AS_NOW and header.as_read and now.text == header.file_text:
            # An earlier release translated other tools' files otherwise, and the study goes on as it began.
            changes = [it for it in changes if it.startswith("params.") and "not set" not in it]
        if changes:
            raise changed(f"{file} has changed", changes)
    check_sampler(header.spec, given.sampler)
    if given.function is None and not given.own_loop and (header.spec.function or "").startswith("<"):
        raise InputError(
            "This study's function was given in Python. Pass it again: tune(function, resume=DIR)."
        )
    files = [
        str(found_again(Path(it), folder) or it) if Path(it).is_absolute() else it for it in header.spec.files
    ]
    adapter = given.adapter(header.spec.model_copy(update={"files": files, "calls": calls}), base)
    if adapter.config_text != header.config_text:
        lines = difflib.ndiff(header.config_text.splitlines(), adapter.config_text.splitlines())
        raise changed(
            f"{header.spec.config or 'The solver or its baseline'} has changed",
            [line for line in lines if line[0] in "+-"],
        )
    cases = load_again(header, adapter, folder, given.instances)
    instances = {
        k: info.model_copy(update={"source": case.source, "fingerprint": case.fingerprint})
        for k, (info, case) in enumerate(zip(header.instances, cases, strict=True))
        if case.source != info.source
    }
    move = Moved(base=str(base), file=str(file) if file else None, files=files, instances=instances)
    moved = header.after(move)
    return Prepared(moved, adapter, cases, given.sampler, move=None if moved == header else move)


def stored_study(header: Header, folder: Path, with_features: bool, time_limit: float | None) -> StudyFile:
    """Return a stored study as far as it says how to run its solver, on the instances that it had."""
    spec, base = header.spec, new_places(header, folder)[0]
    if (spec.function or "").startswith("<"):
        raise InputError("its solver was given in Python, so it cannot be started. Give it a study file.")
    if with_features and spec.features == "<function>":
        raise InputError("the features of its rule came from a function that was given in Python.")
    keys: dict[str, Any] = {
        "earlier": [],
        "starts": [],
        "sampler": "gp",
        "sampler_options": {},
        "block_size": 1,
    }
    keys |= {"features": spec.features if with_features else None}
    keys |= {key: [header.instances[k].entry for k in getattr(header, key)] for key in ("train", "test")}
    if spec.open_solver:  # Solvers can be compared only by a clock that they all have.
        keys |= {"read": {name: it for name, it in spec.read.items() if name != "clock"}, "run_timeout": None}
    if time_limit and spec.time_limit and (spec.solver or spec.open_solver):
        keys["time_limit"] = time_limit
    return with_keys(StudyFile(spec, base), keys)


def _keys(spec: Spec) -> dict[str, Any]:
    keys = spec.model_dump(exclude=_HARMLESS, exclude_defaults=True)
    tables = {table: keys.pop(table, {}) for table in ("params", "fixed")}
    return keys | {f"{table}.{name}": value for table in tables for name, value in tables[table].items()}
