"""What a plain mean would get wrong: flukes, hanging where a rival does not, and a solver that varies."""

import dataclasses
from typing import Any

import numpy as np

from search._spec.types import Flags
from search._state.batches import Table
from search._state.flukes import MOST_BY_CHANCE, fails_more, marked_instances, may_fail_by_chance
from search._state.records import OF_VARIANTS
from search._state.study import StudyState


def without_flukes(state: StudyState, table: Table) -> tuple[Table, dict[str, Any]]:
    """Return a table that goes by the pairs that say something of the settings, and what was left out.

    Failures are chance if they are few, no setting has more of them, and the user has not put a price on
    them. A pair with one then gets its instance's mean scores, so that all instances keep their weight.
    """
    left_out: dict[str, Any] = {}
    if marked := marked_instances(table.costs, table.instances):
        left_out["instances"] = [state.header.instances[k].name for k in marked]
        table = table.of_columns(~np.isin(table.instances, marked))
    first, spoilt = table.failed[0], table.failed.any(axis=0)
    unequal = any(fails_more(own, first) or fails_more(first, own) for own in table.failed[1:])
    too_many = table.failed.sum(axis=1).max() > max(1, MOST_BY_CHANCE * len(first)) or np.sum(~spoilt) < 2
    if not spoilt.any() or unequal or too_many or not may_fail_by_chance(state.spec):
        return table, left_out
    scores = table.scores.copy()
    for instance in np.unique(table.instances[spoilt]):
        own = table.instances == instance
        if (own & ~spoilt).any():
            scores[:, own & spoilt] = scores[:, own & ~spoilt].mean(axis=1, keepdims=True)
    kept = np.isin(table.instances, table.instances[~spoilt])
    return dataclasses.replace(table, scores=scores).of_columns(kept), left_out | {"pairs": int(spoilt.sum())}


def steadier_rivals(state: StudyState, field: list[int]) -> list[int]:
    """Count, for each trial, the rivals that it hangs more than, on the pairs that both have run."""

    def hung(trial: int) -> dict[int, bool]:
        batches = (*state.batches_of("search", trial), *state.batches_of("select", trial))
        return {
            seed: it for batch in batches for seed, it in zip(batch.seeds.tolist(), batch.hung(), strict=True)
        }

    def common(own: dict[int, bool], rival: dict[int, bool]) -> Flags:
        return np.array([own[seed] for seed in sorted(own.keys() & rival.keys())], bool)

    runs = [hung(trial) for trial in field]
    return [sum(fails_more(common(own, rival), common(rival, own)) for rival in runs) for own in runs]


def is_exact(state: StudyState) -> bool:
    """Whether the study is deterministic, and no trial has had two costs on one instance."""
    if state.spec.objective == "time" and state.spec.on_processor_time:
        return False
    costs: dict[tuple[int, int], float] = {}
    for batch in state.batches if state.spec.deterministic else ():
        for instance, cost in zip(batch.instances.tolist(), batch.costs.tolist(), strict=True):
            known = batch.phase not in OF_VARIANTS and not np.isnan(cost)
            if known and not np.isclose(costs.setdefault((batch.trial, instance), cost), cost, 1e-9, 0):
                return False
    return state.spec.deterministic
