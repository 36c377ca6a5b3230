"""The sentences that say why a study's result may be wrong."""

import math
import re
from typing import Any

import numpy as np

from search._state import limits
from search._state.outputs import counted_costs
from search._state.study import StudyState
from search._targets.base import PRINTED_A_COST
from search._targets.reading import is_complaint
from search._verdict.compliance import standing
from search._verdict.doubts import answer_warnings, unsolved_warnings
from search._verdict.paired import is_exact
from search._verdict.suspicions import host_warnings, marker_warnings
from solvers._text import listing

_MOST_NAMED = 8
_FEWEST_TO_COMPARE = 10
_SECONDS_TO_START = 0.005
_COST_KEY = r"Say which number is the cost with the key `cost`, such as cost = 'best: (\S+)'."


def warnings_so_far(state: StudyState) -> dict[str, str]:
    """Return what the study and its runs already show, each under a name that stays while it goes on."""
    symptoms, found = state.symptoms, {text: text for text in (*state.header.warnings, *state.findings)}
    if state.header.assumed:
        found["assumed"] = _invented_default(state)
    if sentence := too_small(state):
        found["budget"] = sentence
    if state.spec.open_solver and state.spec.unsolved and state.evidence and not state.runs.finished.any():
        found["unfinished"] = (
            f"No run has finished within the cutoff of {state.spec.cutoff:g}, so there is no speed to tune. "
            "Raise `cutoff`, or tune for the best solution in a given time, as with --time-limit 10."
        )
    for doubt in symptoms.doubts.commonest():
        line, _, reason = doubt.example
        key = "time" if state.spec.time and state.spec.objective == "time" else "cost"
        if getattr(state.spec, key) is None:
            found["doubt"] = (
                f"The cost is taken to be the last number in {line!r}, which {reason}. {_COST_KEY}"
            )
        else:
            found["doubt"] = f"`{key}` may match only a part of a number: {line!r} {reason}. Correct `{key}`."
    if len(lines := symptoms.lines.commonest()) > 1:
        usual, odd = lines[:2]
        found["lines"] = (
            f"The last number of a run is not always in the same kind of line: {usual.count:,} had it in one "
            f"like {usual.example.line!r}, and {odd.count:,} in one like {odd.example.line!r}. {_COST_KEY}"
        )
    for group in symptoms.default_failures.commonest()[:1]:
        found["default"] = f"The default setting has failed: {_reason(group.example)}"
    for group in symptoms.failures.commonest()[:1]:
        found["failures"] = (
            f"Failed runs: {state.failures:,} of {state.finished.total():,}. "
            f"The commonest reason, in {group.count:,}: {_reason(group.example)}"
        )
    if hint := success_hint(state):
        found["success"] = hint
    return found


def too_small(state: StudyState) -> str | None:
    """Say if `calls` or the `timeout` cannot show a gain. For the latter, a run must have ended."""
    for name, least in limits.least_budget(state).items() if limits.is_limited(state) else ():
        limit = getattr(state.round.budget, name) or math.inf
        if limit < least and (name == "calls" or state.finished):
            return (
                f"{name} = {limit:g} is too small for a search and a test that could show a gain. "
                f"The least that would do is {'about ' * (name != 'calls')}{math.ceil(least)}."
            )
    return None


def _invented_default(state: StudyState) -> str:
    space, default, assumed = state.spec.space(), state.header.default, state.header.assumed
    middle = space.locate({name: value for name, value in default.items() if name not in assumed})[1]
    stand_in = "the middle of each range and the first of each list of choices"
    stand_in = (
        stand_in if middle == space.locate(default)[1] else "an allowed setting that was drawn at random"
    )
    return (
        f"No default was given for {listing(assumed)}, so the winner is compared with {stand_in}. If that is "
        "not what your solver does today, give each parameter its `default`."
    )


def success_hint(state: StudyState) -> str | None:
    pattern = re.compile(rf"status (\d+) {PRINTED_A_COST}")
    matches = (pattern.search(group.example) for group in state.symptoms.failures.commonest())
    if not (statuses := sorted({int(match[1]) for match in matches if match})):
        return None
    return (
        "Runs that printed a number count as failed because of their exit status, "
        f"{' or '.join(map(str, statuses))}. If that is no failure, set success = "
        f"{sorted({*state.spec.success, *statuses})}."
    )


