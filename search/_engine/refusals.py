"""Stop a study whose first runs show that it cannot give a true result."""

import numpy as np

from search._state.study import StudyState
from search._verdict.warnings import success_hint
from solvers import InputError

_FEWEST_FOR_A_MAJORITY = 8


def refuse_a_hopeless_study(state: StudyState, final: bool) -> None:
    """Unless it is `final`, runs that all failed or took no time may still be followed by others."""
    if state.evidence:
        _refuse_a_mild_penalty(state)
    if final:
        _refuse_if_all_failed(state)
        if state.round.budget.solver_time and not state.time_spent:
            raise InputError("No run took any time, so solver_time would never be used up. Check `time`.")


def _refuse_if_all_failed(state: StudyState) -> None:
    if all(len(batch.errors) == len(batch) for batch in state.evidence):
        first = state.evidence[0]
        instance, seed = first.pairs()[0]
        setting = ", ".join(f"{name}={value}" for name, value in state.params_of(first).items())
        hint = f"\n{advice}" if (advice := success_hint(state)) else ""
        raise InputError(
            f"All {sum(map(len, state.evidence))} runs failed, so the study stopped. The first had instance "
            f"{state.header.instances[instance].name!r}, seed {seed} and {setting}:\n{first.errors[0]}{hint}"
        )


def _refuse_a_mild_penalty(state: StudyState) -> None:
    """Refuse a penalty that beats the default's first runs, or most of all runs."""
    costs = np.concatenate([batch.costs for batch in state.evidence])
    beaten = state.objective.beyond_penalty(costs)
    by_default = any(
        state.objective.beyond_penalty(batch.costs).any() for batch in state.batches_of("search", 0)[:1]
    )
    by_most = len(state.evidence) >= _FEWEST_FOR_A_MAJORITY and 2 * beaten.sum() > np.sum(~np.isnan(costs))
    if beaten.any() and (by_default or by_most):
        side = "below" if state.spec.maximize else "above"
        raise InputError(
            f"penalty = {state.spec.penalty:g} is better than a valid result, {costs[beaten][0]:g}, so "
            f"failing would pay. Set it well {side} any valid result or remove it, and start a new study."
        )
