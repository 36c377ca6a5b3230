"""Check a study and load its instances. All bad input is refused here, before Ray starts."""

import dataclasses
import importlib.metadata
import platform
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.samplers import check_sampler
from search._spec.files import StudyFile
from search._spec.param import Values
from search._spec.study import Budget, Spec, SpecError, make_spec
from search._store.records import CaseInfo, Header
from search._targets.base import Case, Subject
from search._tracking.link import without_password
from solvers._errors import InputError, suggest

# With fewer instances than this, holding some out would leave too little to learn from.
FEWEST_TO_SPLIT = 4
_LIBRARIES = ("tourtune", "numpy", "numba", "scipy", "optuna", "ray", "mlflow")


@dataclass(frozen=True)
class Prepared:
    header: Header
    subject: Subject
    cases: list[Case]

    def accepts(self, params: Values) -> bool:
        try:
            self.subject.check(params)
        except InputError:
            return False
        return True


def with_keys(study: StudyFile, keys: Mapping[str, Any]) -> StudyFile:
    return dataclasses.replace(study, spec=make_spec({**study.spec.model_dump(), **keys}))


def new_subject(spec: Spec, base: Path, function: Callable[..., Any] | None = None) -> Subject:
    if spec.solver is not None:
        from search._targets.builtin import SolverSubject

        return SolverSubject(spec, base)
    from search._targets.command import CommandSubject
    from search._targets.function import FunctionSubject

    return CommandSubject(spec, base) if spec.command else FunctionSubject(spec, base, function)


def prepare(
    study: StudyFile,
    overrides: Mapping[str, Any],
    tracking_uri: str,
    function: Callable[..., Any] | None = None,
) -> Prepared:
    """`overrides` are the flags: budget, instances, seed. Their paths are relative to the current folder."""
    try:
        subject = new_subject(study.spec, study.base, function)
        spec = _override(study.spec, overrides, subject)
        check_sampler(spec)
        default = _default(spec, subject)
        _check_settings(spec, subject, default)
        if spec.solver and not spec.train:
            raise SpecError('there are no instances. Add train = ["uniform:100:1-20"], or use --train.')
        train, test = _split(spec, subject)
        cases = list({case.source: case for case in (*train, *test)}.values())
        subject.target(cases)
    except SpecError as error:
        raise study.blame(error) from None
    positions = {case.source: position for position, case in enumerate(cases)}
    names = [case.name for case in cases]
    header = Header(
        id=uuid.uuid4().hex,
        created=time.time(),
        spec=spec,
        base=str(study.base),
        file=str(study.path) if study.path else None,
        file_text=study.text,
        instances=[
            CaseInfo(
                name=case.name if names.count(case.name) == 1 else case.source,
                source=case.source,
                fingerprint=case.fingerprint,
                family=case.family,
            )
            for case in cases
        ],
        train=[positions[case.source] for case in train],
        test=[positions[case.source] for case in test],
        default=default,
        first_runs=plan.first_runs(spec, len(train)),
        tracking_uri=without_password(tracking_uri),
        versions={"python": platform.python_version(), **{name: _version(name) for name in _LIBRARIES}},
    )
    return Prepared(header, subject, cases)


def _override(spec: Spec, overrides: Mapping[str, Any], subject: Subject) -> Spec:
    data = spec.model_dump()
    if overrides.keys() & Budget.model_fields.keys():
        data |= Budget().model_dump()
    elif spec.budget == Budget():
        data |= plan.DEFAULT_BUDGET.model_dump()
    if "train" in overrides:
        data["test"] = []
    data |= overrides
    for name in subject.whole_numbers() & spec.params.keys():
        if spec.params[name].choices is None:
            data["params"][name]["type"] = "int"
    changed = make_spec(data)
    given = {key: getattr(changed, key) for key in ("train", "test") if key in overrides}
    return changed.model_copy(
        update={key: list(map(subject.from_command_line, words)) for key, words in given.items()}
    )


def _default(spec: Spec, subject: Subject) -> Values:
    """Return a value for each parameter: the study's default, else the solver's, else mid-range."""
    space, own = spec.space(), subject.defaults()
    given = {name: own[name] for name in spec.params if name in own}
    given |= {name: param.default for name, param in spec.params.items() if param.default is not None}
    point, params, outside = space.locate(given)
    for name in outside:
        if (param := spec.params[name]).default is not None:
            ratio = f"{param.low} to {param.high} times {' times '.join(param.times)}"
            raise SpecError(
                f"params.{name}: the default {param.default} is not within {ratio}.", "params", name
            )
    return {name: params.get(name, given.get(name, point[name])) for name in spec.params}


def _check_settings(spec: Spec, subject: Subject, default: Values) -> None:
    space = spec.space()
    for start in ({}, *spec.starts):
        what, key = ("a start", "starts") if start else ("the default", "fixed")
        for name in start.keys() - spec.params.keys():
            raise SpecError(f"starts: {name!r} is not in [params]. {suggest(name, spec.params)}", key)
        _, params, outside = space.locate(default | start)
        for name in start.keys() & outside:
            raise SpecError(f"starts: {name} = {spec.params[name].refusal(start[name])}", key)
        if rule := space.forbids(params):
            raise SpecError(f"{what} is forbidden by {rule!r}. Change one of them.", "forbidden")
        try:
            subject.check(params)
        except InputError as error:
            raise SpecError(f"{what} is refused by {error}", key) from None
    # A rule that ties parameters together only narrows the search, so only errors of one count here.
    usual = space.locate(default)[1]
    for name, param in spec.params.items():
        for value in param.choices or ([] if param.times else [param.at(0.0), param.at(1.0)]):
            try:
                subject.check(usual | {name: value})
            except InputError as error:
                if f"{value!r}" in str(error) and f": {name} " in str(error):
                    raise SpecError(str(error), "params", name) from None


def _split(spec: Spec, subject: Subject) -> tuple[list[Case], list[Case]]:
    def load(sources: Iterable[str]) -> dict[str, Case]:
        unique: dict[str, Case] = {}
        for family, case in ((k, case) for k, source in enumerate(sources) for case in subject.cases(source)):
            first = unique.setdefault(case.fingerprint, dataclasses.replace(case, family=family))
            if first.source != case.source:
                note = f"{first.note} {case.source} is the same problem as {first.source}, and is left out."
                unique[case.fingerprint] = dataclasses.replace(first, note=note.strip())
        return unique

    train, test = load(spec.train or [""]), load(spec.test)
    if train.keys() == test.keys() or (not test and len(train) < FEWEST_TO_SPLIT):
        return list(train.values()), list(train.values())
    for shared in (key for key in train if key in test):
        raise InputError(
            f"{train[shared].name} is in both train and test, so it is not held out. Remove one."
        )
    if not test:
        order = np.random.default_rng(spec.seed).permutation(len(train))
        held = [key for key, place in zip(train, order, strict=True) if place < round(len(train) / 3)]
        test = {key: train.pop(key) for key in held}
    return list(train.values()), list(test.values())


def _version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
