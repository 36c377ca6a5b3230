"""The options of an irace scenario, 3.x or 4.x, with their values and their lines."""

import math
from pathlib import Path
from typing import Any

from search._spec.foreign.irace_flags import FLAGS
from search._spec.foreign.r_syntax import Parser
from search._spec.foreign.r_values import as_logical, as_number, evaluate
from search._spec.foreign.source import LineError, at_line
from solvers import InputError
from solvers._text import suggest

# They steer only irace's own search or its logs.
_IGNORED = """
    testType firstTest eachTest confidence mu nbIterations nbExperimentsPerIteration nbConfigurations
    minNbSurvival elitist elitistNewInstances elitistLimit softRestart softRestartThreshold postselection
    budgetEstimation cappingType boundType cappingAfterFirstTest testIterationElites loadBalancing mpi
    logFile recoveryFile debugLevel quiet sampleInstances testNbElites
    boundAsTimeout minMeasurableTime scenarioFile
""".split()
_REFUSED = {
    "targetEvaluator": "a run's cost must come from its runner",
    "batchmode": "run tourtune itself on the cluster, with a runner that waits for its solver",
    "aclib": "the runner must take irace's own arguments",
    **dict.fromkeys(("instances", "testInstances"), "list them in trainInstancesFile and testInstancesFile"),
    **dict.fromkeys(("initConfigurations", "parameters", "forbiddenExps"), "put them in a file"),
    **dict.fromkeys(("repairConfiguration", "targetRunnerParallel", "targetRunnerData"), "R code is not run"),
}


class Options:
    """The options that a scenario file sets, with those of the command line in their place."""

    def __init__(self, text: str, path: Path, flags: dict[str, str]) -> None:
        self.path = path
        self._values: dict[str, Any] = {}
        self._lines: dict[str, int] = {}
        known = [*FLAGS, "seed", *_IGNORED, *_REFUSED]
        for line, name, node in Parser(text, path).statements():
            with at_line(path, line):
                if name is None:
                    raise InputError("only lines such as maxExperiments = 1000 are read: R code is not run.")
                if name not in known and not name.startswith("."):
                    raise InputError(f"irace has no option {name!r}. {suggest(name, known)}")
                off = node.kind == "constant" and node.value in (None, "", "0", 0)
                if name in _REFUSED and not off:
                    raise InputError(f"{name} is not supported: {_REFUSED[name]}.")
                self._values[name], self._lines[name] = evaluate(node, self._values), line
        self._values |= flags
        self._flags = flags

    @property
    def ignored(self) -> list[str]:
        """The options that are set, but steer only irace itself."""
        return [name for name in self._values if name in _IGNORED]

    def has(self, name: str) -> bool:
        return self._values.get(name) is not None

    def error(self, name: str, problem: str) -> InputError:
        """Return an error about an option that names the flag or the line where it was set."""
        if name in self._flags:
            return InputError(f"{FLAGS[name][0]} {problem}")
        if name in self._lines:
            return LineError(self.path, self._lines[name], f"{name} {problem}")
        return InputError(f"{self.path}: {name}, which is not set, {problem}")

    def text(self, name: str, default: str = "") -> str:
        """Return an option that must be a text."""
        value = self._values[name] if self.has(name) else default
        if not isinstance(value, str) or "\0" in value or len(value) > 4000:
            raise self.error(name, "must be a text in quotes.")
        return value

    def number(self, name: str, default: float = 0, most: float = math.inf) -> float:
        """Return an option that must be a number from 0 to `most`. TRUE and FALSE count as 1 and 0."""
        value = self._values.get(name)
        if value in (None, "", "NA"):
            return default
        number = as_number(value)
        if number is None and isinstance(value, str):  # Such as "TRUE".
            number = as_number(as_logical(value))
        if number is None or not 0 <= number <= most or math.isinf(number):
            limit = f"from 0 to {most:,.0f}" if most < math.inf else "that is 0 or more"
            raise self.error(name, f"must be a number {limit}, not {value!r}.")
        return number
