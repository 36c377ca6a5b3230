"""Find and read study files."""

import os
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import studies
from search._spec.foreign.irace_flags import FLAGS
from search._spec.foreign.irace_scenario import read_scenario
from search._spec.foreign.source import LineError, read_source
from search._spec.foreign.spaces import with_space
from search._spec.open_solvers import open_names, with_open_solver
from search._spec.param import Param
from search._spec.study import Spec, SpecError, make_spec
from search._spec.types import Values
from solvers import InputError
from solvers._text import read_text, suggest

_BUILT_IN = Path(studies.__file__).parent
# Strings and comments stay as they are. Between them, typographic signs stand for the plain ones.
_TOKEN = re.compile(
    r"(?P<kept>\"{3}(?:\\.|[^\\])*?\"{3,5}|'{3}.*?'{3,5}|\"(?:\\.|[^\"\\\n])*\"|'[^'\n]*'|#[^\n]*)"
    r'|[“„](?P<curly>[^"“”\n]*)[”“]|(?P<minus>[−–])|[\xa0\u2009\u202f\u200b\u3000]',
    re.DOTALL,
)
# Every study file has one of these keys, and no scenario of irace has.
_TARGET = re.compile(r"""(?im)^[^\w#\n]*((solver|function|command)["']?\s*=|\[params)""")
_IRACE = re.compile(r"(?m)^\s*(max(Experiments|Time)|targetRunner|parameterFile|trainInstances\w+)\s*(=|<-)")
_HINTS = {
    r"\\": "Write a path with /, or put the text in single quotes.",
    r"=\s*-?[0-9]+,[0-9]": "Write decimals with a point.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*\[?\s*(?!true|false)[A-Za-z]": "Put text in quotes.",
}


@dataclass(frozen=True)
class StudyFile:
    """A study that has been read and checked, with where it came from."""

    spec: Spec
    # Paths in the study are relative to this folder.
    base: Path
    # None for a study that is built in or was given in Python.
    path: Path | None = None
    text: str = ""
    # What the user should know of how it was read, and the number of workers that it asks for.
    notes: tuple[str, ...] = ()
    workers: int | None = None
    # The study as it was read, where that took more files than this one.
    as_read: Spec | None = None
    irace_flags: dict[str, str] | None = None

    def blame(self, error: InputError) -> InputError:
        """Return the error with the study's file, and if possible its line, in front."""
        return _located(error, self.path or f"study {self.spec.name}", self.text if self.path else "")


