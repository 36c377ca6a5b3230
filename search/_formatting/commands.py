"""Commands for the user to type next."""

import shlex
import shutil
import sys
from pathlib import Path

from search._state.study import StudyState
from search._targets.kinds import adapter_class


def use_command(state: StudyState, folder: Path, python: str = "") -> str | None:
    """Return the command that runs the winner, if there is one."""
    source = state.header.instances[state.header.test[0]].source
    return adapter_class(state.spec).usage(state.spec, source, folder, python or program("python"))


def resume_command(folder: Path, address: str | None = None, python: str = "") -> str:
    words = ["--resume", str(folder), *(["--address", address] if address else [])]
    return f"{python or program('python')} -m search.study {shlex.join(words)}"


def program(name: str) -> str:
    """Name a program of our environment so that it runs even if that is not activated."""
    ours, found = Path(sys.executable).with_name(name), shutil.which(name)
    if not ours.exists() or (found is not None and Path(found).parent == ours.parent):
        return name
    return shlex.quote(str(ours.relative_to(Path.cwd()) if ours.is_relative_to(Path.cwd()) else ours))
