"""The ways by which a setting reaches a program: its `command`, its `setup` and its `config`."""

from collections.abc import Iterator
from pathlib import Path

from search._spec.study import Spec, SpecError
from search._targets.config import Config
from search._targets.template import ALL_FLAGS, FLAG_TEXT, Template
from solvers._text import suggest

_OF_ONE_RUN = {"instance", "seed", "instance-id", "cap"}


class Launch:
    """A study's `command`, `setup` and `config`, which between them pass a setting to the program.

    A parameter that one of the three names is left out where another passes all parameters.
    """

    def __init__(self, spec: Spec, base: Path) -> None:
        self._spec = spec
        named = Template(spec).names | (Template(spec, spec.setup).names if spec.setup else set())
        self.config = Config(spec, base, named) if spec.config else None
        self.names = named | (self.config.names if self.config else set())
        self.command = Template(spec, spec.command, self.names)
        self.setup = Template(spec, spec.setup, self.names) if spec.setup else None

    def programs(self) -> dict[str, Template]:
        """Return the command, and the setup if there is one, by their keys in the study."""
        return {"command": self.command} | ({"setup": self.setup} if self.setup else {})

    def doubts(self) -> Iterator[str]:
        """Say where leaving out an inactive parameter may do more than the user meant."""
        for part in self._parts().values():
            yield from part.doubts()

    def check(self, takes_cap: bool) -> None:
        """Refuse unknown or misplaced placeholders, and parameters that never reach the program."""
        spec, parts = self._spec, self._parts()
        ours = {"config": "config"} if self.config else {}
        ours |= {"build": "setup"} if self.setup else {}
        for name, key in ours.items():
            if name in spec.params | spec.fixed:
                raise SpecError(f"with `{key}`, {{{name}}} is a path. Call the parameter otherwise.", key)
            users = parts.values() if name == "config" else [self.command, self.config]
            if not any(part and name in part.names for part in users):
                raise SpecError(f"the command never uses {{{name}}}, so `{key}` would do nothing.", key)
        known = ["instance", "seed", "setting-id", "instance-id", *(["cap"] if takes_cap else [])]
        known += [*spec.params, *spec.fixed]
        for key, part in parts.items():
            own = [*known, *(ours.keys() - {key})]
            if key != "config":
                own += [ALL_FLAGS, FLAG_TEXT]
            for name in sorted(part.names - set(own)):
                raise SpecError(f"{key} uses {{{name}}}, which is not a parameter. {_fix(name, own)}", key)
        if self.setup:
            used = set(self.setup.names)
            if self.config and "config" in used:
                used |= self.config.names
            for name in sorted(used & _OF_ONE_RUN - {*spec.params, *spec.fixed}):
                raise SpecError(f"setup runs once for a setting, so it cannot use {{{name}}}.", "setup")
        example = dict.fromkeys([*known, *ours], 1) | spec.space().locate({})[1]
        for key, part in parts.items():
            for mistake in part.mistakes(example) if isinstance(part, Config) else part.mistakes():
                raise SpecError(f"{key}: {mistake}", key)
        passes_all = any(part.repeats or {ALL_FLAGS, FLAG_TEXT} & part.names for part in parts.values())
        for name in spec.params:
            if name not in self.names and not passes_all and spec.params[name].only is None:
                key = "config" if self.config else "command"
                raise SpecError(f"{key} never passes {name}. Add {{{name}}} to it.", key)

    def _parts(self) -> dict[str, Template | Config]:
        return {**self.programs(), **({"config": self.config} if self.config else {})}


def _fix(name: str, known: list[str]) -> str:
    needs = {"cap": 'objective = "time"', "config": "the key `config`", "build": "the key `setup`"}
    if name in needs:
        return f"It needs {needs[name]}."
    return f"{suggest(name, known)} For the text itself, write {{{{{name}}}}}."
