"""The held-out test of winner against default."""

from typing import Any

import numpy as np

from search._engine import plan
from search._engine.scheduler import Scheduler
from search._state.answers import ruled_out
from search._state.batches import Table
from search._state.flukes import PLAIN_EXCESS, fails_more, hangs_that_spare_the_default
from search._verdict.compliance import standing
from search._verdict.duel import Duel

# While it is open whether the winner fails more than the default, the test is doubled up to so many times.
_DOUBLINGS = 2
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


def hold_out(scheduler: Scheduler, chosen: list[int]) -> tuple[int, dict[str, Any]]:
    """Measure the chosen trials and the default. Returns the winner, and the `test` part of the result.

    The test picks no winner. But the default stays if the favourite is ruled out, has no valid run, hangs
    more or breaks a constraint. It also stays if its own mean is as good, unless it could not win itself.
    """
    state, trials = scheduler.state, list(dict.fromkeys([0, *chosen]))
    table, best = _measure(scheduler, trials), trials.index(chosen[0])
    test, out = (duel := Duel(state, table, 0, best)).result(), ruled_out(state, state.batches)
    own, usual = test["best"], test["default"]
    hangs = fails_more(table.hung[best], table.hung[0])
    no_result = not own["valid_rate"] and test.get("unsolved", {}).get("best") is None
    unfit = hangs or chosen[0] in out or no_result or standing(own) == "broken"
    default_will_do = 0 not in out and standing(usual) in ("met", "probably met")
    # An options file goes into production as it is, so there a lucky mean is not enough.
    no_gain = own["mean"] >= usual["mean"] or (state.spec.open_solver and not duel.gain_is_probable())
    if best and (unfit or (default_will_do and no_gain)):
        rejected = {"trial": chosen[0], "params": state.trials[chosen[0]].params, **own}
        rejected["hangs"] = int(np.sum(table.hung[best] & ~table.hung[0])) * hangs
        rejected |= {key: test[key] for key in _OF_THE_FAVOURITE if key in test}
        rejected |= {"ruled_out": out[chosen[0]]} if chosen[0] in out else {}
        best, test = 0, Duel(state, table, 0, best, alone=True).result() | {"rejected": rejected}
    if 0 in out:
        test["default_ruled_out"] = out[0]
    if state.spec.pareto:
        figures = {trial: Duel(state, table, 0, trials.index(trial)).figures(1) for trial in chosen}
        front = [k for k in chosen if k not in out and standing(figures[k]) != "broken"]
        test["pareto"] = [{"trial": k, "params": state.trials[k].params, **figures[k]} for k in front]
    return trials[best], test


def _measure(scheduler: Scheduler, trials: list[int]) -> Table:
    """A few failures may be chance or the favourite's doing. Only more runs can tell."""
    state, favourite = scheduler.state, trials[:2][-1]
    runs = plan.test_runs(state.spec, plan.size_of_choice(state), len(state.header.test))
    failed_before = any(batch.errors for batch in state.evidence if batch.trial == favourite)
    # Where many runs hung and the default's never did, a favourite's clean record may be luck.
    failed_before |= hangs_that_spare_the_default(state.evidence) > PLAIN_EXCESS
    table = scheduler.measure("test", trials, runs)
    for doubling in range(1, 1 + (0 if state.spec.deterministic or not favourite else _DOUBLINGS)):
        usual, own = table.failed[:2]
        settled = fails_more(own, usual) and np.sum(own & ~usual) > 3 * (1 + np.sum(usual & ~own))
        if settled or own.sum() + (failed_before and doubling == 1) <= usual.sum():
            break
        table = scheduler.measure("test", trials, plan.in_passes(runs * 2**doubling, len(state.header.test)))
    return table
