"""What the user's functions and commands share: opaque instances, and files to take along."""

import abc
import contextlib
import functools
import glob
import hashlib
import math
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, Self

from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._targets.base import RULING_OUT, Adapter, Case, Outcome, Reference, Status
from search._targets.bundle import Workspace, existing_files
from search._targets.checks import checked
from search._targets.children import ending, memory_of
from search._targets.disk import output_limit, refuse_a_full_disk, scratch_folder
from search._targets.reading import LARGEST_NUMBER, match_in, unread
from search._targets.references import find_reference, read_references
from search._targets.tables import look_up
from search._targets.timing import ProcessorClock, Timing
from search._targets.traces import Envelope, Trace
from solvers._text import listing


@dataclass
class RunFailed(Exception):
    """Why a program or a function gave no result."""

    reason: str
    status: Status = Status.CRASHED
    terminated: bool = False

    @classmethod
    def of_exit(cls, code: int, remark: str = "") -> "RunFailed":
        """A shell or a JVM that gets SIGTERM exits with 143."""
        return cls(ending(code) + remark, terminated=code in (-signal.SIGTERM, 128 + signal.SIGTERM))

    def __str__(self) -> str:
        return self.reason

    def outcome(self, label: str, seconds: float, stderr: str) -> Outcome:
        failed = failure(f"{label} {self}", seconds, stderr)
        return failed._replace(failure=self.status, terminated=self.terminated)


@dataclass(frozen=True)
class OwnTarget(abc.ABC):
    """The user's own solver, with the limits, retries and checks that the study puts around each run."""

    workspace: Workspace
    spec: Spec = field(compare=False)
    timing: Timing | None
    envelope: Envelope = field(default=Envelope(), compare=False, kw_only=True)
    # Whether it takes turns with other solvers, whose processes must then stay alive.
    takes_turns: bool = field(default=False, kw_only=True)

    def run(
        self, params: Values, payload: str | Sequence[str], seed: int, cap: float | Envelope | None = None
    ) -> Outcome:
        if isinstance(cap, Envelope):
            return replace(self, envelope=cap).run(params, payload, seed)
        target, calls, failures, built = self, 0, 0, 0.0
        while True:
            refuse_a_full_disk(self.workspace.folder)
            outcome = self.checked(target.call(params, payload, seed, cap), cap)
            calls, built = calls + outcome.calls, built + outcome.build_seconds
            refuse_a_full_disk(self.workspace.folder, outcome)
            failures += bool(outcome.error)
            timing = None if self.spec.calls else target.timing  # No call is kept for a second look.
            if timing and not timing.tells_cutoff and timing.is_unclear(outcome, cap):
                target = replace(self, timing=replace(timing, tells_cutoff=True))
            elif not outcome.error or failures > self.spec.retries or outcome.failure in RULING_OUT:
                return outcome._replace(calls=calls, build_seconds=built)

    def checked(self, outcome: Outcome, cap: float | None) -> Outcome:
        """Apply the study's checks, unless the run was cut short. Then it does not matter how it ended."""
        if outcome.stopped is not None:
            return outcome._replace(cost=None, error=None, reading=None, outputs=None, terminated=False)
        cut_short = self.timing and self.timing.limit(cap) < self.timing.limit(None)
        return outcome if cut_short and outcome.cost is None else checked(self.spec, outcome)

    @abc.abstractmethod
    def call(self, params: Values, payload: str | Sequence[str], seed: int, cap: float | None) -> Outcome:
        """Start the solver once."""

    def amended(self, **keys: Any) -> Self:
        """Return this target with other keys of its study, for work that is no run."""
        return replace(self, spec=self.spec.model_copy(update=keys))

    def run_folder(self) -> contextlib.AbstractContextManager[Path]:
        return scratch_folder() if self.spec.scratch else contextlib.nullcontext(self.workspace.folder)

    def locate(self, word: str, is_path: bool = False) -> str:
        """Return a word such that a path in it, alone or after `=`, holds where the run starts.

        Unless it `is_path`, a word without a dot or a slash is not one, even if a file has that name.
        """
        word = self.workspace.translate(word)
        for flag, equals, value in (("", "", word), word.partition("=")) if self.spec.scratch else ():
            pathlike = is_path or re.search("[./]", value)
            is_here = value.rstrip("/") in ("", ".")
            if pathlike and not is_here and os.path.lexists(self.workspace.folder / value):
                return flag + equals + os.path.join(self.workspace.folder, value)  # noqa: PTH118
        return word

    def watch(
        self,
        process: "subprocess.Popen[bytes]",
        ended: Callable[[float], bool],
        outputs: Sequence[IO[bytes]],
        clock: ProcessorClock | None = None,
        cap: float | None = None,
        trace: Trace | None = None,
    ) -> RunFailed | None:
        """Wait for a run, and say which limit it has passed, if any. `ended` waits for at most so long."""
        started, limit = time.monotonic(), self.spec.run_timeout or math.inf
        most_output, memory = output_limit(), self.spec.memory
        while True:
            passed = time.monotonic() - started
            pause = min(0.25, max(0.01, passed / 10)) if memory else 0.1
            if trace and self.envelope.limits:
                if trace.is_behind():
                    return RunFailed("fell behind")
                pause = min(pause, max(0.005, passed / 50))
            if clock and self.timing:
                if not (sure := clock.seconds_until(self.timing.deadline(cap))):
                    return RunFailed("reached its cap")
                pause = min(pause, max(0.005, passed / 50, sure))
            if ended(max(0.0, min(pause, limit - passed))):
                return None
            if time.monotonic() - started >= limit:
                return RunFailed(f"passed the run_timeout of {limit:g} s", Status.HUNG)
            if sum(os.fstat(file.fileno()).st_size for file in outputs) > most_output:
                return RunFailed(f"printed more than {most_output / 1e6:,.0f} MB")
            if memory and memory_of(process, memory) > memory:
                return RunFailed(f"used more than its memory of {memory / 1e6:,.0f} MB")

    def timed(self, label: str, outcome: Outcome, source: float | IO[bytes], cap: float | None) -> Outcome:
        """Add a run's time, if the study needs it. `source` is the time, or the stdout that has it."""
        if self.timing is None:
            return outcome
        if isinstance(source, float):
            return self.timing.judge(outcome, source, cap)
        spent, reading = match_in(source, self.timing.pattern or "")
        if spent is None or not is_usable(spent) or spent < 0:
            problem, seen = unread("time", reading, source)
            is_explained = outcome.error or outcome.stopped is not None
            failed = outcome if is_explained else failure(f"{label} {problem}", outcome.seconds, seen)
            return self.timing.judge(failed._replace(outputs=outcome.outputs), None, cap)
        outcome = outcome._replace(reading=reading) if self.timing.cutoff else outcome
        return self.timing.judge(outcome, spent, cap)


