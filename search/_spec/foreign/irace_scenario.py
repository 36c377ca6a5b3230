"""An irace scenario as the keys of a study file. docs/from-irace.md says what differs."""

import glob
import os
import re
import shlex
import shutil
from pathlib import Path
from typing import Any

from search._spec.foreign.irace_options import Options
from search._spec.foreign.irace_space import DIGITS, read_configurations, read_forbidden, read_parameters
from search._spec.foreign.source import LineError, at_line, numbered_lines
from search._spec.study import MAX_RUNS
from search._spec.types import Values
from solvers._text import listing

_ARGUMENTS = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_PLACEHOLDERS = {
    "configurationID": "{setting-id}",
    "instanceID": "{instance-id}",
    "seed": "{seed}",
    "instance": "{instance}",
    "targetRunnerArgs": "{all-flags}",
    "quotedArgs": "{flag-text}",
}
_QUOTED = re.compile(r"""(["']).*?\1""")
# A runner prints its cost, and may add its time.
_FIRST = r"\A\s*(?P<cost>\S+)(?:\s+\S+)?\s*\Z"
_SECOND = r"\A\s*\S+\s+(?P<cost>\S+)\s*\Z"


def read_scenario(text: str, path: Path, flags: dict[str, str]) -> tuple[Values, Path, list[str], int | None]:
    """Translate a scenario and the files that it names. `flags` replace its options.

    Returns the keys of a study file, the folder where its runs start, notes for the user, and its workers.
    """
    options, home = Options(text, path, flags), path.absolute().parent
    notes = []
    if options.ignored:
        notes.append(f"These options steer only irace, and are ignored: {listing(options.ignored, 40)}.")
    keys: dict[str, Any] = {
        "name": (home.name or "irace") if path.stem == "scenario" else path.stem,
        **_space(options, notes),
        **_budget(options, notes),
        "expand_instances": False,
        "irace_runner": True,
        "retries": int(options.number("targetRunnerRetries", most=100)),
        "block_size": int(options.number("blockSize", 1)) or 1,
        "deterministic": bool(options.number("deterministic")),
        "seed": int(options.number("seed", most=2**62)),
        "run_timeout": options.number("targetRunnerTimeout", most=1e6) or None,
    }
    keys["train"], test = (_instances(options, side) for side in ("train", "test"))
    keys["test"] = [entry for entry in test if entry not in keys["train"]] or test
    if len(keys["test"]) < len(test):
        notes.append("Test instances that are also training instances are left out of the test.")
    bound = "{cap}" if "cutoff" in keys else f"{options.number('boundMax') or ''}".removesuffix(".0")
    keys["command"], runner = _command(options, bound)
    # A cluster's workers get these, beside the instances.
    keys["files"] = [f"{glob.escape(str(home))}/*"]
    if Path(runner).is_relative_to(home):
        keys["files"].append(runner)
    folder = _existing(options, "execDir", ".", is_folder=True)
    return keys, folder, notes, int(options.number("parallel")) or None


def _path(options: Options, name: str, default: str = "") -> Path | None:
    text = os.path.expanduser(options.text(name, default))  # noqa: PTH111 - Path.expanduser can raise.
    return Path(os.path.normpath(options.path.absolute().parent / text)) if text else None


def _existing(options: Options, name: str, default: str = "", is_folder: bool = False) -> Path:
    path = _path(options, name, default) or _path(options, "", default)
    if path is None or not (os.path.isdir if is_folder else os.path.isfile)(path):
        kind = "folder" if is_folder else "file"
        raise options.error(name, f"names the {kind} {path}, which does not exist.")
    return path


def _space(options: Options, notes: list[str]) -> dict[str, Any]:
    """Return the parameters, the forbidden rules and the starts. The first configuration is the default."""
    file = _existing(options, "parameterFile", "parameters.txt")
    parameters = read_parameters(file, int(options.number("digits", DIGITS, 15)))
    for name in parameters.params.keys() & {"instance", "seed", "cap"}:
        problem = f"a parameter cannot be called {name}. Rename it: its switch can stay."
        raise LineError(file, parameters.lines[name], problem)
    if options.text("forbiddenFile"):
        parameters.forbidden.extend(read_forbidden(_existing(options, "forbiddenFile"), parameters.domains))
    starts, space = [], parameters.space()
    if options.text("configurationsFile"):
        for line, start in read_configurations(file := _existing(options, "configurationsFile"), parameters):
            if space.forbids(start):
                notes.append(f"The configuration in line {line} of {file} is forbidden, and is left out.")
            else:
                starts.append(start)
    for name, value in starts[0].items() if starts else ():
        parameters.params[name]["default"] = value
    return {"params": parameters.params, "forbidden": parameters.forbidden, "starts": starts[1:]}


