"""Features together. A study is refused at the start, or ends with a winner that keeps its limits."""

import os

import numpy as np
import pytest

from benchmarks.inline import InlinePool, opening, run_inline, state_of, timed
from search import InputError
from search._console.summary import print_summary
from search._formatting.verdict import verdict
from search._report.page import write_report
from search._spec.files import StudyFile
from search._spec.study import Budget, make_spec
from search._state.records import Round
from search._store.exports import write_exports
from search._targets.base import Outcome, Status
from search._targets.checks import checked
from search._verdict.compliance import standing
from search._workflow.prepare import prepare

UNIT = {"low": 0, "high": 1}
PARAMS = {
    "x": UNIT | {"default": 0.4},
    "y": UNIT | {"default": 0.5},
    "mode": {"choices": ["plain", "fast", "sloppy", "broken"], "default": "plain"},
}
CHOICES = {
    "objective": [
        {},
        {"maximize": True},
        {"penalty": 500},
        {"objective": "time", "cutoff": 40, "time": "(.*)"},
        {"objective": "time", "cutoff": 9, "time": "(.*)", "unsolved": "gap"},
    ],
    "constraints": [[], ["max(memory) <= 7"], ["mean(memory) <= 5"], ["failures == 0"]],
    "answer": [None, "sum"],
    "features": [False, True],
    "pareto": [False, False, "memory"],
    "setup": [None, ["true", "{build}", "{mode}"]],
    "conditions": [False, True],
    "failures": ["none", "chance", "crashes", "hangs", "default"],
    "instances": [1, 4, 18],
    "deterministic": [False, False, True],
    "runs": [12, 60, 160],
    "seed": list(range(1000)),
    "cut": [0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.97],
    "extend": [False, False, True],
}


def keys_of(objective, features, conditions, instances, failures, cut, extend, **keys):
    keys |= objective | {"params": dict(PARAMS), "train": list(range(instances)), "name": "mixed"}
    keys["command"] = ["true", "{instance}", "{name}={value}", *["{build}"] * bool(keys["setup"])]
    keys["command"] += ["{cap}"] * ("cutoff" in keys)
    keys["outputs"] = dict.fromkeys(["memory", "sum", "gap"], "(.*)")
    if features:
        keys["features"] = {str(k): {"size": 10 + 90 * (k % 2)} for k in range(instances)}
    if conditions:
        keys["params"]["depth"] = {"low": 1, "high": 9, "type": "int", "default": 3, "when": {"mode": "fast"}}
        keys["forbidden"] = ["x > 0.9 and y < 0.3"]
    return keys


def solver(header, failures):
    """The settings that break a limit, fail or cheat are the ones that would otherwise do best."""
    spec = header.spec

    def solve(params, instance, seed, cap=None):
        x, y, mode, large = params["x"], params["y"], params["mode"], int(header.instances[instance].name) % 2
        rng = np.random.default_rng([instance if spec.deterministic else seed, *repr(params).encode()])
        if spec.setup and mode == "broken":
            return Outcome(None, 0.0, "setup: no such mode", time=0.0, failure=Status.BUILD_FAILED)
        if {"chance": rng.random() < 0.05, "crashes": y < 0.2, "default": x < 0.45}.get(failures):
            return Outcome(None, 0.0, "crashed", time=0.0)
        if failures == "hangs" and y < 0.2:
            return Outcome(None, 1.0, "hung", time=spec.cutoff, failure=Status.HUNG)
        cost = 10 + 20 * (x - (0.9 if large else 0.75 - 0.6 * bool(spec.features))) ** 2 + 8 * y**2
        cost += rng.normal(0, 0.1) - {"plain": 0, "fast": 1 + params.get("depth", 0) / 9}.get(mode, 3)
        outputs = {"memory": 10 * x, "sum": instance + (mode == "sloppy"), "gap": cost}
        outcome = (
            timed(cost, cap or spec.cutoff) if spec.cutoff else Outcome(cost * (-1) ** spec.maximize, 0.0)
        )
        return checked(spec, outcome._replace(outputs=outputs))

    return solve


def check(choices, folder):
    try:
        header = prepare(StudyFile(make_spec(keys_of(**choices)), folder), {}, "sqlite:///unused.db").header
    except InputError:
        assert choices["features"]
        assert choices["pareto"]
        return
    journal, solve = opening(header), solver(header, choices["failures"])
    whole = run_inline(journal, InlinePool(solve)).round.result
    journal = journal[: max(3, int(choices["cut"] * len(journal)))]
    if choices["extend"]:
        journal.append(Round(budget=Budget(runs=choices["runs"] + 30)))
    state = run_inline(journal, InlinePool(solve))
    result = state.round.result
    assert choices["extend"] or result == whole
    assert state_of(journal).round.result == result
    write_exports(folder, state)
    write_report(folder, state)
    print_summary(folder, state, [], None)

    # A default that finishes no run gives no right answers.
    unchecked = any("could not be checked" in warning for warning in result["warnings"])
    for params in (result["best"], *(entry["params"] for entry in result.get("rule", []))):
        assert not state.spec.space().forbids(params)
        assert params["mode"] != "sloppy" or not choices["answer"] or unchecked
        assert params["mode"] != "broken" or not choices["setup"]
        assert 10 * params["x"] <= {"max": 7, "mea": 5}.get("".join(choices["constraints"])[:3], 10)
        assert params["y"] >= 0.2 or choices["failures"] not in ("crashes", "hangs")
    assert standing(result["test"]["best"]) != "broken" or "No setting was found" in verdict(state, result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("COMBINATIONS", 40))))
def test_any_combination_is_refused_or_keeps_its_limits(tmp_path, seed):
    rng = np.random.default_rng(seed)
    choices = {name: options[rng.integers(len(options))] for name, options in CHOICES.items()}
    print(choices)
    check(choices, tmp_path)
