"""Whether a run has failed by its outputs."""

from dataclasses import dataclass

from search._spec.rules import holds, names_in, number_of
from search._spec.study import Spec
from search._spec.types import Values
from search._targets.base import Outcome, Status
from solvers._text import suggest


@dataclass(frozen=True)
class Checks:
    """What a study asks of each run's outputs."""

    valid: str | None
    unsolved: str | None
    # What a finished run must give, after the key that needs it.
    needed: tuple[tuple[str, str], ...]
    for_speed: bool

    @classmethod
    def of(cls, spec: Spec) -> "Checks":
        needed = tuple(entry for entry in spec.expressions() if entry[0] not in ("valid", "unsolved"))
        return cls(spec.valid, spec.unsolved, needed, spec.objective == "time")

    def applied_to(self, outcome: Outcome) -> Outcome:
        """A run that reached the cutoff is checked only if it is to be ranked by an output."""
        finished = outcome.cost is not None
        if outcome.error or not (finished or self.unsolved in (outcome.outputs or {})):
            return outcome
        named = all_outputs(outcome, self.for_speed)
        if self.valid is not None and not holds(self.valid, named):
            error = f"`valid` is false\n{_shown(self.valid, named)}"
            return outcome._replace(cost=None, error=error, failure=Status.REJECTED)
        for key, expression in self.needed if finished else ():
            lacks = any(name not in named for name in names_in(expression))
            if lacks or (key != "answer" and number_of(expression, named) is None):
                problem = (
                    f"`{key}` needs {expression}, and the run gave no {'such output' if lacks else 'number'}"
                )
                return outcome._replace(cost=None, error=f"{problem}\n{_shown(expression, named)}")
        return outcome


def all_outputs(outcome: Outcome, for_speed: bool) -> Values:
    """Return a run's own outputs, with those that every run has unless the solver has taken their names."""
    usual = {"cost": None if for_speed else outcome.cost, "seconds": outcome.seconds, "time": outcome.time}
    return {name: value for name, value in usual.items() if value is not None} | (outcome.outputs or {})


def _shown(expression: str, named: Values) -> str:
    return " ".join(
        f"{name} is {named[name]!r}." if name in named else f"There is no {name!r}. {suggest(name, named)}"
        for name in names_in(expression)
    )