class OwnAdapter(Adapter):
    """Prepares the user's own solver, whose instances are only names or files to us."""

    runs_users_code = True
    takes_cap = takes_report = False

    def __init__(self, spec: Spec, base: Path) -> None:
        super().__init__(spec, Path(os.path.normpath(base)))
        pinned = "seed" in spec.params and spec.params["seed"].only is not None
        for name in ("instance", "seed"):
            for table in ("params", "fixed"):
                from_a_file = name == "seed" and spec.command and (table == "fixed" or pinned)
                if name in getattr(spec, table) and not from_a_file:
                    raise SpecError(
                        f"{name} is given to every run. Call the parameter otherwise.", table, name
                    )

    def cases(self, source: str) -> list[Case]:
        return [self._case(name) for name in self.sources(source)]

    def sources(self, source: str) -> list[str]:
        return (self._expand(source) if self.spec.expand_instances else []) or [source]

    def load(self, entry: str | Sequence[str]) -> list[Case]:
        source, *arguments = [entry] if isinstance(entry, str) else entry
        cases = [_with_arguments(it, tuple(arguments)) if arguments else it for it in self.cases(source)]
        if self.spec.references_are_answers:
            return [replace(case, answer=look_up(self._references, case, self.base)) for case in cases]
        return cases

    def reference(self, case: Case) -> Reference | None:
        if self.spec.references is None or self.spec.objective == "time":
            return None
        cost = find_reference(self._references, case, self.base)
        where = f" in {self.spec.references}" if isinstance(self.spec.references, str) else ""
        return Reference(cost, f"best known {'values' if self.spec.maximize else 'costs'}{where}", None)

    def warnings(self, cases: Sequence[Case]) -> list[str]:
        """An instance need not be a file, so only a glob, or a path from the wrong folder, is doubted."""
        names = (case.source for case in cases if self.spec.expand_instances)
        paths = (name for name in names if "*" in name or os.path.lexists(name))
        lost = [name for name in paths if not os.path.lexists(self.base / name)]
        found = [
            f"The instance {name!r} matches no file, and is passed as it is. Paths start from {self.base}."
            for name in lost[:1]
        ]
        if self.spec.references_are_answers and (unknown := [it.name for it in cases if it.answer is None]):
            found.append(f"references has no answer for {listing(unknown)}, so the default's stands in.")
        return found

    def is_same(self, case: Case, source: str, fingerprint: str) -> bool:
        if case.source != source:
            plain = self._case(case.source, source)
            case = _with_arguments(plain, case.arguments) if case.arguments else plain
        return case.fingerprint == fingerprint

    def from_command_line(self, word: str) -> str:
        found = os.path.lexists(word) or glob.glob(word)  # noqa: PTH207
        return str(Path.cwd() / word) if found and self.base != Path.cwd() else word

    @property
    def timing(self) -> Timing | None:
        return Timing.of(self.spec, self.takes_cap)

    def offer_cap(self, names: Container[str]) -> None:
        """The solver takes its cap if `names` has it, unless that is a parameter's name."""
        spec = self.spec
        self.takes_cap = spec.objective == "time" and "cap" in names and "cap" not in spec.params | spec.fixed
        self.can_stop = self.takes_cap or spec.on_processor_time
        if spec.objective != "time":
            self.can_stop = bool(spec.trace) if spec.command else self.takes_report

    def workspace(self, cases: Sequence[Case], program: Sequence[str]) -> Workspace:
        own = [word.rpartition("=")[2] for case in cases for word in case.arguments]
        words = [*program, *(case.source for case in cases), *(w for w in own if self._expand(w) == [w])]
        for case in cases:
            self.reference(case)  # To refuse a missing one before anything starts.
        for pattern in self.spec.files:
            if not (matches := self._expand(pattern)):
                raise SpecError(f"files: nothing matches {self.base / pattern}.", "files")
            words += [pattern, *matches]
        return Workspace(self.base, existing_files(self.base, words))

    def _expand(self, word: str) -> list[str]:
        """Return the files that a file, folder or glob stands for, spelled as the word is."""
        if not word or "\0" in word:
            return []
        if os.path.isfile(self.base / word):  # noqa: PTH113 - Path.is_file raises for a long name.
            return [word]
        is_folder = os.path.isdir(self.base / word)  # noqa: PTH112
        pattern = f"{glob.escape(word.rstrip('/'))}/*" if is_folder else word
        names = glob.glob(pattern, root_dir=self.base, recursive=True)  # noqa: PTH207
        return sorted(name for name in names if (self.base / name).is_file())

    @functools.cached_property
    def _references(self) -> Mapping[str, float | str]:
        if isinstance(given := self.spec.references, str):
            return read_references(self.base / given, words=self.spec.objective == "time")
        return given or {}

    def _case(self, name: str, once_called: str | None = None) -> Case:
        named = hashlib.sha256((once_called or name).encode(errors="backslashreplace"))
        content = hashlib.sha256()
        # An empty file can only be a stand-in for its name.
        if filled := os.path.isfile(path := self.base / name) and path.stat().st_size:  # noqa: PTH113
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    named.update(block)
                    content.update(block)
        same_for_copies = (content if filled else named).hexdigest()
        return Case(name, name, named.hexdigest()[:16], name, content=same_for_copies)


def _with_arguments(case: Case, arguments: tuple[str, ...]) -> Case:
    words = (case.source, *arguments)
    fingerprint = hashlib.sha256(ascii((case.fingerprint, arguments)).encode()).hexdigest()[:16]
    fields = {"name": " ".join(words), "fingerprint": fingerprint, "content": f"{case.content} {arguments}"}
    return replace(case, payload=words, arguments=arguments, **fields)  # type: ignore[arg-type]


def failure(reason: str, seconds: float, stderr: str) -> Outcome:
    return Outcome(None, seconds, f"{reason}\n{stderr}".strip())


def is_usable(cost: float) -> bool:
    return abs(cost) <= LARGEST_NUMBER
