"""The held-out test of a rule against the default and the best single setting, and the verdict by group."""

from typing import Any

import numpy as np

from search._engine import plan
from search._engine.engine import Steps
from search._engine.head_to_head import Entrant, table_of, variants
from search._engine.holdout import until_clear
from search._rules.conditions import Entry, groups_by, text_of
from search._rules.thresholds import settle_thresholds
from search._spec.types import Flags, Values
from search._state.answers import ruled_out
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._verdict.compliance import standing
from search._verdict.paired import PairedComparison, is_exact

_MOST_LABELS = 12
_DEFAULT, _SINGLE, _RULE = range(3)


def hold_rule_out(state: StudyState, entries: list[tuple[str, Values]], winner: int) -> Steps[dict[str, Any]]:
    """Return the keys `rule` and `rule_test` of best.json."""
    single = state.trials[winner].params
    alone = {"rule": [{"when": "true", "params": single}]}
    # A study of version 3 has only the conditions' texts, whose terms stay as they are.
    texts: list[Entry] = [(f"({when})",) for when, _ in entries]
    terms = state.round.groups.entries if state.round.groups else texts
    settings = [params for _, params in entries]
    if len({repr(settings[it]) for it in np.array(groups_by(terms, state.header))[state.header.test]}) < 2:
        return alone
    default, usual, *own = yield from variants(state, [state.trials[0].params, single, *settings])
    terms, used = yield from settle_thresholds(state, terms, own)
    groups = np.array(groups_by(terms, state.header))
    entries = list(zip(map(text_of, terms), settings, strict=True)) if used else entries
    entrants: list[Entrant] = [default, usual, {k: own[group] for k, group in enumerate(groups)}]
    count = plan.test_runs(state.spec, plan.size_of_choice(state), len(state.header.test))
    # A rule gains far less than tuning does, so a test that leaves its gain open is doubled once.
    for size in (count, 2 * count):
        tested = yield from until_clear(state, "rule", entrants, size, [(_SINGLE, _RULE)])
        if tested is None:
            return alone | {"rule_untested": [{"when": when, "params": params} for when, params in entries]}
        table = tested[:, ~np.isin(tested.instance[0], used)]
        of_runs = groups[table.instance[0]]
        # Where the rule gives the single setting, there is nothing to test.
        differs = np.array([params != single for _, params in entries])[of_runs]
        if not differs.any():
            return alone
        # That one entry gains more than another is no noise, so the entries are strata.
        comparison = PairedComparison(state, table[:, differs], _SINGLE, _RULE, kinds=groups)
        gain = comparison.gain()
        if gain.low > 0 or gain.low + gain.high <= 0 or is_exact(state):
            break
    whole = PairedComparison(state, table, _SINGLE, _RULE, kinds=groups).result()
    faulty = ruled_out(state, state.runs)
    sound = standing(whole["best"]) in ("met", "probably met")
    sound = sound and not any(state.setting_of(it) in faulty for it in settings)
    kept = sound and comparison.result()["better"]
    kept = kept and not state.policy.failures.fails_more(table.hung[_RULE], table.hung[_SINGLE])
    rule = [{"when": condition, "params": params} for condition, params in entries]
    test = {
        "kept": kept,
        "near_thresholds": [state.header.instances[k].name for k in used],
        "over_best": whole,
        "over_default": PairedComparison(state, table, _DEFAULT, _RULE, kinds=groups).result(),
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
    table, cases, found = (
        table_of(state, "test", [0, winner], state.pairs("test").take(0, runs)),
        state.header.instances,
        [],
    )
    for name in cases[0].features:
        labels = np.array([cases[k].features[name] for k in table.instance[0]], object)
        if isinstance(labels[0], str | bool) and 1 < len(known := sorted(set(labels))) <= _MOST_LABELS:
            tests = {label: _on(state, table, labels == label, 0, 1) for label in known}
            found += [{"feature": name, "label": label, "test": test} for label, test in tests.items()]
    return found


def _on(state: StudyState, table: ScoredRuns, columns: Flags, first: int, second: int) -> dict[str, Any]:
    return PairedComparison(state, table[:, columns], first, second).result()