def builtin_names() -> list[str]:
    """Return the names of the studies that come with tourtune, except those of the open solvers."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_study(
    name: str | os.PathLike[str], irace_flags: dict[str, str] | None = None, aim: Values | None = None
) -> StudyFile:
    """Read and check a built-in study, a study file or an irace scenario.

    `irace_flags` replace a scenario's options, and are refused for any other kind of study. The keys in `aim`
    replace the study's own, before an open solver's study is completed for them.
    """
    study = _load(name, irace_flags or {}, aim or {})
    if irace_flags and study.irace_flags is None:
        raise InputError(f"{FLAGS[next(iter(irace_flags))][0]} is for an irace scenario, and {name} is none.")
    return study


def load_for_aim(name: str, aim: Values, irace_flags: dict[str, str] | None = None) -> StudyFile:
    """Load a study for the best solution in a given time. `aim` has `time_limit` or `objective`."""
    objective = "anytime" if load_study(name, irace_flags).spec.objective == "anytime" else "cost"
    # A built-in solver has either an effort or a time limit.
    effort: dict[str, Any] = {"effort": None} if "time_limit" in aim else {}
    return load_study(name, irace_flags, {"objective": objective, **effort, **aim})


def is_study(word: str) -> bool:
    """Say whether a word stands for a ready study or a study file, and not for a result in JSON."""
    path = Path(word)
    if not os.path.isfile(path):  # noqa: PTH113
        return word in (*open_names(), *builtin_names()) or path.suffix.lower() == ".toml"
    return path.suffix.lower() != ".json" and not read_text(path).lstrip().startswith("{")


def _load(name: str | os.PathLike[str], irace_flags: dict[str, str], aim: Values) -> StudyFile:
    if name in open_names():
        return StudyFile(make_spec(with_open_solver({"name": name, "solver": name} | aim)), Path.cwd())
    builtin = isinstance(name, str) and name in builtin_names()
    path = _BUILT_IN / f"{name}.toml" if builtin else Path(name)
    if not builtin and os.path.isfile(path / "journal.jsonl"):  # noqa: PTH113
        raise InputError(f"{path} is a study's folder, not a study file. To go on with it, use --resume.")
    if not builtin and not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):  # noqa: PTH113
        local = [file.name for file in Path().glob("*.toml")]
        hint = suggest(str(name), [*builtin_names(), *open_names(), *local])
        if not hint.endswith("?"):
            kinds = {"Open solvers": open_names(), "Route heuristics": builtin_names(), "Files here": local}
            hint = " ".join(f"{kind}: {', '.join(names)}." for kind, names in kinds.items() if names)
        raise InputError(f"There is no study {str(name)!r}. {hint}")
    text = read_text(path)
    if (path.suffix.lower() != ".toml" or _IRACE.search(text)) and not _TARGET.search(text):
        keys, folder, notes, workers = read_scenario(read_source(path), path, irace_flags)
        spec = _checked(keys | aim, path, text)
        return StudyFile(spec, folder, path.absolute(), text, tuple(notes), workers, spec, irace_flags)
    spec = _checked(_parse(text, path) | aim, path, text)
    if builtin:
        return StudyFile(spec, Path.cwd(), None, text)
    as_read = parse_study(text, path) if "space" in _parse(text, path) else None
    return StudyFile(spec, path.absolute().parent, path.absolute(), text, as_read=as_read)


def parse_study(text: str, path: Path) -> Spec:
    """Check the text of a TOML study file. `path` names it in errors, and a `space` lies beside it."""
    return _checked(_parse(text, path), path, text)


def _checked(keys: dict[str, Any], path: Path, text: str) -> Spec:
    try:
        return make_spec(with_open_solver(with_space({"name": path.stem, **keys}, path.parent)))
    except LineError:
        raise
    except InputError as error:
        raise _located(error, path, text) from None


def _parse(text: str, path: Path) -> dict[str, Any]:
    """Read TOML, forgiving what word processors and web pages do to it, and the case of our own keys."""
    if not text.strip():
        raise InputError(f"{path} is empty.")
    try:
        keys = _in_lower_case(tomllib.loads(_TOKEN.sub(_plain, text)), {*Spec.model_fields, "space"})
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(str(error), text)}") from None
    if isinstance(params := keys.get("params"), dict):
        for name, entry in params.items():
            if name in Spec.model_fields and not isinstance(entry, dict):
                advice = "Move it above [params]. A parameter needs a table, such as { low = 1, high = 5 }."
                mistake = SpecError(f"{name} is a key of the study. {advice}", "params", name)
                raise _located(mistake, path, text)
        keys["params"] = {name: _in_lower_case(entry, Param.model_fields) for name, entry in params.items()}
    if isinstance(keys.get("solver"), str):
        keys["solver"] = keys["solver"].strip().lower()
    return keys


def _plain(token: re.Match[str]) -> str:
    if token["curly"] is not None:
        return f'"{token["curly"]}"'
    return token["kept"] or ("-" if token["minus"] else " ")


def _in_lower_case(table: Any, known: Collection[str]) -> Any:
    if not isinstance(table, dict):
        return table
    lowered = {key.lower() if key.lower() in known else key: value for key, value in table.items()}
    return lowered if len(lowered) == len(table) else table


def _hint(problem: str, text: str) -> str:
    """Guess from the line of a TOML error how to fix it."""
    place = re.search(r"at line ([0-9]+)", problem)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    return next((f" {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")


def _located(error: InputError, source: Path | str, text: str) -> InputError:
    """Put the file, and the line where it can be found, in front of a message."""
    lines, found = text.split("\n"), None
    parts = list(error.key) if isinstance(error, SpecError) else []
    if unknown := re.search(r"there is no key '([^']*)'", str(error)):
        parts.append(unknown[1])
    for part in parts:
        pattern = re.compile(rf"""(^|[\s\[{{,."']){re.escape(part)}["']?\s*[=\].]""")
        later = range(found or 0, len(lines))
        found = next((k for k in later if pattern.search(lines[k].partition("#")[0])), found)
    return InputError(f"{source}{'' if found is None else f', line {found + 1}'}: {error}")
