"""The user's own program. It is started from a list of arguments, never through a shell."""

import os
import shlex
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._targets.base import PRINTED_A_COST, Case, Outcome, Reading
from search._targets.children import end_group, ending, start_group, tail
from search._targets.own import OwnAdapter, OwnTarget, failure, is_usable
from search._targets.reading import last_match, last_number, plain
from search._targets.template import Template, names_in
from solvers._text import suggest

# So much of the end of stdout is read: at first, and if `cost` matches nothing there.
_STDOUT_READ = (1 << 20, 1 << 28)


@dataclass(frozen=True)
class CommandTarget(OwnTarget):
    template: Template
    cost: str | None
    success: tuple[int, ...]

    def arguments(self, params: Values, payload: str | Sequence[str], seed: int) -> list[str]:
        instance, *own = [payload] if isinstance(payload, str) else payload

        def locate(word: str, in_script: bool) -> str:
            bare = word.strip("\"'") if in_script and word[:1] == word[-1:] else word
            located = self.locate(bare, is_path=instance in (bare, bare.partition("=")[2]))
            return word if located == bare else shlex.quote(located) if in_script else located

        return self.template.fill({**params, "instance": instance, "seed": seed}, own, locate)

    def run(self, params: Values, payload: str | Sequence[str], seed: int) -> Outcome:
        arguments = self.arguments(params, payload, seed)
        program = arguments[0] if names_in(self.template.words[0]) else self.template.words[0]
        # Files, not pipes: a child that the program leaves behind would hold a pipe open.
        with (
            self.run_folder() as folder,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
        ):
            started = time.perf_counter()
            try:
                process = start_group(arguments, folder, stdout=stdout, stderr=stderr)
            except (OSError, ValueError) as error:
                return failure(f"{program} could not be started: {error}", 0.0, "")
            if not (problem := self._wait(process)):
                seconds = time.perf_counter() - started
                instance = payload if isinstance(payload, str) else payload[0]
                given = instance, Path(instance).name, *(v for v in params.values() if isinstance(v, str))
                cost, reading = self._read(stdout, given)
                usable = cost is not None and is_usable(cost)
                if process.returncode not in self.success:
                    meant = usable and process.returncode >= 0 and "Traceback" not in tail(stderr)
                    problem = ending(process.returncode) + (f" {PRINTED_A_COST}" if meant else "")
                elif usable:
                    return Outcome(cost, seconds, None, reading)
                else:
                    problem, seen = self._unread(reading, tail(stdout, 200))
                    return failure(f"{program} {problem}", seconds, f"{tail(stderr)}\n{seen}".strip())
            return failure(f"{program} {problem}", time.perf_counter() - started, tail(stderr))

    def _wait(self, process: "subprocess.Popen[bytes]") -> str | None:
        """`Popen.wait` with a limit would poll, and blur the timing."""
        waiter = threading.Thread(target=process.wait, daemon=True)
        waiter.start()
        try:
            return self.watch(process, lambda seconds: waiter.join(seconds) or not waiter.is_alive())  # type: ignore[func-returns-value]
        finally:
            end_group(process)

    def _read(self, stdout: IO[bytes], given: Sequence[str]) -> tuple[float | None, Reading | None]:
        if self.cost is None:
            return last_number(plain(tail(stdout, _STDOUT_READ[0])), given)
        for size in _STDOUT_READ:
            output, whole = plain(tail(stdout, size)), os.fstat(stdout.fileno()).st_size <= size
            cost, reading = last_match(self.cost, output if whole else output.partition("\n")[2])
            if reading or whole:
                break
        return cost, reading

    def _unread(self, reading: Reading | None, output: str) -> tuple[str, str]:
        """Say why there is no cost, and what was printed."""
        if self.cost is None:
            return "did not end its output with a finite, plain number", f"stdout ended in {output!r}"
        if reading is None:
            return "printed nothing that matches `cost`", f"stdout ended in {output!r}"
        return "printed no finite, plain number where `cost` matches", f"the line was {reading.line!r}"


class CommandAdapter(OwnAdapter):
    def __init__(self, spec: Spec, base: Path) -> None:
        super().__init__(spec, base)
        self._template = template = Template(spec)
        known = ["instance", "seed", *spec.params, *spec.fixed]
        for name in sorted(template.names - set(known)):
            fix = f"{suggest(name, known)} For the text itself, write {{{{{name}}}}}."
            raise SpecError(f"command uses {{{name}}}, which is not a parameter. {fix}", "command")
        for mistake in template.mistakes():
            raise SpecError(f"command: {mistake}", "command")
        for name in spec.params:
            if name not in template.names and not template.repeats:
                raise SpecError(f"command never passes {name}. Add {{{name}}} to it.", "command")
        program = template.words[0]
        if not names_in(program) and not shutil.which(
            str(self.base / program) if "/" in program else program
        ):
            local = (self.base / program).is_file()
            fix = f"Make it executable, and call it ./{Path(program).name}." if local else "Check its path."
            raise SpecError(f"command: {program} is not a program that can be run. {fix}", "command")

    def load(self, entry: str | Sequence[str]) -> list[Case]:
        cases = super().load(entry)
        if cases[0].arguments and not self._template.takes_arguments():
            problem = (
                f"the arguments of {entry} need {{instance}} in an entry of command, outside any script."
            )
            raise SpecError(problem, "command")
        return cases if "instance" in self._template.names else [replace(c, content="unused") for c in cases]

    def warnings(self, cases: Sequence[Case]) -> list[str]:
        unused = len(cases) > 1 and "instance" not in self._template.names
        warning = "The command has no {instance}, so all instances are the same to it. Add {instance}."
        return [*self._template.doubts(), *[warning] * unused]

    def describe(self, params: Values, case: Case, seed: int) -> str:
        return shlex.join(self.target([case]).arguments(params, case.payload, seed))

    def target(self, cases: Sequence[Case]) -> CommandTarget:
        words = {
            part for word in self._template.words for part in (word, word.partition("=")[2], *word.split())
        }
        # Files outside the study's folder, such as an interpreter, are the worker's own.
        files = [w for w in words if (self.base / w).is_relative_to(self.base) and self._expand(w) == [w]]
        fields = self.target_fields(self.workspace(cases, files))
        return CommandTarget(*fields, self._template, self.spec.cost, tuple(self.spec.success))
