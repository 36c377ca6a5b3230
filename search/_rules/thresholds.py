"""Place a rule's thresholds by runs on the instances that lie nearest to them.

The search can only put a threshold somewhere between two training instances. Held-out instances in that gap
show where, by running both settings. They have then helped to make the rule, and have no part in its test.
"""

import re

import numpy as np

from search._engine.engine import Steps
from search._engine.head_to_head import measure
from search._rules.conditions import Entry, groups_by, round_between
from search._spec.rules import names_in
from search._spec.study import MAX_RUNS
from search._state.study import StudyState

_THRESHOLD = re.compile(r"(.+) < ([-+.\de]+)")
# Each setting gets so many runs on such an instance. At most this share of the held-out instances is used.
_RUNS, _MOST_USED = 4, 1 / 3
# An instance within this share of the gap from a training instance is taken to be like it.
_PLAIN = 0.1


def settle_thresholds(
    state: StudyState, entries: list[Entry], variants: list[int]
) -> Steps[tuple[list[Entry], list[int]]]:
    """Return the entries with their thresholds moved, and the held-out instances that were used for that.

    `variants` has each entry's setting.
    """
    header, used = state.header, list[int]()
    trained = np.unique(state.runs_of([*state.evidence, *state.group_evidence]).instance)
    for match in filter(None, map(_THRESHOLD.fullmatch, dict.fromkeys(sum(entries, ())))):
        term, threshold = match[0], float(match[2])
        values = np.array([case.features[names_in(term)[0]] for case in header.instances], float)
        # Each instance's entry, if it were below the threshold and if it were above.
        below, above = (np.array(groups_by(_with(entries, term, it), header)) for it in ("true", "false"))
        known = values[trained[below[trained] != above[trained]]]
        low = float(max(known[known < threshold], default=threshold))
        high = float(min(known[known >= threshold], default=threshold))
        margin = _PLAIN * (high - low)
        unclear = (low + margin < values) & (values < high - margin) & (below != above)
        near = [k for k in header.test if unclear[k] and k not in used]
        room = int(_MOST_USED * len(header.test)) - len(used)
        near = sorted(near, key=lambda k: abs(values[k] - threshold))[:room]
        if not near:
            continue
        instances = near * (1 if state.spec.noise_free else _RUNS)
        seeds = state.pairs("rule").seeds(MAX_RUNS // 2 + _RUNS * len(used), len(instances))
        entrants = [{k: variants[side[k]] for k in near} for side in (below, above)]
        table = yield from measure(state, "rule", entrants, list(zip(instances, seeds, strict=True)))
        if table.pairs < len(instances):  # The study's limits have cut it short.
            return entries, [*used, *near]
        places, place_of = np.unique(values[instances], return_inverse=True)
        losses_if_below = np.bincount(place_of, (table.score[0] - table.score[1]) / table.size[0])
        cut, edges = int(np.argmin(np.cumsum([0, *losses_if_below]))), [low, *places.tolist(), high]
        entries = _with(entries, term, f"{match[1]} < {round_between(edges[cut], edges[cut + 1])}")
        used += near
    return entries, used


def _with(entries: list[Entry], old: str, new: str) -> list[Entry]:
    return [tuple(new if term == old else term for term in entry) for entry in entries]
