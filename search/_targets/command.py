"""The user's own program. It is started from a list of arguments, never through a shell."""

import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from search._spec.study import Spec, SpecError
from search._spec.types import Values
from search._targets.base import Case, Outcome
from search._targets.children import end_group, ending, start_group, tail
from search._targets.own import OwnAdapter, OwnTarget, failure, is_usable
from solvers._text import suggest

# Braces round anything but a name, as in an awk program, are plain text.
_PLACEHOLDER = re.compile(r"\{\{([A-Za-z_][\w.-]*)\}\}|\{([A-Za-z_][\w.-]*)\}")
_NUMBER = re.compile(
    r"(?<![\w.])[-+]?(?:(?:\d+(?:,\d+)*\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|(?:nan|inf|infinity)\b)",
    re.IGNORECASE | re.ASCII,
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_STDOUT_READ = 1 << 20


@dataclass(frozen=True)
class CommandTarget(OwnTarget):
    template: tuple[str, ...]

    def run(self, params: Values, payload: str, seed: int) -> Outcome:
        words = fill(self.template, {**params, "instance": payload, "seed": seed})
        arguments = [self.workspace.translate(word) for word in words]
        started = time.perf_counter()
        # Files, not pipes: a child that the program leaves behind would hold a pipe open.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            try:
                process = start_group(arguments, cwd=self.workspace.folder, stdout=stdout, stderr=stderr)
            except (OSError, ValueError) as error:
                return failure(f"{arguments[0]} could not be started: {error}", 0.0, "")
            finished = _wait(process, self.run_timeout)
            seconds = time.perf_counter() - started
            output = tail(stdout, _STDOUT_READ)
            if not finished:
                problem = f"passed the run_timeout of {self.run_timeout:g} s"
            elif process.returncode:
                problem = ending(process.returncode)
            elif (cost := last_number(output)) is None or not is_usable(cost):
                problem = f"did not end its output with a finite, plain number: {output[-200:]!r}"
            else:
                return Outcome(cost, seconds)
            return failure(f"{words[0]} {problem}", seconds, tail(stderr))


class CommandAdapter(OwnAdapter):
    def __init__(self, spec: Spec, base: Path) -> None:
        super().__init__(spec, base)
        assert spec.command is not None
        self._template = tuple(spec.command)
        known = ["instance", "seed", *spec.params, *spec.fixed]
        used = {name for word in self._template for name in _names(word)}
        for name in sorted(used - set(known)):
            fix = f"{suggest(name, known)} For the text itself, write {{{{{name}}}}}."
            raise SpecError(f"command uses {{{name}}}, which is not a parameter. {fix}", "command")
        for name in spec.params:
            if name not in used:
                raise SpecError(f"command never passes {name}. Add {{{name}}} to it.", "command")
        program = self._template[0]
        if not _names(program) and not shutil.which(str(self.base / program) if "/" in program else program):
            local = (self.base / program).is_file()
            fix = f"Make it executable, and call it ./{Path(program).name}." if local else "Check its path."
            raise SpecError(f"command: {program} is not a program that can be run. {fix}", "command")

    def target(self, cases: Sequence[Case]) -> CommandTarget:
        # Files outside the study's folder, such as an interpreter, are the worker's own.
        inside = [word for word in self._template if (self.base / word).is_relative_to(self.base)]
        files = [word for word in inside if self._expand(word) == [word]]
        return CommandTarget(self.workspace(cases, files), self.spec.run_timeout, self._template)


def fill(template: Sequence[str], values: Values) -> list[str]:
    """An argument with an inactive parameter is left out, and so is a flag that it is the value of."""

    def replace(match: re.Match[str]) -> str:
        if match[1]:
            return f"{{{match[1]}}}"
        value = values[match[2]]
        return str(value).lower() if isinstance(value, bool) else str(value)

    words = []
    for before, word in zip(("", *template), template, strict=False):
        if all(name in values for name in _names(word)):
            words.append(_PLACEHOLDER.sub(replace, word))
        elif word.startswith("{") and before.startswith("-") and "=" not in before and not _names(before):
            words.pop()
    return words


def last_number(output: str) -> float | None:
    """A comma inside the number could be a decimal mark, a thousands mark or a separator: no guess."""
    numbers = _NUMBER.findall(_COLOUR.sub("", output))
    if not numbers or "," in numbers[-1]:
        return None
    return float(numbers[-1].lower().replace("d", "e"))


def _names(word: str) -> list[str]:
    return [name for _, name in _PLACEHOLDER.findall(word) if name]


def _wait(process: "subprocess.Popen[bytes]", limit: float | None) -> bool:
    """Say whether the process ended in time. `Popen.wait` with a limit would poll, and blur the timing."""
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    try:
        waiter.join(limit)
        return not waiter.is_alive()
    finally:
        end_group(process)
