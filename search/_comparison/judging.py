"""The figures and the verdict of `compare --study`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from search._comparison.measuring import over_seeds
from search._comparison.ranking import Ranking, rank
from search._comparison.settings import Setting
from search._formatting.outputs import compliance_text
from search._formatting.values import counted
from search._formatting.verdict import finding, score_description
from search._state.answers import Answers, ruled_out
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._verdict.compliance import standing
from search._verdict.intervals import Interval
from search._verdict.paired import PairedComparison
from search._verdict.suspicions import host_warnings
from search._verdict.warnings import warnings_so_far
from solvers import InputError

_AGAINST_THE_FIRST = (
    "improvement",
    "relative_improvement",
    "speedup",
    "speedup_interval",
    "unsolved",
    "left_out",
)


class Contestants(NamedTuple):
    """The settings, their trials and the table's rows are in the user's order."""

    state: StudyState
    settings: Sequence[Setting]
    trials: list[int]
    table: ScoredRuns


def judge(field: Contestants, warnings: list[str]) -> dict[str, Any]:
    """Return the content of comparison.json."""
    state, settings, trials, table = field
    if table.failed.all():
        raise InputError(f"All runs failed. The first:\n{state.runs.error[0]}")
    names = [setting.name for setting in settings]
    tests = [PairedComparison(state, table, 0, row).result() for row in range(len(names))]
    out = ruled_out(state, state.runs, dict(zip(trials, names, strict=True)))
    faults = {
        row: f"{names[row]} is ruled out by {out[it]}."
        for row, it in enumerate(table.setting[:, 0])
        if it in out
    }
    for row, test in enumerate(tests):
        if standing(test["best"]) == "broken":
            faults.setdefault(row, compliance_text(names[row], test["best"], only_faults=True))
    # Each pair leaves out its own flukes, so the order goes by the gains over the first.
    means = [test["best"]["mean"] - test["default"]["mean"] for test in tests]
    over = tests[0]["interval_over"]

    def gain(worse: int, better: int) -> Interval:
        """A gain that may come from breaking a constraint shows nothing."""
        found = PairedComparison(state, table, worse, better).gain()
        doubtful = [standing(tests[row]["best"]) == "probably broken" for row in (worse, better)]
        return found._replace(p=1.0) if doubtful == [False, True] else found

    ranking = rank(means, gain, over, frozenset(faults))
    scope = "other instances like these" if over == "instances" else "these instances only"
    notes = [
        faults.get(row) or compliance_text(name, tests[row]["best"], only_faults=True)
        for row, name in enumerate(names)
    ]
    # A setting may rank above the first and still have the worse mean.
    aside = f"Going by the {state.objective.name} alone: " * (0 in faults)
    notes += [
        aside + finding(state, names[row], tests[row], names[0])
        for row in range(1, len(names))
        if row not in faults
    ]
    notes.append(
        f"Each had {counted(len(table.instance[0]), 'run')} on "
        f"{counted(len(state.header.test), 'instance')}, and "
        f"the intervals speak for {scope}."
        + " They are for one pair at a time, and the verdict allows for the number of pairs."
        * (len(names) > 2)
    )
    found = warnings_so_far(state)
    warnings = [*warnings, *(found[kind] for kind in found if kind != "default"), *host_warnings(state)]
    warnings += _on_answers(field)
    return {
        "study": state.spec.name,
        "score": state.objective.stored_name,
        "runs": len(table.instance[0]),
        "instances": [{"name": state.header.instances[k].name} for k in state.header.test],
        "solvers": [_entry(field, row, tests[row], ranking, faults.get(row)) for row in ranking.order],
        "first": names[0],
        "tests_over": over,
        "pairs": ranking.pairs(names),
        "verdict": _verdict(names, ranking),
        "notes": list(filter(None, [*notes, score_description(state), *warnings])),
        "warnings": warnings,
    }


def _entry(
    field: Contestants, row: int, test: dict[str, Any], ranking: Ranking, fault: str | None
) -> dict[str, Any]:
    state, setting, table = field.state, field.settings[row], field.table
    costs, scores, seconds = (
        it[row, np.argsort(table.instance[0], kind="stable")].reshape(len(set(table.instance[0])), -1)
        for it in (table.cost, table.score, table.seconds)
    )
    tested = np.unique(table.instance[0]).tolist()
    return {
        "rank": ranking.ranks[row],
        "name": setting.name,
        "solver": state.spec.solver,
        "params": setting.params,
        "config": setting.file and str(setting.file),
        **over_seeds(costs, scores, seconds),
        **test["best"],
        **({key: test[key] for key in _AGAINST_THE_FIRST if key in test} if row else {}),
        "fault": fault,
        "instances": [
            {
                "name": state.header.instances[k].name,
                **over_seeds(costs[[place]], scores[[place]], seconds[[place]]),
            }
            for place, k in enumerate(tested)
        ],
    }


def _verdict(names: list[str], ranking: Ranking) -> str:
    first, *others = ranking.order
    if first in ranking.unfit:
        return "None of the settings can be used."
    if not others:
        return f"{names[first]} has nothing to be compared with."
    if close := [names[other] for other in others if first not in ranking.beating(other)]:
        return f"{names[first]} has the best mean, but is not shown to be better than {' or '.join(close)}."
    if set(others) <= ranking.unfit:
        return f"Only {names[first]} can be used."
    return f"{names[first]} is better than {names[others[0]] if len(others) == 1 else 'all the others'}."


def _on_answers(field: Contestants) -> list[str]:
    state, names = (
        field.state,
        {trial: it.name for trial, it in zip(field.trials, field.settings, strict=True)},
    )
    if state.spec.answer or not (answers := Answers.of_costs(state)):
        return []
    return [
        f"Finished runs disagree on their cost: {answers.describe(answers.wrong[0], names)}. "
        'If they should agree, set answer = "cost".'
    ]
