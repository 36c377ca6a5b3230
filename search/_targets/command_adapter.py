"""Prepares the user's own program in the driver."""

import contextlib
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from search._spec.study import Spec, SpecError
from search._spec.types import Values, as_list
from search._targets.base import Case, Reference
from search._targets.command import CommandTarget
from search._targets.launch import Launch
from search._targets.own import OwnAdapter
from search._targets.template import FLAG_TEXT, names_in


class CommandAdapter(OwnAdapter):
    def __init__(self, spec: Spec, base: Path) -> None:
        super().__init__(spec, base)
        self._launch = launch = Launch(spec, self.base)
        self.offer_cap(launch.names)
        launch.check(self.takes_cap)
        self.config_text = launch.config.text if launch.config else ""
        for key, template in launch.programs().items():
            program = template.words[0]
            path = self.base / program
            if not names_in(program) and not shutil.which(str(path) if "/" in program else program):
                as_local = f"Make it executable, and call it ./{path.name}."
                fix = as_local if path.is_file() else "Check its path."
                raise SpecError(f"{key}: {program} is not a program that can be run. {fix}", key)

    def load(self, entry: str | Sequence[str]) -> list[Case]:
        cases = super().load(entry)
        if cases[0].arguments and not self._launch.command.takes_arguments():
            problem = (
                f"the arguments of {entry} need {{instance}} in an entry of command, outside any script."
            )
            raise SpecError(problem, "command")
        return cases if "instance" in self._launch.names else [replace(c, content="unused") for c in cases]

    def warnings(self, cases: Sequence[Case]) -> list[str]:
        unused = len(cases) > 1 and "instance" not in self._launch.names
        warning = "The command has no {instance}, so all instances are the same to it. Add {instance}."
        return [*super().warnings(cases), *self._launch.doubts(), *[warning] * unused]

    def describe(self, params: Values, case: Case, seed: int) -> str:
        target, launch = self.target([case]), self._launch
        values = self._deployed(params, case, seed)
        with contextlib.suppress(ValueError):
            setup = [target.arguments(launch.setup, values)] if launch.setup else []
            run = target.arguments(launch.command, values, case.arguments)
            return " && ".join(map(shlex.join, [*setup, run]))
        return launch.command.flags(params)

    def flags(self, params: Values) -> str | None:
        used = any(it.has_all_flags or FLAG_TEXT in it.names for it in self._launch.programs().values())
        return self._launch.command.flags(params) if used else None

    def options_file(self, result: dict[str, Any], case: Case) -> tuple[str, str] | None:
        if not (config := self._launch.config):
            return None
        return f"tuned{Path(config.name).suffix}", config.fill(self._deployed(result["best"], case, 0))

    def _deployed(self, params: Values, case: Case, seed: int) -> Values:
        """Return the placeholders' values for a run outside a study, which has no temporary paths."""
        launch, values = self._launch, self.target([case]).values(params, case.payload, seed, None)
        values |= {"config": launch.config.name} if launch.config else {}
        return values | ({"build": "build"} if launch.setup else {})

    def target(self, cases: Sequence[Case], references: Sequence[Reference] = ()) -> CommandTarget:
        given = (word for program in self._launch.programs().values() for word in program.words)
        words = {part for word in given for part in (word, word.partition("=")[2], *word.split())}
        # Files outside the study's folder, such as an interpreter, are the worker's own.
        files = [w for w in words if (self.base / w).is_relative_to(self.base) and self._expand(w) == [w]]
        ids = self._ids() if "instance-id" in self._launch.names else {}
        return CommandTarget(self.workspace(cases, files), self.spec, self.timing, self._launch, ids)

    def _ids(self) -> dict[tuple[str, ...], str]:
        """As in irace, instances count from 1 in the order of `train`, and from 1t in that of `test`."""
        ids: dict[tuple[str, ...], str] = {}
        for entries, mark in ((self.spec.train, ""), (self.spec.test, "t")):
            listed = ((name, *own) for source, *own in map(as_list, entries) for name in self.sources(source))
            for number, words in enumerate(listed, start=1):
                ids.setdefault(words, f"{number}{mark}")
        return ids
