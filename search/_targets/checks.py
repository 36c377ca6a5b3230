"""Whether a run has failed by its outputs."""

from search._spec.rules import holds, names_in, number_of
from search._spec.study import Spec
from search._spec.types import Values
from search._targets.base import Outcome, Status
from solvers._text import suggest


def checked(spec: Spec, outcome: Outcome) -> Outcome:
    """Fail a run that is not `valid`, or that lacks an output which the study needs.

    A run that reached the cutoff is checked only if it is to be ranked by an output.
    """
    finished = outcome.cost is not None
    if outcome.error or not (finished or spec.unsolved in (outcome.outputs or {})):
        return outcome
    if spec.objective == "anytime" and not outcome.trace:
        problem = 'objective = "anytime" needs a trace, and the run gave none'
        return outcome._replace(cost=None, error=problem)
    named = all_outputs(outcome, spec.objective == "time")
    if spec.valid is not None and not holds(spec.valid, named):
        error = f"`valid` is false\n{_shown(spec.valid, named)}"
        return outcome._replace(cost=None, error=error, failure=Status.REJECTED)
    needed = [it for it in spec.expressions() if finished and it[0] not in ("valid", "unsolved")]
    for key, expression in needed:
        lacks = any(name not in named for name in names_in(expression))
        if lacks or (key != "answer" and number_of(expression, named) is None):
            what = "such output" if lacks else "number"
            problem = f"`{key}` needs {expression}, and the run gave no {what}"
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
