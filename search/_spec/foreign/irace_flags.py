"""irace's own flags, for the options that we read. Imports nothing heavy."""

import argparse
import os
import re
from pathlib import Path

_PATHS = """
    parameterFile forbiddenFile configurationsFile targetRunner targetRunnerLauncher execDir
    trainInstancesDir trainInstancesFile testInstancesDir testInstancesFile
""".split()
_OTHERS = """
    digits targetRunnerLauncherArgs targetCmdline targetRunnerTimeout targetRunnerRetries blockSize
    maxExperiments minExperiments maxTime deterministic parallel capping boundMax boundDigits boundPar
""".split()
_ALSO = {"parameterFile": ["-p"], "targetRunnerLauncherArgs": ["--target-runner-args"]}
# Each option's spellings on the command line. `--seed` is ours too.
FLAGS = {
    name: ["--" + re.sub("[A-Z]", r"-\g<0>", name).lower(), *_ALSO.get(name, [])]
    for name in (*_PATHS, *_OTHERS)
}


def add_irace_flags(parser: argparse.ArgumentParser) -> None:
    """Let a command take irace's flags. They are not shown in its help."""
    for name, spellings in FLAGS.items():
        parser.add_argument(*spellings, dest=f"irace {name}", help=argparse.SUPPRESS)


def irace_flags(options: argparse.Namespace) -> dict[str, str]:
    """Return the irace options that were given on the command line, by their names in a scenario.

    As in irace, a path starts at the current folder. Failing that, it may lie beside the scenario.
    """
    given = {name: text for name in FLAGS if (text := getattr(options, f"irace {name}")) is not None}
    here = [name for name, text in given.items() if name in _PATHS and os.path.lexists(text)]
    return given | {name: str(Path.cwd() / given[name]) for name in here}
