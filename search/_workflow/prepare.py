"""Check a study and load its instances. All bad input is refused here, before Ray starts."""

import dataclasses
import importlib.metadata
import math
import platform
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any, NamedTuple

from search._cluster.machine import local_cpus
from search._engine import plan
from search._samplers.catalogue import check_sampler
from search._spec.files import StudyFile
from search._spec.param import Range
from search._spec.study import Budget, Spec, SpecError, make_spec
from search._spec.types import Values
from search._state.records import CaseInfo, Conclusion, Header, Moved, References
from search._targets.base import Adapter, Case, Reference, with_distinct_names
from search._targets.features import features_of
from search._targets.kinds import new_adapter
from search._targets.own_loop import OwnLoopAdapter
from search._tracking.uri import without_password
from search._workflow.earlier.fitting import fit_in, note_on
from search._workflow.earlier.sources import read_sources
from search._workflow.instances import load_instances, seen_among, seen_warning, split
from search._workflow.settings import check_settings, default_of, marks_of_starts, resolve_starts
from solvers import InputError

_LIBRARIES = ("tourtune", "numpy", "numba", "scipy", "optuna", "ray", "mlflow")
_NO_TRACE = "With capping = true, runs are stopped by their traces. This solver has no `trace` or `report`."


class Given(NamedTuple):
    """What was given as Python objects. A journal cannot keep them, so a resume needs them again."""

    function: Callable[..., Any] | None = None
    sampler: Any = None
    # Only a new study needs this.
    features: Callable[[Any], Any] | None = None
    # Those entries of `earlier` that are no paths, by their names there.
    earlier: Mapping[str, Any] = {}
    # Whether the caller makes the runs.
    own_loop: bool = False
    # On a resume, the files and folders to which instances have moved.
    instances: Sequence[str] = ()

    def adapter(self, spec: Spec, base: Path) -> Adapter:
        return OwnLoopAdapter(spec, base) if self.own_loop else new_adapter(spec, base, self.function)


@dataclass(frozen=True)
class Prepared:
    header: Header
    adapter: Adapter
    cases: list[Case]
    sampler: Any = None
    notes: tuple[str, ...] = ()
    # On a resume, where the study's files are if they have moved.
    move: Moved | None = None

    @property
    def all_notes(self) -> list[str]:
        return list(filter(None, (*self.notes, *(case.note for case in self.cases))))

    def check_tunable(self) -> None:
        """A solver without parameters can be checked and compared, but has no study."""
        if not self.header.spec.params:
            where = self.header.file or f"study {self.header.spec.name}"
            raise InputError(f"{where}: there is nothing to tune. Add a [params] table.")

    def references(self) -> References:
        return References(references=references_of(self.adapter.reference, self.cases))

    def accepts(self, params: Values) -> bool:
        try:
            self.adapter.check(params)
        except InputError:
            return False
        return True

    def conclusion(self, result: dict[str, Any]) -> Conclusion:
        """Add the winner in the forms that its solver reads."""
        case = self.cases[self.header.test[0]]
        files = dict(filter(None, [self.adapter.options_file(result, case)]))
        forms = {"flags": self.adapter.flags(result["best"]), "options_file": next(iter(files), None)}
        rule = result.get("rule", [])
        for number, entry in enumerate(rule if len(rule) > 1 else (), 1):
            own = {"best": entry["params"], "default": result["default"], "entry": (number, entry["when"])}
            if (flags := self.adapter.flags(entry["params"])) is not None:
                entry["flags"] = flags
            if file := self.adapter.options_file(own, case):
                entry["options_file"] = name = file[0].replace("tuned", f"tuned-{number}")
                files[name] = file[1]
        given_forms = {key: form for key, form in forms.items() if form is not None}
        return Conclusion(result=result | given_forms, files=files)


def references_of(find: Callable[[Case], Reference | None], cases: list[Case]) -> list[Reference]:
    """Use all cores: the kernels that find a reference tour release the interpreter's lock."""
    with ThreadPool(local_cpus()) as threads:
        return list(filter(None, threads.map(find, cases, chunksize=1)))


def with_keys(study: StudyFile, keys: Mapping[str, Any]) -> StudyFile:
    return dataclasses.replace(study, spec=make_spec({**study.spec.model_dump(), **keys}))