def _budget(options: Options, notes: list[str]) -> dict[str, Any]:
    """Return the keys for the budget and the objective. With capping, the objective is the time."""
    runs = int(max(options.number(name, most=MAX_RUNS) for name in ("maxExperiments", "minExperiments")))
    time, cutoff = options.number("maxTime"), options.number("boundMax", most=1e15)
    if runs and time:
        raise options.error("maxTime", "and maxExperiments are both set. Remove one.")
    keys: dict[str, Any] = {"runs": runs or None, "solver_time": time or None}
    if not options.number("capping", default=bool(time and cutoff and options.number("elitist", 1))):
        return keys | {"cost": _FIRST, "time": _SECOND if time else None}
    if not cutoff:
        raise options.error("capping", "needs a boundMax above 0.")
    if not options.has("capping"):
        notes.append(
            "As in irace 4, maxTime and boundMax turn capping on. If the cost is no time, set capping = 0."
        )
    whole = not options.number("boundDigits") and not cutoff % 1
    # With capping, the cost is the time, or more where the runner penalises a run.
    limits = {"cutoff": int(cutoff) if whole else cutoff, "par": max(1, options.number("boundPar", 1, 1e6))}
    return keys | {"objective": "time", "time": _FIRST, **limits}


def _instances(options: Options, side: str) -> list[list[str]]:
    """Return each instance with its arguments."""
    in_file, in_folder = f"{side}InstancesFile", f"{side}InstancesDir"
    usual_folder = "Instances" if side == "train" and not options.text(in_file) else ""
    folder = _path(options, in_folder, usual_folder)
    entries = []
    if options.text(in_file):
        for number, line in numbered_lines(file := _existing(options, in_file)):
            with at_line(file, number):
                entries.append(shlex.split(line) or [""])
        if side == "train" and not options.has(in_folder):
            folder = _folder_of_irace_3(options, [entry[0] for entry in entries])
        entries = [[f"{folder}/{first}" if folder else first, *arguments] for first, *arguments in entries]
    elif folder:
        names = glob.glob("**", root_dir=_existing(options, in_folder, "Instances", True), recursive=True)  # noqa: PTH207
        entries = [[str(folder / name)] for name in sorted(names) if (folder / name).is_file()]
    if not entries and (side == "train" or folder or options.text(in_file)):
        raise options.error(in_file if options.text(in_file) else in_folder, "gives no instances.")
    return entries


def _folder_of_irace_3(options: Options, names: list[str]) -> Path | None:
    """Only irace 3 looks in Instances unasked, so that holds only if more of the files are found there."""
    folder, start = options.path.absolute().parent / "Instances", _path(options, "execDir", ".") or Path()
    as_written, within = (sum(os.path.lexists(base / name) for name in names) for base in (start, folder))
    return folder if within > as_written else None


def _command(options: Options, bound: str) -> tuple[list[list[str]], str]:
    """Return the command and its runner. Each word is a list, so that none is taken for another's flag."""
    launched = bool(options.text("targetRunnerLauncher"))
    runner = _program(options, "targetRunner", "./target-runner", executable=not launched)
    key = "targetRunnerLauncherArgs" if launched and not options.has("targetCmdline") else "targetCmdline"
    if key == "targetCmdline":
        line = options.text(key) or _ARGUMENTS
    else:
        line = options.text(key) or "{targetRunner} {targetRunnerArgs}"
        line = line.replace("{targetRunnerArgs}", _ARGUMENTS)
    if not launched or "{targetRunner}" not in line:
        line = f"{{targetRunner}} {line}"
    line = re.sub(_QUOTED, lambda it: it[0].replace("{targetRunnerArgs}", "{quotedArgs}"), line)
    values = _PLACEHOLDERS | {"bound": bound, "targetRunner": _literal(runner)}
    try:
        words = [re.sub(r"\{([\w.-]+)\}", lambda it: values[it[1]], word) for word in shlex.split(line)]
    except (KeyError, ValueError) as error:
        raise options.error(key, f"has an unknown placeholder or an open quote: {error}.") from None
    launcher = [_literal(_program(options, "targetRunnerLauncher", "", executable=True))] if launched else []
    return [[word] for word in (*launcher, *words) if word], runner


def _program(options: Options, name: str, default: str, executable: bool) -> str:
    text = options.text(name, default)
    if text and "/" not in text and shutil.which(text):
        return text
    path = _existing(options, name, default)
    if executable and not os.access(path, os.X_OK):
        raise options.error(name, f"names {path}, which is not executable. Run chmod +x on it.")
    return str(path)


def _literal(text: str) -> str:
    """Double the braces that a command would take for a placeholder."""
    return re.sub(r"\{[A-Za-z_][\w.-]*\}", r"{\g<0>}", text)
