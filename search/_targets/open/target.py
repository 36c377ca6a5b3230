"""A run of an open solver. Some of them clash in one process, so each stays in a function's host."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from search._spec.open_solvers import FOLDER
from search._spec.types import Values
from search._targets.base import MachineFault, Outcome
from search._targets.function import FunctionTarget, Host
from search._targets.open.models import plain_copy
from search._targets.open.options import checked_lines
from search._targets.own import failure
from solvers import InputError

# A run that got less than this share of its limit was stopped early. The next may be so much longer.
_NEARLY, _MOST_GROWTH = 0.9, 4.0


@dataclass
class _Worker:
    """What this process has learnt from its runs."""

    # The real seconds for one of processor time, in the last run that reached its limit.
    slowdown: float = 1.0
    # The options file of each setting.
    texts: dict[str, str] = field(default_factory=dict)


_worker = _Worker()


@dataclass(frozen=True)
class OpenTarget(FunctionTarget):
    """Runs an open solver through the function `solve` of its module in studies/open."""

    package: str = ""
    suffixes: tuple[str, ...] = ()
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
        path = self.workspace.folder / self.locate(str(payload), is_path=True)
        try:
            with plain_copy(path, self.suffixes) as model:
                if self.timing and self.timing.cutoff:
                    return self._within(params, model.path, seed, self.timing.limit(cap))
                return super().call(params, model.path, seed, cap)
        except InputError as error:  # The study has read it before, so the setting is not to blame.
            raise MachineFault(str(error).rstrip(".")) from None

    def _within(self, params: Values, model: str, seed: int, limit: float) -> Outcome:
        """Solvers stop by the wall clock, and another clock would slow them. So on a busy machine they are
        given longer, and a run that was stopped before it had its processor time is made again,
        unless the study has `calls`."""
        assert self.timing is not None
        calls = 0
        while True:
            told, calls = limit * _worker.slowdown, calls + 1
            outcome = super().call(params, model, seed, told)
            spent = outcome.time or 0.0
            timed_out = outcome.cost is None and not outcome.error and outcome.seconds >= _NEARLY * told
            if timed_out:
                slowdown = told / max(spent, told / _MOST_GROWTH / _worker.slowdown)
                _worker.slowdown = slowdown if slowdown * _NEARLY > 1 else 1.0
            if not timed_out or spent >= _NEARLY * limit or self.spec.calls:
                return self.timing.judge(outcome, spent, limit)._replace(calls=calls)

    def arguments(self, params: Values, host: Host) -> Values:
        """A run reads the very text that the user would get."""
        if (key := f"{self.label} {params}") not in _worker.texts:
            lines = checked_lines(lambda name, *given: host.ask({name: given}, self), params, self.usual)
            _worker.texts[key] = "\n".join(lines.values())
        return {"text": _worker.texts[key], **self.extras}

    def read(self, returned: dict[str, Any], optional: bool, stderr: str) -> Outcome:
        if "error" in returned:
            return failure(f"{self.label} {returned['error']}", 0.0, "")
        if "found" not in returned or self.spec.objective == "time":
            return super().read(
                {name: it for name, it in returned.items() if it is not None or name == "cost"},
                optional,
                stderr,
            )
        # At a time limit, the cost is that of the best solution. To find none is a result, and no failure.
        outputs = {name: returned[name] for name in ("bound", "gap") if returned.get(name) is not None}
        if (found := returned["found"]) is None:
            return Outcome(None, 0.0, outputs=outputs)
        trace = [*(returned.get("trace") or ()), (returned["time"], found)]
        return super().read({"cost": found, "trace": trace, **outputs}, optional, stderr)
