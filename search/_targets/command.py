"""The user's own program. It is started from a list of arguments, never through a shell."""

import contextlib
import errno
import functools
import hashlib
import os
import re
import shlex
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from search._spec.types import Values
from search._targets.base import PRINTED_A_COST, MachineFault, Outcome, Status
from search._targets.builds import Build, Builds
from search._targets.children import descendants, end_group, start_group, tail
from search._targets.disk import refuse_a_full_disk, scratch_folder
from search._targets.launch import Launch
from search._targets.listener import listening
from search._targets.own import OwnTarget, RunFailed, failure, is_usable
from search._targets.reading import (
    end_of,
    is_complaint,
    last_number,
    match_in,
    read_outputs,
    telling_line,
    unread,
)
from search._targets.template import Template, names_in
from search._targets.timing import ProcessorClock
from search._targets.traces import Trace

_INFINITE = re.compile(r"\s*[-+]?inf(inity)?(\s|$)", re.IGNORECASE)
_LEAST_BUILD_SECONDS = 3600
# Turns a program's name, its exit status, its stdout and its stderr into an outcome.
_Read = Callable[[str, int, IO[bytes], IO[bytes]], Outcome]
_OUT_OF_RESOURCES = errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE


@dataclass(frozen=True)
class CommandTarget(OwnTarget):
    launch: Launch
    # Each instance's {instance-id}, by its words.
    ids: dict[tuple[str, ...], str]
    builds: Builds = field(default_factory=Builds)

    def values(self, params: Values, payload: str | Sequence[str], seed: int, cap: float | None) -> Values:
        """Return what a run's placeholders stand for, apart from the paths that only the run has."""
        words = (payload,) if isinstance(payload, str) else tuple(payload)
        digest = hashlib.sha256(ascii(sorted(params.items())).encode()).hexdigest()
        ids = {"setting-id": int(digest, 16) % (2**31 - 1) + 1, "instance-id": self.ids.get(words, "0")}
        told = {name: ids[name] for name in ids.keys() & self.launch.names - params.keys()}
        told |= self.timing.told(cap) if self.timing else {}
        return {**params, **told, "instance": words[0], "seed": self.spec.fixed.get("seed", seed)}

    def arguments(self, template: Template, values: Values, own: Sequence[str] = ()) -> list[str]:
        instance = values.get("instance", "")

        def locate(word: str, in_script: bool) -> str:
            bare = word.strip("\"'") if in_script and word[:1] == word[-1:] else word
            located = self.locate(bare, is_path=instance in (bare, bare.partition("=")[2]))
            return word if located == bare else shlex.quote(located) if in_script else located

        return template.fill(values, own, locate, self._awkward_path(instance))

    def _awkward_path(self, instance: str) -> str | None:
        """Return where an instance is, if it is a file whose name a shell would not keep whole."""
        if not instance or shlex.quote(instance) == instance:
            return None
        path = self.locate(instance, is_path=True)
        return path if os.path.lexists(self.workspace.folder / path) else None

    def call(self, params: Values, payload: str | Sequence[str], seed: int, cap: float | None) -> Outcome:
        values, own = self.values(params, payload, seed, cap), () if isinstance(payload, str) else payload[1:]
        with contextlib.ExitStack() as stack:
            build = Build(Path(), None, 0.0)
            try:
                if self.launch.setup:
                    build = stack.enter_context(self._built(self.launch.setup, values))
                    values["build"] = str(build.folder)
                if build.error:
                    failed = Outcome(None, 0.0, build.error, time=0.0, failure=Status.BUILD_FAILED)
                    return failed._replace(calls=0, build_seconds=build.seconds)
                values |= self._config(values, stack)
                arguments = self.arguments(self.launch.command, values, own)
            except RunFailed as error:
                return error.outcome("setup:", 0.0, "")._replace(calls=0, time=0.0)
            except ValueError as error:
                problem = f"the flags cannot be split into words: {error}"
                return failure(problem, 0.0, self.launch.command.flags(params))
            given = values["instance"], Path(values["instance"]).name, *params.values()
            texts = [it for it in given if isinstance(it, str)]
            outcome = self._start(self.launch.command, arguments, cap, functools.partial(self._read, texts))
            return outcome._replace(build_seconds=build.seconds)

    def _config(self, values: Values, stack: contextlib.ExitStack) -> Values:
        """Write the run's config file, if it has one, and return its placeholder."""
        if not (config := self.launch.config):
            return {}
        path = stack.enter_context(scratch_folder()) / config.name
        located = values | {"instance": self.locate(values["instance"], is_path=True)}
        path.write_text(config.fill(located), encoding="utf-8", errors="surrogateescape")
        return {"config": str(path)}

    def _built(self, setup: Template, values: Values) -> contextlib.AbstractContextManager[Build]:
        """Settings whose setup is the same share a build."""
        config = self.launch.config if "config" in setup.names else None
        recipe = setup.fill(values | {"build": ""} | ({"config": config.fill(values)} if config else {}))
        # A build is no run, so it has no limit on its memory, and only one that hangs is stopped.
        patience = self.spec.run_timeout and max(_LEAST_BUILD_SECONDS, 10 * self.spec.run_timeout)
        builder = replace(self.amended(run_timeout=patience, memory=None), timing=None)

        def make(folder: Path) -> str | None:
            with contextlib.ExitStack() as stack:
                own = values | {"build": str(folder)}
                arguments = self.arguments(setup, own | (self._config(own, stack) if config else {}))
                outcome = builder._start(setup, arguments, None, _read_build)
            refuse_a_full_disk(self.workspace.folder, outcome)
            if outcome.terminated:  # That says nothing of the setting, so the next run builds again.
                raise RunFailed(outcome.error or "", terminated=True)
            return outcome.error and f"setup: {outcome.error}"

        return self.builds.of(ascii(recipe), make, self.spec.retries)

    def _start(self, template: Template, arguments: list[str], cap: float | None, read: _Read) -> Outcome:
        program = arguments[0] if names_in(template.words[0]) - {"build"} else template.words[0]
        # Files, not pipes: a child that the program leaves behind would hold a pipe open.
        with (
            self.run_folder() as folder,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
            descendants() as processes,
            contextlib.ExitStack() as heard,
        ):
            trace = Trace(self.spec.maximize, self.envelope)
            pattern = self.launch.command is template and self.spec.trace
            output = heard.enter_context(listening(pattern, trace, stdout)) if pattern else stdout
            clock = ProcessorClock(processes) if self.timing and not self.timing.pattern else None
            started = time.perf_counter()
            try:
                process = start_group(arguments, folder, stdout=output, stderr=stderr)
            except (OSError, ValueError) as error:
                if getattr(error, "errno", None) in _OUT_OF_RESOURCES:
                    raise MachineFault(f"{program} could not be started: {error}") from None
                return failure(f"{program} could not be started: {error}", 0.0, "")
            try:
                problem = self._wait(process, (stdout, stderr), clock, cap, trace)
                seconds = time.perf_counter() - started
            finally:
                processes.end_all()
            heard.close()
            if problem:
                outcome = problem.outcome(program, seconds, tail(stderr))
            else:
                outcome = read(program, process.returncode, stdout, stderr)._replace(seconds=seconds)
            if pattern:
                outcome = self._with_trace(
                    outcome, trace, ended_well=not problem and process.returncode in self.spec.success
                )
            if problem and self.launch.command is template:
                outcome = outcome._replace(outputs=read_outputs(self.spec.outputs, (stdout, stderr)))
            if self.spec.irace_runner and not process.returncode and _INFINITE.match(end_of(stdout)):
                failed = failure("an answer of Inf", seconds, tail(stderr))
                return failed._replace(time=0.0, failure=Status.WRONG_ANSWER)
            return self.timed(program, outcome, clock.read() if clock else stdout, cap)

    def _with_trace(self, outcome: Outcome, trace: Trace, ended_well: bool) -> Outcome:
        """Unless `cost` has a pattern of its own, the cost is the best of the trace."""
        outcome = outcome._replace(trace=trace.points, stopped=trace.stopped)
        if self.spec.cost or not ended_well:
            return outcome
        if trace.points and is_usable(best := trace.points[-1][1]):
            return outcome._replace(cost=best, error=None, reading=None)
        return outcome._replace(cost=None, error="the run printed no usable match of `trace`", reading=None)

    def _wait(
        self,
        process: "subprocess.Popen[bytes]",
        outputs: Sequence[IO[bytes]],
        clock: ProcessorClock | None,
        cap: float | None,
        trace: Trace,
    ) -> RunFailed | None:
        """`Popen.wait` with a limit would poll, and blur the timing."""
        waiter = threading.Thread(target=process.wait, daemon=True)
        waiter.start()

        def ended(seconds: float) -> bool:
            waiter.join(seconds)
            return not waiter.is_alive()

        try:
            return self.watch(process, ended, outputs, clock, cap, trace)
        finally:
            end_group(process)

    def _read(
        self, given: Sequence[str], program: str, status: int, stdout: IO[bytes], stderr: IO[bytes]
    ) -> Outcome:
        pattern = self.spec.cost
        cost, reading = match_in(stdout, pattern) if pattern else last_number(end_of(stdout), given)
        usable = cost is not None and is_usable(cost)
        outputs = read_outputs(self.spec.outputs, (stdout, stderr))
        for_speed = self.timing and self.timing.cutoff
        if for_speed and pattern and usable:
            outputs = {"cost": cost, **outputs}
        if status not in self.spec.success:
            said = tail(stderr)
            crashed = "Traceback" in said or is_complaint(said.rpartition("\n")[2])
            meant = usable and status >= 0 and not crashed
            exit_ = RunFailed.of_exit(status, f" {PRINTED_A_COST}" if meant else "")
            outcome = exit_.outcome(program, 0.0, _last_words(stdout, stderr))
        elif pattern is None and for_speed:
            outcome = Outcome(0.0, 0.0, stderr=telling_line(stderr))  # Only its time counts.
        elif usable:
            outcome = Outcome(cost, 0.0, None, reading, stderr=telling_line(stderr))
        elif self.spec.unsolved in outputs:
            outcome = Outcome(None, 0.0)
        else:
            problem, seen = unread(pattern and "cost", reading, stdout)
            outcome = failure(f"{program} {problem}", 0.0, f"{tail(stderr)}\n{seen}".strip())
        return outcome._replace(outputs=outputs)


def _read_build(program: str, status: int, stdout: IO[bytes], stderr: IO[bytes]) -> Outcome:
    if status:
        return RunFailed.of_exit(status).outcome(program, 0.0, _last_words(stdout, stderr))
    return Outcome(0.0, 0.0)


def _last_words(stdout: IO[bytes], stderr: IO[bytes]) -> str:
    return tail(stderr) or (f"stdout had {line!r}" if (line := telling_line(stdout)) else "")
