"""Whether a setting's held-out runs meet a constraint, and how sure that is."""

from typing import Any

import numpy as np
from scipy.special import betaincinv

from search._spec.constraints import FAILURES, Constraint
from search._state.outputs import limited_values
from search._state.runs import Runs
from search._state.study import StudyState
from search._verdict.intervals import Strata, mean_interval

# From the best to the worst. It is only probable where the 95% interval reaches over the limit.
_STANDINGS = ("met", "probably met", "probably broken", "broken")


def compliance(state: StudyState, limit: Constraint, runs: Runs, exact: bool) -> dict[str, Any]:
    """Return the entry of best.json for one constraint and the runs of one setting."""
    values = limited_values(state.spec, limit.expression, runs)
    known = ~np.isnan(values)
    found: dict[str, Any] = {"constraint": limit.text, "subject": limit.subject, "runs": int(known.sum())}
    if not known.any():
        return found | {"value": None, "standing": "broken"}
    if limit.each_run:
        count = int(limit.broken_by(values).sum())
        value = values.mean() if limit.expression == FAILURES else limit.sign * np.nanmax(limit.sign * values)
        # Runs on one instance may pass or fail together, so for new instances each counts once.
        units = len(np.unique(runs.instance[known])) if state.header.generalises else int(known.sum())
        risk = 0.0 if exact and not state.header.generalises else 1 - 0.05 ** (1 / units)
        found |= {"value": float(value), "broken_in": count, "standing": "broken" if count else "met"}
        over = "instances" if state.header.generalises else "runs"
        return found if count else found | {"risk": risk, "risk_over": over}
    value = float(Strata(values, runs.instance).means.mean())
    ends = list(mean_interval(values, runs.instance, state.header.generalises, exact)[:2])
    if set(values[known].tolist()) <= {0, 1} and (state.header.generalises or not exact):
        ends = _of_a_share(ends, float(values[known].sum()), int(known.sum()))
    beyond = int(sum(limit.broken_by(it) for it in (*ends, value)))
    return found | {"value": value, "interval": ends, "standing": _STANDINGS[beyond]}


def standing(figures: dict[str, Any]) -> str:
    """Return a setting's standing with the constraint that it does worst at."""
    return max((it["standing"] for it in figures.get("constraints", [])), key=_STANDINGS.index, default="met")


def _of_a_share(ends: list[float], count: float, runs: int) -> list[float]:
    """A t-interval of rare events is too short, so it is widened to that of Clopper and Pearson (1934)."""
    low = betaincinv(count, runs - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, runs - count, 0.975) if count < runs else 1.0
    return [max(0.0, min(ends[0], float(low))), min(1.0, max(ends[1], float(high)))]
