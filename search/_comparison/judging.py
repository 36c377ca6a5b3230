"""The figures and the verdict of a comparison."""

import dataclasses
import functools
from typing import Any

import numpy as np

from search._comparison.contest import Contest
from search._comparison.entrants import Entrant
from search._formatting.comparison import finds_tours, notes, verdict
from search._formatting.outputs import compliance_text
from search._state.answers import Answers, disagreements, ruled_out
from search._state.runs import ScoredRuns
from search._state.study import StudyState
from search._verdict.compliance import standing
from search._verdict.intervals import Interval
from search._verdict.paired import PairedComparison
from search._verdict.ranking import gain_beyond_luck, rank
from search._verdict.suspicions import host_warnings, time_warnings
from search._verdict.warnings import warnings_so_far
from solvers import InputError

FORMAT_VERSION = 1
_FEWEST_RESULTS = 6
_AGAINST_THE_FIRST = "improvement relative_improvement speedup speedup_interval unsolved left_out".split()


def judge(contest: Contest, warnings: list[str]) -> dict[str, Any]:
    """Return the content of comparison.json. Only the verdict and the ranks say who is better."""
    state, entrants, table = contest.state, contest.entrants, contest.tables[0]
    if table.failed.all():
        raise InputError(f"All runs failed. The first:\n{state.runs.error[0]}")
    if state.spec.solver:  # One tour summed from another city on may differ in its last digits.
        table = dataclasses.replace(table, score=table.score.round(12))
    names = [entrant.name for entrant in entrants]
    tests = [PairedComparison(state, table, 0, row).result() for row in range(len(names))]
    faults = _faults(contest, tests)

    def gain(luck: list[float], worse: int, better: int) -> Interval:
        """A gain that may come from breaking a constraint shows nothing."""
        found = gain_beyond_luck(state, table, luck, worse, better)
        doubtful = [standing(tests[row]["best"]) == "probably broken" for row in (worse, better)]
        return found._replace(p=1.0) if doubtful == [False, True] else found

    # Each pair leaves out its own flukes, so the order goes by the gains over the first.
    means, luck = [it["best"]["mean"] - it["default"]["mean"] for it in tests], [it.luck for it in entrants]
    ranks, pairs = rank(names, means, functools.partial(gain, luck), faults)
    if contest.before:
        plain = rank(names, means, functools.partial(gain, [0.0] * len(names)), faults)[1]
        pairs = [it | {"shown_as_tuned": own["shown"]} for it, own in zip(pairs, plain, strict=True)]
    entries = [
        {"rank": ranks[row], **_entry(state, entrants[row], table[row]), **tests[row]["best"]}
        | {key: tests[row][key] for key in _AGAINST_THE_FIRST if row and key in tests[row]}
        | {"fault": faults.get(row)}
        | ({"untuned": _untuned(contest, table, row)} if row in contest.before else {})
        for row in ranks
    ]
    warnings = [*(text for it in entrants for text in it.warnings), *warnings, *_warnings(contest)]
    return {
        "version": FORMAT_VERSION,
        "score": state.objective.stored_name,
        "runs": len(table.instance[0]),
        "instances": [
            {"name": state.header.instances[k].name, **state.objective.facts(k)} for k in state.header.test
        ],
        "solvers": entries,
        "first": names[0],
        "tests_over": tests[0]["interval_over"],
        "pairs": pairs,
        "verdict": verdict(state, entries, pairs),
        "notes": [*notes(state, entries, dict(zip(names, tests, strict=True))), *warnings],
        "warnings": warnings,
    }


def _untuned(contest: Contest, table: ScoredRuns, row: int) -> dict[str, Any]:
    entrant = contest.entrants[row]
    test = PairedComparison(contest.state, table, contest.before[row], row).result()
    return {
        "params": entrant.untuned,
        **test["default"],
        "tuning_helped": test["better"],
        "luck": entrant.luck,
    }


def _faults(contest: Contest, tests: list[dict[str, Any]]) -> dict[int, str]:
    """Say why, for each entrant that cannot be used."""
    causes, faults = ruled_out(contest.state, contest.state.runs, contest.names), {}
    for row, (entrant, test) in enumerate(zip(contest.entrants, tests, strict=True)):
        if own := [causes[it] for it in np.unique(contest.tables[0].setting[row]) if it in causes]:
            faults[row] = f"{entrant.name} is ruled out by {own[0]}."
        elif standing(test["best"]) == "broken":
            faults[row] = compliance_text(entrant.name, test["best"], only_faults=True)
    return faults


def _entry(state: StudyState, entrant: Entrant, runs: ScoredRuns) -> dict[str, Any]:
    groups, instances = [runs[runs.instance == k] for k in np.unique(runs.instance)], []
    for own in groups:
        instances.append({"name": state.header.instances[own.instance[0]].name, **_over_seeds([own])})
        if finds_tours(state):
            instances[-1]["best_length"] = min(own.cost[own.finished].tolist(), default=None)
    return {
        "name": entrant.name,
        "solver": entrant.solver,
        "params": entrant.params,
        **({"rule": entrant.rule} if entrant.rule else {}),
        "config": entrant.config and str(entrant.config),
        **_over_seeds(groups),
        "instances": instances,
    }


def _over_seeds(groups: list[ScoredRuns]) -> dict[str, float | None]:
    """Each figure is of the runs on one instance, and then averaged."""
    scores = np.array([own.score for own in groups])
    return {
        "best": float(scores.min(axis=1).mean()),
        "mean": float(scores.mean()),
        "worst": float(scores.max(axis=1).mean()),
        "spread": float(scores.std(axis=1, ddof=1).mean()) if scores.shape[1] > 1 else None,
        "valid_rate": float(np.mean([own.finished for own in groups])),
        "seconds": float(np.mean([own.seconds for own in groups])),
    }


def _warnings(contest: Contest) -> list[str]:
    state = contest.state
    found = [text for kind, text in warnings_so_far(state).items() if kind != "default"]
    found += host_warnings(state)
    if contest.apart:
        seconds = contest.tables[0].seconds.mean(axis=1)
        found += time_warnings(state, dict(zip((it.name for it in contest.entrants), seconds, strict=False)))
    if len(contest.entrants) > 1 and len(contest.pairs) < _FEWEST_RESULTS and not state.spec.deterministic:
        found.append("So few results can show only a very large difference. Give more --runs.")
    if contest.apart and not state.spec.answer:
        found += disagreements(state, contest.names, *contest.answer)
    elif not state.spec.answer and (answers := Answers.of_costs(state)):
        found.append(
            f"Finished runs disagree on their cost: {answers.describe(answers.wrong[0], contest.names)}. "
            'If they should agree, set answer = "cost".'
        )
    return found