def final_warnings(state: StudyState, winner: int, test: dict[str, Any]) -> list[str]:
    found = _hidden_failure(state, winner) if test["default"]["valid_rate"] else []
    found += [*marker_warnings(state, winner), *host_warnings(state)]
    found += [*answer_warnings(state, winner), *unsolved_warnings(state)]
    if state.round.finalists and state.round.finalists.stalled:
        found.append(
            f"The search could not find more allowed settings after {len(state.trials):,}, so a better one "
            "may exist. Loosen `forbidden`, give more `starts`, or state the parameters so that fewer are "
            "forbidden."
        )
    if len(state.trials) >= _FEWEST_TO_COMPARE and _all_alike(state):
        found.append(
            "All settings gave exactly the same costs. Either the parameters make no difference here, "
            "or they do not reach the solver, or the number that is read is not the cost."
        )
    if state.objective.beyond_penalty(state.runs.cost).any() and state.failures:
        found.append(
            f"Some valid results are worse than penalty = {state.spec.penalty:g}. On those instances a "
            "failed run was scored as if there were no `penalty`, so that failing does not pay."
        )
    if state.spec.noise_free and not is_exact(state):
        found.append(
            "One setting gave two costs on one instance, so remove deterministic = true. If the solver "
            "is not random, check that the number read is the cost, and not a time."
        )
    best, default = test["best"]["valid_rate"], test["default"]["valid_rate"]
    held_out = "held-out " * (test["held_out"] != "nothing")
    if state.spec.objective == "time":
        found += _on_speed(state, best, default, held_out)
    elif not best:
        found.append(
            f"No {held_out}run of the winner was valid: its {state.objective.name} is only the penalty."
        )
    elif best < default and "pairs" not in test.get("left_out", {}):
        found.append(
            f"The tuned setting is valid in {best:.1%} of the held-out runs, the default in {default:.1%}."
        )
    # A default that breaks a constraint may well score better.
    if names := [name for name in test["worse_on"] if name and standing(test["default"]) != "broken"]:
        found.append(f"The tuned setting is clearly worse than the default on {listing(names, _MOST_NAMED)}.")
    return found + _beaten_references(state)


def _all_alike(state: StudyState) -> bool:
    """Whether all trials had the same cost on each pair."""
    runs = state.runs_of(state.evidence)
    _, firsts, own = np.unique(runs.seed, return_index=True, return_inverse=True)
    costs = counted_costs(state.spec, runs) if state.spec.objective == "anytime" else runs.cost
    return bool(np.all(costs[firsts][own] == costs))


def _hidden_failure(state: StudyState, winner: int) -> list[str]:
    """A pipe or a wrapper can swallow a crash, and a run that did nothing often has the best cost."""
    tallies = (state.symptoms.stderr[trial] for trial in (0, winner))
    usual, lines = ([group.example for group in it.commonest()] for it in tallies)
    complaints = [] if any(map(is_complaint, usual)) else list(filter(is_complaint, lines))
    if not (odd := complaints or ([] if usual else lines)):
        return []
    return [
        f"The winner wrote {odd[0]!r} to stderr, and the default wrote nothing like it. If that is an error, "
        "the result is false. Make the command fail there, as `bash -o pipefail -c` does for a pipe."
    ]


def _on_speed(state: StudyState, best: float, default: float, held_out: str) -> list[str]:
    """`best` and `default` are the shares of held-out runs that finished."""
    found = []
    if not best and not state.spec.unsolved:
        found.append(
            f"No {held_out}run of the winner finished, so its time is only the penalty. Raise `cutoff`."
        )
    elif best < default:
        found.append(
            f"The tuned setting finished {best:.1%} of the held-out runs, the default {default:.1%}."
        )
    waited = np.sum(state.runs.seconds - _SECONDS_TO_START)
    if state.spec.on_processor_time and waited > 5 * sum(state.solver_time.values()):
        found.append(
            "The runs spent most of their time waiting, or in a process that they did not start, and that is "
            "not processor time. To tune by another clock, let the solver print it, and read it with `time`."
        )
    return found


def _beaten_references(state: StudyState) -> list[str]:
    """A result far better than the best known one is more likely a wrong number than a record."""
    if not state.objective.references or state.spec.solver:
        return []
    runs = state.runs_of(state.evidence)
    if (gaps := state.objective.scores(runs.cost, runs.instance)).min() >= -0.1:
        return []
    name = state.header.instances[runs.instance[np.argmin(gaps)]].name
    return [f"A run beat the reference of {name} by {-gaps.min():.0%}. Check `references` and the cost."]


def _reason(error: str) -> str:
    """Return an error's first line, and its last, which usually explains it."""
    first, *rest = error.split("\n")
    return f"{first} ({rest[-1].strip()[:200]})." if rest and rest[-1] else f"{first.rstrip('.')}."
