"""Find and read study files."""

import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

import studies
from search._spec.study import Spec, SpecError, make_spec
from solvers._errors import InputError, suggest
from solvers._problem.text import read_text

_BUILT_IN = Path(studies.__file__).parent


@dataclass(frozen=True)
class StudyFile:
    spec: Spec
    # Paths in the study are relative to this folder.
    base: Path
    # None for a study that is built in or was given in Python.
    path: Path | None = None
    text: str = ""

    def blame(self, error: InputError) -> InputError:
        return _located(error, self.path or f"study {self.spec.name}", self.text if self.path else "")


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_study(name: str | os.PathLike[str]) -> StudyFile:
    """`name` is a built-in study or a file."""
    builtin = isinstance(name, str) and name in builtin_names()
    path = _BUILT_IN / f"{name}.toml" if builtin else Path(name)
    if not builtin and not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):  # noqa: PTH113
        local = [file.name for file in Path().glob("*.toml")]
        raise InputError(f"There is no study {str(name)!r}. {suggest(str(name), [*builtin_names(), *local])}")
    text = read_text(path)
    try:
        spec = make_spec({"name": path.stem, **tomllib.loads(text)})
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise _located(error, path, text) from None
    if builtin:
        return StudyFile(spec, Path.cwd(), None, text)
    return StudyFile(spec, path.absolute().parent, path.absolute(), text)


def _located(error: InputError, source: Path | str, text: str) -> InputError:
    """Put the file, and the line where it can be found, in front of a message."""
    lines, found = text.split("\n"), None
    unknown = re.search(r"there is no key '([^']*)'", str(error))
    for part in (
        *(error.key if isinstance(error, SpecError) else ()),
        *(unknown.groups() if unknown else ()),
    ):
        pattern = re.compile(rf"""(^|[\s\[{{,."']){re.escape(part)}["']?\s*[=\].]""")
        later = range(found or 0, len(lines))
        found = next((k for k in later if pattern.search(lines[k].partition("#")[0])), found)
    return InputError(f"{source}{'' if found is None else f', line {found + 1}'}: {error}")
