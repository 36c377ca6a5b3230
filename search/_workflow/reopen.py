"""Load again what a stored study runs on, and refuse it if it has changed."""

import difflib
from pathlib import Path
from typing import Any

from search._samplers.catalogue import check_sampler
from search._spec.fields import differences
from search._spec.files import load_study, parse_study
from search._spec.study import Budget, Spec
from search._state.records import Header
from search._targets.own_loop import OWN_LOOP
from search._workflow.prepare import Given, Prepared
from solvers import InputError

_READ_AS_NOW = 3
_HARMLESS = {"name", "description", *Budget.model_fields}


def reopen(header: Header, given: Given = Given()) -> Prepared:  # noqa: B008
    if given.own_loop and header.spec.function != OWN_LOOP:
        raise InputError(
            "This study has its own solver, so a Tuner cannot go on with it. Use tune(resume=DIR)."
        )
    if header.spec.function == OWN_LOOP and not given.own_loop:
        raise InputError("This study's runs are made by your own loop. Use search.Tuner(resume=DIR).")
    if header.file is not None and Path(header.file).exists():
        then = header.as_read or parse_study(header.file_text, Path(header.file))
        now = load_study(Path(header.file), header.irace_flags)
        changes = differences(_keys(then), _keys(now.spec))
        if header.version < _READ_AS_NOW and header.as_read and now.text == header.file_text:
            # An earlier release translated other tools' files otherwise, and the study goes on as it began.
            changes = [it for it in changes if it.startswith("params.") and "not set" not in it]
        if changes:
            raise _changed(f"{header.file} has changed", changes)
    check_sampler(header.spec, given.sampler)
    if given.function is None and not given.own_loop and (header.spec.function or "").startswith("<"):
        raise InputError(
            "This study's function was given in Python. Pass it again: tune(function, resume=DIR)."
        )
    base = Path(header.base)
    if header.spec.solver is None and not base.is_dir():
        raise InputError(f"The study's solver ran in {base}, which is gone. Put it back.")
    adapter = given.adapter(header.spec, base)
    if adapter.config_text != header.config_text:
        lines = difflib.ndiff(header.config_text.splitlines(), adapter.config_text.splitlines())
        raise _changed(
            f"{header.spec.config or 'The solver or its baseline'} has changed",
            [line for line in lines if line[0] in "+-"],
        )
    cases = [adapter.load(info.entry)[0] for info in header.instances]
    if changes := [
        f"{info.source}: its fingerprint was {info.fingerprint}, and is now {case.fingerprint}"
        for info, case in zip(header.instances, cases, strict=True)
        if info.fingerprint != case.fingerprint
    ]:
        raise _changed("Instances have changed", changes)
    return Prepared(header, adapter, cases, given.sampler)


def _keys(spec: Spec) -> dict[str, Any]:
    keys = spec.model_dump(exclude=_HARMLESS, exclude_defaults=True)
    tables = {table: keys.pop(table, {}) for table in ("params", "fixed")}
    return keys | {f"{table}.{name}": value for table in tables for name, value in tables[table].items()}


def _changed(what: str, changes: list[str]) -> InputError:
    listing = "".join(f"\n  {change}" for change in changes)
    return InputError(f"{what} since the study began:{listing}\nUndo that to resume, or start a new study.")