def prepare(
    study: StudyFile,
    overrides: Mapping[str, Any],
    tracking_uri: str,
    given: Given = Given(),  # noqa: B008
    workers: int | None = None,
) -> Prepared:
    """`overrides` are the flags: budget, instances, seed. Their paths are relative to the current folder."""
    try:
        # A budget of solver time makes the adapter measure it.
        timed = {"solver_time": overrides["solver_time"]} if "solver_time" in overrides else {}
        adapter = given.adapter(make_spec(study.spec.model_dump() | timed), study.base)
        spec = _override(study.spec, overrides, adapter)
        adapter.spec = spec
        if adapter.needs_instances and not spec.train:
            example = "models/" if spec.open_solver else "uniform:100:1-20"
            raise SpecError(f'there are no instances. Add train = ["{example}"], or use --train.')
        train, test = load_instances(spec, adapter)
        cases = list({case.fingerprint: case for case in (*train, *test)}.values())
        rows = features_of(spec, study.base, cases, given.features) if spec.features else [{}] * len(cases)
        features = {case.fingerprint: row for case, row in zip(cases, rows, strict=True)}
        sources = read_sources(spec, study.base, given.earlier)
        marks = [*(mark for it in sources for mark in it.marks), *marks_of_starts(spec, study.base)]
        seen = seen_among(cases, set(marks))
        train, test = (train, test) if test else split(spec, train, rows, seen)
        notes = list(adapter.completed(train, max(1, (workers or local_cpus() // spec.cpus))))
        spec = adapter.spec
        check_sampler(spec, given.sampler)
        default, assumed = default_of(spec, adapter)
        starts, on_starts = resolve_starts(spec, default, study.base)
        spec = spec.model_copy(update={"starts": starts})
        check_settings(spec, adapter, default)
        earlier = [fit_in(source, spec, default) for source in sources]
        notes += filter(None, (note_on(*it, spec) for it in zip(sources, earlier, strict=True)))
        if (spec.calls or math.inf) < (least := adapter.calls + adapter.most_calls(spec)):
            raise SpecError(f"calls = {spec.calls} does not hold one run. That takes {least}.", "calls")
        cases = list({case.fingerprint: case for case in (*train, *test)}.values())
        adapter.target(cases)
        cases = [dataclasses.replace(case, features=features[case.fingerprint]) for case in cases]
    except SpecError as error:
        raise study.blame(error) from None
    positions = {case.fingerprint: position for position, case in enumerate(cases)}
    copies = _copies(cases, len(train))
    header = Header(
        id=uuid.uuid4().hex,
        created=time.time(),
        spec=spec,
        base=str(study.base),
        file=str(study.path) if study.path else None,
        file_text=study.text,
        instances=[
            CaseInfo.model_validate(case, from_attributes=True) for case in with_distinct_names(cases)
        ],
        train=[positions[case.fingerprint] for case in train],
        test=[positions[case.fingerprint] for case in test],
        default=default,
        tracking_uri=without_password(tracking_uri),
        versions=versions() | adapter.versions(),
        copies=copies,
        as_read=study.as_read,
        irace_flags=study.irace_flags or {},
        assumed=assumed,
        additions=[name for name in adapter.additions() if name in spec.params],
        capping=spec.wants_capping and adapter.can_stop,
        config_text=adapter.config_text,
        answer_slack=adapter.answer_slack,
        in_shares=adapter.in_shares,
        earlier=earlier,
        trained_before=sorted(set(marks)),
        seen_before=[positions[it] for it in positions if it in seen],
        warnings=[
            *spec.space().oddities(),
            *[_NO_TRACE] * (spec.wants_capping and spec.objective != "time" and not adapter.can_stop),
            *adapter.warnings(cases),
            *_copy_warning(cases, copies),
            *seen_warning([it for it in test if it.fingerprint in seen and it not in train]),
        ],
    )
    return Prepared(header, adapter, cases, given.sampler, (*study.notes, *notes, *on_starts))


def _override(spec: Spec, overrides: Mapping[str, Any], adapter: Adapter) -> Spec:
    data = spec.model_dump()
    if overrides.keys() & Budget.model_fields.keys():
        data |= Budget().model_dump()
    elif spec.budget == Budget():
        data |= plan.DEFAULT_BUDGET.model_dump()
    if "train" in overrides:
        data["test"] = []
    data |= overrides
    if "earlier" in overrides:
        data["earlier"] = [
            it if it.startswith("<") else _from_here(it, adapter.base) for it in overrides["earlier"]
        ]
    for name in adapter.whole_numbers() & spec.params.keys():
        if isinstance(spec.params[name], Range):
            data["params"][name]["type"] = "int"
    changed = make_spec(data)
    if changed.asynchronous is None:  # A study that depends on measured time cannot repeat anyway.
        measured = any((changed.timeout, changed.time_limit, changed.waits, changed.on_processor_time))
        changed = changed.model_copy(update={"asynchronous": measured})
    given = {key: getattr(changed, key) for key in ("train", "test") if key in overrides}

    def located(entry: str | list[str]) -> str | list[str]:
        if isinstance(entry, str):
            return adapter.from_command_line(entry)
        return [adapter.from_command_line(entry[0]), *entry[1:]]

    return changed.model_copy(update={key: list(map(located, entries)) for key, entries in given.items()})


def _from_here(path: str, base: Path) -> str:
    return path if base == Path.cwd() else str(Path.cwd() / path)


def _copies(cases: list[Case], trained: int) -> dict[int, int]:
    """Map each test instance that repeats an earlier instance to that one.

    The training instances come first.
    """
    firsts: dict[str, int] = {}
    originals = [firsts.setdefault(case.content or case.fingerprint, k) for k, case in enumerate(cases)]
    return {k: original for k, original in enumerate(originals) if k >= trained and original != k}


def _copy_warning(cases: list[Case], copies: dict[int, int]) -> list[str]:
    return [
        f"To the solver, the test instance {cases[copy].name} is the same as {cases[original].name}. With "
        f"copies among them ({len(copies):,} here), the test instances cannot speak for others. Remove the "
        "copies."
        for copy, original in list(copies.items())[:1]
    ]


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: _version(name) for name in _LIBRARIES}}


def _version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
