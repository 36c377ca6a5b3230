"""A run of an open solver. Some of them clash in one process, so each stays in a function's host."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from search._spec.open_solvers import FOLDER
from search._spec.types import Values
from search._targets.base import MachineFault, Outcome
from search._targets.function import FunctionTarget, Host


@dataclass(frozen=True)
class OpenTarget(FunctionTarget):
    """Runs an open solver through the function `solve` of its module in studies/open."""

    package: str = ""
    # The value of each option when nothing is set.
    usual: dict[str, Any] = field(default_factory=dict, compare=False)
    # What its `solve` takes beside the model, the seed and the options.
    extras: dict[str, Any] = field(default_factory=dict, compare=False)

    def load(self, host: Host) -> None:
        self.ask(host, (str(FOLDER / f"run_{self.label}.py"), "solve", None, ()))

    def call(self, params: Values, payload: str | Sequence[str], seed: int, cap: float | None) -> Outcome:
        if not importlib.util.find_spec(self.package):
            raise MachineFault(
                f"Each node needs tourtune's extra {self.label}, and {self.package} is not installed"
            )
        return super().call(params, payload, seed, cap)

    def arguments(self, params: Values, host: Host) -> Values:
        """A run reads the very text that the user would get, which has only the changed values."""
        lines = host.ask({"lines": [changed(params, self.usual)]}, self)
        return {"text": "\n".join(lines.values()), **self.extras}


def changed(params: Values, usual: dict[str, Any]) -> Values:
    """Return the options whose values differ from the solver's own defaults."""
    return {name: value for name, value in params.items() if value != usual.get(name)}
