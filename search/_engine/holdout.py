"""The held-out test of winner against default."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.engine import Steps
from search._engine.head_to_head import Entrant, measure
from search._engine.window import count_all
from search._state import limits
from search._state.answers import ruled_out
from search._state.records import Phase
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._verdict.compliance import standing
from search._verdict.paired import PairedComparison, is_exact

# A test that the limits cut to fewer pairs than this is none: so few agree too often by chance.
_FEWEST_PAIRS = 3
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
    """Measure the chosen trials, the default and an earlier study's winner.

    Returns the winner, and the `test` part of the result.
    The test picks no winner. But the default stays if the favourite is ruled out, has no valid run, hangs
    more or breaks a constraint. It also stays if its own mean is as good, unless it could not win itself.
    """
    trials = list(dict.fromkeys([0, *chosen, state.incumbent or 0]))
    table = (yield from _measure(state, trials)) if len(trials) > 1 or _is_tested_alone(state) else None
    if table is None:
        yield from count_all(state)
        return 0, _untested(state, chosen[0])
    best = trials.index(chosen[0])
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
    if (held := state.incumbent) and state.header.incumbent:
        own = {"source": state.header.incumbent.source, "trial": held, "params": state.trials[held].params}
        test["earlier"] = own | {"test": PairedComparison(state, table, trials.index(held), best).result()}
    if state.spec.pareto:
        figures = {k: PairedComparison(state, table, 0, trials.index(k)).figures(1) for k in chosen}
        front = [k for k in chosen if k not in out and standing(figures[k]) != "broken"]
        test["pareto"] = [{"trial": k, "params": state.trials[k].params, **figures[k]} for k in front]
    return trials[best], test


def _is_tested_alone(state: StudyState) -> bool:
    """The default has no rival, but it may have constraints, or `test_runs` may ask for its figures."""
    spec, has_begun = state.spec, state.batches_in("test")  # An earlier release always tested it.
    return bool(spec.limits or spec.pareto or has_begun or (spec.test_runs and not limits.is_limited(state)))


def _untested(state: StudyState, favourite: int) -> dict[str, Any]:
    """Return the default's figures from its runs in the choice, and name a favourite that had no test."""
    table = state.scored([[row for batch in state.evidence if batch.trial == 0 for row in batch.rows]])
    test = PairedComparison(state, table, 0, 0).result() | {"held_out": "nothing"}
    if cause := ruled_out(state, state.runs).get(state.trials[0].setting):
        test["default_ruled_out"] = cause
    untested = {"trial": favourite, "params": state.trials[favourite].params}
    return test | ({"untested": untested} if favourite else {})


def _measure(state: StudyState, trials: list[int]) -> Steps[ScoredRuns | None]:
    favourite, policy, earlier = trials[:2][-1], state.policy.failures, state.runs_of(state.evidence)
    runs = plan.test_runs(state.spec, plan.size_of_choice(state), len(state.header.test))
    # Where many runs hung and the default's never did, a favourite's clean record may be luck.
    has_failed = any(earlier.failed[earlier.trial == favourite])
    suspect = has_failed or policy.share_of_hangs(earlier) > policy.plain_excess
    judged = [(0, 1)] if favourite else []
    if (held := state.incumbent) and held != favourite:
        judged.append((trials.index(held), 1))
    return (yield from until_clear(state, "test", trials, runs, judged, suspect))


def until_clear(
    state: StudyState,
    phase: Phase,
    entrants: Sequence[Entrant],
    runs: int,
    judged: Sequence[tuple[int, int]],
    suspect: bool = False,
) -> Steps[ScoredRuns | None]:
    """Give each entrant so many `runs` on the held-out instances, or one on each if runs are exact.

    A few failures may be chance or a setting's doing. The runs are doubled while that is open for any of the
    `judged` pairs of entrants. With `calls` or a `timeout`, it stops early if all of those are plain, and
    returns None if there is no room for a test.
    """
    spec, pairs, count = state.spec, state.pairs(phase), len(state.header.test)
    if spec.noise_free:
        once = pairs.take(0, min(runs, count))
        table = yield from measure(
            state, phase, entrants, once + pairs.take(count, state.header.repeats_when_exact)
        )
        if is_exact(state):
            return table[:, : len(once)] if table.pairs >= min(len(once), _FEWEST_PAIRS) else None
    for size in _early_looks(state, runs):
        table = yield from measure(state, phase, entrants, pairs.take(0, size))
        if table.pairs == size and not suspect and all(_is_plain(state, table, *it) for it in judged):
            return table
    for doubling in range(1 + state.policy.failures.doublings):
        size = plan.in_passes(runs * 2**doubling, count) if doubling else runs
        table = yield from measure(state, phase, entrants, pairs.take(0, size))
        failures = (table.failed[list(it)] for it in judged)
        if table.pairs < size or not any(
            state.policy.failures.leaves_open(it, suspect and not doubling) for it in failures
        ):
            break
    return table if table.pairs >= min(runs, _FEWEST_PAIRS) else None


def _early_looks(state: StudyState, runs: int) -> list[int]:
    """Constraints and a Pareto set need precise figures, and `test_runs` asks for them."""
    spec, count = state.spec, len(state.header.test)
    if not limits.is_limited(state) or spec.limits or spec.pareto or spec.test_runs:
        return []
    sizes = {max(state.policy.budget.fewest_pairs, runs // parts) for parts in (4, 2)}
    whole = {plan.in_passes(size, count) if size > count else size for size in sizes}
    # A look leaves workers idle, which pays only if it may save as many runs as they could have made.
    idle = state.workers if state.round.budget.timeout else 1
    return sorted(size for size in whole if 2 * (runs - size) >= idle)


def _is_plain(state: StudyState, table: ScoredRuns, first: int, second: int) -> bool:
    level, both = state.policy.budget.plain_level, table.failed[[first, second]]
    return not both.any() and PairedComparison(state, table, first, second).gain().p < level
