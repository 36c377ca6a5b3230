"""Warnings of costs that may be markers, and of failures that may be a machine's."""

import collections

import numpy as np

from search._state.markers import huge, marked_instances
from search._state.study import StudyState
from solvers._text import listing

# A host is blamed if chance would give it so many of the failures this seldom.
_HOST_LEVEL = 0.001
# Zero stands apart if no other cost on its instance is below this share of the median there.
_GAP_TO_ZERO = 0.25
# A run looks at the clock only now and then, so it may always be a little late.
_LATE_SHARE, _LATE_SECONDS = 1.25, 0.002
# Without a common limit, a solver is named that takes so many times as long as another, and seconds more.
_LONGER_SHARE, _LONGER_SECONDS = 2.0, 0.05


def marker_warnings(state: StudyState, winner: int) -> list[str]:
    if state.spec.solver or state.spec.objective == "time":
        return []
    costs, instances = state.runs.cost, state.runs.instance
    fix = "let `cost` match only a real solution" if state.spec.command else "return NaN in its place"
    found, marked = [], marked_instances(costs, instances)
    if marked:
        names = listing([state.header.instances[k].name for k in marked])
        found.append(
            f"Every run on {names} gave {costs[np.isin(instances, marked) & huge(costs)][0]:.10g}, "
            "which looks like a marker and not a cost. The result goes by the other instances."
        )
    if len(odd := costs[huge(costs) & ~np.isin(instances, marked)]) > len(set(odd.tolist())) == 1:
        found.append(f"{len(odd):,} runs gave {odd[0]:.10g}, which looks like a marker. If it is one, {fix}.")
    own = state.runs_of(state.batches_of("test", winner) if winner and not state.spec.maximize else [])
    zeros = np.unique(own.instance[own.cost == 0])
    others = [costs[(instances == k) & (costs != 0) & ~np.isnan(costs)] for k in zeros]
    apart = [it.min() > _GAP_TO_ZERO * np.median(it) > 0 for it in others if len(it)]
    if apart and np.mean(apart) > 0.5:
        found.append(
            "The winner's cost is exactly 0 where no other cost comes near it. If 0 means that no solution "
            f"was found, the result is false: {fix}, and start a new study."
        )
    return found


def host_warnings(state: StudyState) -> list[str]:
    """Settings fall on the hosts by chance, so a host's share of the failures should be that of the runs."""
    runs = collections.Counter(filter(None, state.runs.host))
    if not state.failures or len(runs) < 2:
        return []
    from scipy import stats  # Its import is slow.

    failed = collections.Counter(state.runs.host[state.runs.failed])
    return [
        f"The failures follow the host: {failed[host]:,} of {count:,} runs failed on {host}, and "
        f"{failed.total() - failed[host]:,} of {runs.total() - count:,} elsewhere. Check that machine."
        for host, count in runs.items()
        if stats.hypergeom.sf(failed[host] - 1, runs.total(), failed.total(), count) < _HOST_LEVEL / len(runs)
    ]


def time_warnings(state: StudyState, seconds: dict[str, float]) -> list[str]:
    """Name the solvers whose runs took more `seconds` than is fair, where their costs are compared."""
    spec, quickest = state.spec, min(seconds, key=seconds.__getitem__)
    if spec.objective == "time" or spec.effort or (spec.open_solver and spec.time_limit):
        return []
    allowed, fault = _LONGER_SHARE * seconds[quickest] + _LONGER_SECONDS, f"had far more time than {quickest}"
    if spec.solver and spec.time_limit:
        allowed, fault = _LATE_SHARE * spec.time_limit + _LATE_SECONDS, "overran the time limit"
    return [f"{name} {fault}: it took {own:.3g} s a run." for name, own in seconds.items() if own > allowed]
