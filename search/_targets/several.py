"""Several solvers as one target, for a comparison."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from search._spec.types import Values
from search._targets.base import Outcome, Target
from search._targets.bundle import Workspace
from search._targets.own import OwnTarget


@dataclass(frozen=True)
class Several:
    """A run's `solver` is the name of its target, and its `params` are JSON. A payload has one for each name.

    A built-in solver gets the run's `time_limit`, if that has one.
    """

    targets: Mapping[str, Any]

    def run(self, params: Values, payload: Mapping[str, Any], seed: int, cap: Any = None) -> Outcome:
        target = self.targets[name := params["solver"]]
        if isinstance(target, OwnTarget):
            target = replace(target, takes_turns=True)
        elif "time_limit" in params:
            target = replace(target, time_limit=params["time_limit"])
        outcome: Outcome = target.run(json.loads(params["params"]), payload[name], seed)
        return outcome


def with_workspaces(target: Target, change: Callable[[str, Workspace], Workspace], name: str = "") -> Target:
    """Return a target in which the workspace of each of the user's solvers is changed."""
    if isinstance(target, Several):
        return Several({key: with_workspaces(it, change, key) for key, it in target.targets.items()})
    if isinstance(target, OwnTarget):
        return replace(target, workspace=change(name, target.workspace))
    return target
