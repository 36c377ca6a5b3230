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
    runs = state.runs_of(state.evidence)
    if runs.failed.all():
        setting = ", ".join(f"{name}={value}" for name, value in state.settings[runs.setting[0]].items())
        name = state.header.instances[runs.instance[0]].name
        hint = f"\n{advice}" if (advice := success_hint(state)) else ""
        raise InputError(
            f"All {len(runs)} runs failed, so the study stopped. The first had instance {name!r}, "
            f"seed {runs.seed[0]} and {setting}:\n{runs.error[0]}{hint}"
        )


def _refuse_a_mild_penalty(state: StudyState) -> None:
    """Refuse a penalty that beats the default's first runs, or most of all runs."""
    costs, first = (state.runs_of(it).cost for it in (state.evidence, state.batches_of("search", 0)[:1]))
    beaten = state.objective.beyond_penalty(costs)
    by_most = len(state.evidence) >= _FEWEST_FOR_A_MAJORITY and 2 * beaten.sum() > np.sum(~np.isnan(costs))
    if beaten.any() and (by_most or state.objective.beyond_penalty(first).any()):
        side = "below" if state.spec.maximize else "above"
        raise InputError(
            f"penalty = {state.spec.penalty:g} is better than a valid result, {costs[beaten][0]:g}, so "
            f"failing would pay. Set it well {side} any valid result or remove it, and start a new study."
        )
