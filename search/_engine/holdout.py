"""The held-out test of winner against default."""

from typing import Any

import numpy as np

from search._engine import plan
from search._engine.engine import Steps
from search._engine.head_to_head import measure
from search._state.answers import ruled_out
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._verdict.compliance import standing
from search._verdict.paired import PairedComparison

# What the test says of a favourite that it turns down.
_OF_THE_FAVOURITE = (
    "improvement",
    "relative_improvement",
    "speedup",
    "speedup_interval",
    "seconds_speedup_interval",
    "unsolved",
    "worse_on",
    "left_out",
)


def hold_out(state: StudyState, chosen: list[int]) -> Steps[tuple[int, dict[str, Any]]]:
    """Measure the chosen trials and the default. Returns the winner, and the `test` part of the result.

    The test picks no winner. But the default stays if the favourite is ruled out, has no valid run, hangs
    more or breaks a constraint. It also stays if its own mean is as good, unless it could not win itself.
    """
    trials = list(dict.fromkeys([0, *chosen]))
    table, best = (yield from _measure(state, trials)), trials.index(chosen[0])
    comparison, causes = PairedComparison(state, table, 0, best), ruled_out(state, state.runs)
    test = comparison.result()
    out = {k: causes[state.trials[k].setting] for k in trials if state.trials[k].setting in causes}
    own, usual = test["best"], test["default"]
    hangs = state.policy.failures.fails_more(table.hung[best], table.hung[0])
    no_result = not own["valid_rate"] and test.get("unsolved", {}).get("best") is None
    unfit = hangs or chosen[0] in out or no_result or standing(own) == "broken"
    default_will_do = 0 not in out and standing(usual) in ("met", "probably met")
    # An options file goes into production as it is, so there a lucky mean is not enough.
    no_gain = own["mean"] >= usual["mean"] or (state.spec.open_solver and not comparison.gain_is_probable())
    if best and (unfit or (default_will_do and no_gain)):
        rejected = {"trial": chosen[0], "params": state.trials[chosen[0]].params, **own}
        rejected["hangs"] = int(np.sum(table.hung[best] & ~table.hung[0])) * hangs
        rejected |= {key: test[key] for key in _OF_THE_FAVOURITE if key in test}
        rejected |= {"ruled_out": out[chosen[0]]} if chosen[0] in out else {}
        best, test = 0, PairedComparison(state, table, 0, best, alone=True).result() | {"rejected": rejected}
    if 0 in out:
        test["default_ruled_out"] = out[0]
    if state.spec.pareto:
        figures = {
            trial: PairedComparison(state, table, 0, trials.index(trial)).figures(1) for trial in chosen
        }
        front = [k for k in chosen if k not in out and standing(figures[k]) != "broken"]
        test["pareto"] = [{"trial": k, "params": state.trials[k].params, **figures[k]} for k in front]
    return trials[best], test


def _measure(state: StudyState, trials: list[int]) -> Steps[ScoredRuns]:
    """A few failures may be chance or the favourite's doing. Only more runs can tell."""
    favourite, policy, earlier = trials[:2][-1], state.policy.failures, state.runs_of(state.evidence)
    runs = plan.test_runs(state.spec, plan.size_of_choice(state), len(state.header.test))
    # Where many runs hung and the default's never did, a favourite's clean record may be luck.
    suspect = (
        any(earlier.failed[earlier.trial == favourite])
        or policy.share_of_hangs(earlier) > policy.plain_excess
    )
    table = yield from measure(state, "test", trials, state.pairs("test").take(0, runs))
    for doubling in range(1, 1 + (0 if state.spec.deterministic or not favourite else policy.doublings)):
        if not policy.leaves_open(table.failed[:2], suspect and doubling == 1):
            break
        more = plan.in_passes(runs * 2**doubling, len(state.header.test))
        table = yield from measure(state, "test", trials, state.pairs("test").take(0, more))
    return table
