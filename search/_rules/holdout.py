"""The held-out test of a rule against the default and the best single setting, and the verdict by group."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from search._engine import plan
from search._engine.scheduler import Scheduler
from search._rules.conditions import entry_for
from search._spec.types import Flags, Values
from search._state.answers import faulty_settings
from search._state.batches import Table
from search._state.flukes import fails_more
from search._state.study import StudyState
from search._verdict.compliance import standing
from search._verdict.duel import Duel

_MOST_LABELS = 12
_DEFAULT, _SINGLE, _RULE = range(3)


def hold_rule_out(scheduler: Scheduler, entries: list[tuple[str, Values]], winner: int) -> dict[str, Any]:
    """Return the keys `rule` and `rule_test` of best.json."""
    state = scheduler.state
    single = state.trials[winner].params
    alone = {"rule": [{"when": "true", "params": single}]}
    conditions = [condition for condition, _ in entries]
    groups = np.array([entry_for(conditions, case.features) for case in state.header.instances])
    if len({repr(entries[group][1]) for group in groups[state.header.test]}) < 2:
        return alone
    for table in _growing_tables(scheduler, single, [entries[group][1] for group in groups]):
        of_runs = groups[table.instances]
        # Where the rule gives the single setting, there is nothing to test.
        differs = np.array([params != single for _, params in entries])[of_runs]
        if not differs.any():
            return alone
        # That one entry gains more than another is no noise, so the entries are strata.
        duel = Duel(state, table.of_columns(differs), _SINGLE, _RULE, kinds=groups)
        gain = duel.gain()
        if gain.low > 0 or gain.low + gain.high <= 0:
            break
    whole = Duel(state, table, _SINGLE, _RULE, kinds=groups).result()
    faulty = faulty_settings(state, state.batches)
    sound = standing(whole["best"]) in ("met", "probably met") and not any(it in faulty for _, it in entries)
    kept = sound and duel.result()["better"]
    kept = kept and not fails_more(table.hung[_RULE], table.hung[_SINGLE])
    rule = [{"when": condition, "params": params} for condition, params in entries]
    test = {
        "kept": kept,
        "over_best": whole,
        "over_default": Duel(state, table, _DEFAULT, _RULE, kinds=groups).result(),
        "entries": [
            entry | {"over_best": _on(state, table, of_runs == k, _SINGLE, _RULE) if k in of_runs else None}
            for k, entry in enumerate(rule)
        ],
    }
    return {"rule": rule if kept else alone["rule"], "rule_test": test}


def by_label(state: StudyState, winner: int, runs: int) -> list[dict[str, Any]]:
    """Return the held-out test of the winner for each value of each feature that is a label."""
    if not winner:
        return []
    table, cases, found = state.table("test", [0, winner], runs), state.header.instances, []
    for name in cases[0].features:
        labels = np.array([cases[k].features[name] for k in table.instances], object)
        if isinstance(labels[0], str | bool) and 1 < len(known := sorted(set(labels))) <= _MOST_LABELS:
            found += [
                {"feature": name, "label": it, "test": _on(state, table, labels == it, 0, 1)} for it in known
            ]
    return found


def _on(state: StudyState, table: Table, columns: Flags, first: int, second: int) -> dict[str, Any]:
    return Duel(state, table.of_columns(columns), first, second).result()


def _growing_tables(scheduler: Scheduler, single: Values, by_instance: list[Values]) -> Iterator[Table]:
    """The three take turns on fresh pairs. Where two of them have the same setting, they share the run.

    A rule gains far less than tuning does, so a test that leaves its gain open can be doubled once.
    """
    state = scheduler.state
    count = plan.test_runs(state.spec, plan.size_of_choice(state), len(state.header.test))
    made = state.batches_in("rule")
    places, issued = [], 0
    most = count if state.spec.deterministic else 2 * count
    for number, pair in enumerate(state.pairs("rule").take(0, most)):
        variants = [scheduler.variant(it) for it in (state.trials[0].params, single, by_instance[pair[0]])]
        order = plan.mirrored([0, 1, 2], number, min(count, len(state.header.test)), state.spec.seed)
        turn = list(dict.fromkeys(variants[row] for row in order))
        places.append([issued + turn.index(variant) for variant in variants])
        for variant in turn:
            if issued >= len(made):
                scheduler.issue("rule", variant, [pair])
                made.append(state.batches[-1])
            issued += 1
        if len(places) % count == 0:
            scheduler.count_all()
            rows = [[made[place] for place in row] for row in zip(*places, strict=True)]
            yield state.table_of(rows, len(places))
