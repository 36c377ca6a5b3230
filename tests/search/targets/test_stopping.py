"""Runs that are stopped by their traces, and the traces of the built-in heuristics."""

import itertools
import json
import sys

import pytest

import search
from benchmarks.inline import InlinePool, opening, run_inline, synthetic_header
from benchmarks.open_solvers import generated
from benchmarks.stopping import slow_final, slow_starter, slow_study
from search._spec.files import load_study
from search._store import journal
from search._targets.builtin import SolverTarget
from search._targets.traces import MOST_POINTS, Envelope
from search._workflow.prepare import prepare
from solvers._api import load_sources

X = "[params]\nx = { low = 0, high = 1, default = 0.9 }\n"
# A cost of 5 is wanted by the time 2, and a second of silence counts as 100.
ENVELOPE = Envelope([(2.0, 5.0)], 100.0)
CITIES = load_sources("uniform:60:1")[0][1]


def runner(tmp_path, study, files=()):
    for name, text in {**dict(files), "study.toml": study}.items():
        (tmp_path / name).write_text(text)
    prepared = prepare(load_study(tmp_path / "study.toml"), {}, "")
    params = prepared.header.spec.space().locate(prepared.header.default)[1]
    target = prepared.adapter.target(prepared.cases)
    return lambda *cap: target.run(params, prepared.cases[0].payload, 1, *cap), prepared.header


@pytest.mark.parametrize(
    "rest",
    [
        "while True: report(9, 3)",
        "time.sleep(600)",
        "while True:\n  try: report(9, 3)\n  except Exception: pass",
        "try: report(9, 3)\n except BaseException: return 9",
    ],
    ids=["reports", "falls silent", "catches errors", "catches the stop"],
)
def test_a_function_that_is_behind_is_stopped_and_has_not_failed(tmp_path, rest):
    code = f"import time\ndef f(i, s, x, report):\n report(9, 1)\n {rest}"
    run, header = runner(
        tmp_path, f'function = "a.py:f"\ncapping = true\nvalid = "cost < 8"\n{X}', {"a.py": code}
    )
    for outcome in (run(ENVELOPE), run(ENVELOPE)):
        assert (outcome.cost, outcome.error, outcome.stopped, outcome.trace) == (None, None, 2, [(1, 9)])
    assert header.capping


@pytest.mark.parametrize(("first", "keys", "stopped"), [(9, "", 2), (4, "", None), (4, "maximize = true", 2)])
def test_a_command_is_stopped_only_if_it_is_behind(tmp_path, first, keys, stopped):
    code = f"import time\nprint('at 1 best {first}')\ntime.sleep({600 if stopped else 0.3})"
    command = json.dumps([sys.executable, "a.py", "{x}"])
    run, _ = runner(
        tmp_path, f"command = {command}\ntrace = 'at (\\S+) best (\\S+)'\n{keys}\n{X}", {"a.py": code}
    )
    outcome = run(ENVELOPE)
    assert (outcome.stopped, outcome.error, outcome.cost) == (stopped, None, None if stopped else first)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "family"), [("highs", "cover"), ("scip", "cover"), ("cpsat", "shop"), ("pyvrp", "routes")]
)
def test_an_open_solver_is_stopped(tmp_path, solver, family):
    generated(family, tmp_path / "models", 1, size=3)
    run, _ = runner(tmp_path, f'solver = "{solver}"\ntrain = "models"\nobjective = "cost"\ntime_limit = 600')
    outcome = run(Envelope([(0.2, -1.0)], 1.0))
    assert (outcome.cost, outcome.error) == (None, None)
    assert outcome.stopped >= 0.2


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["sa", "acs", "ga", "tabu", "lk", "nii", "2opt", "acs+tabu"])
@pytest.mark.parametrize("instance", [CITIES, CITIES.as_path(3, None)], ids=["tour", "path"])
def test_a_built_in_heuristics_trace_is_of_true_lengths_and_changes_nothing(solver, instance):
    if solver in ("nii", "2opt") and instance.open:
        instance = load_sources("clustered:60:1")[0][1]
    plain, traced = (SolverTarget(solver, 3e5, None, it).run({}, instance, 1) for it in (False, True))
    assert (plain.cost, plain.time, plain.trace) == (traced.cost, traced.time, ())
    assert 1 < len(traced.trace) <= MOST_POINTS
    assert traced.trace[-1][1] == traced.cost
    assert all(a[0] <= b[0] and a[1] > b[1] for a, b in itertools.pairwise(traced.trace))
    stopped = SolverTarget(solver, 3e5, None, True).run({}, instance, 1, Envelope([(5e3, 0.0)]))
    assert (stopped.cost, stopped.time < plain.time) == (None, True)


def test_capping_without_a_trace_draws_a_warning_and_is_off_unless_asked_for(tmp_path):
    files = {"a.py": "def f(i, s, x): return x\ndef g(i, s, x, report): return x"}
    header = runner(tmp_path, f'function = "a.py:f"\ncapping = true\n{X}', files)[1]
    assert (header.capping, "no `trace` or `report`" in header.warnings[0]) == (False, True)
    assert not runner(tmp_path, f'function = "a.py:g"\n{X}')[1].capping


def test_only_the_search_stops_runs_and_a_resume_gives_the_same_study():
    keys = {
        "trace": "(a)",
        "time_limit": 100,
        "asynchronous": False,
        "capping": True,
        "runs": 60,
        "train": range(6),
    }
    params = {name: {"low": 0, "high": 1, "default": 0.1} for name in ("a", "b", "patience")}
    whole = opening(synthetic_header(params=params, fixed={"method": "greedy"}, **keys))
    state = run_inline(whole, InlinePool(slow_starter))
    capped = [it for it in state.batches if state.runs_of([it]).capped.any()]
    assert ({it.phase for it in capped}, min(it.trial for it in capped) > 0, state.failures) == (
        {"search"},
        True,
        0,
    )
    cut = next(k for k, it in enumerate(whole) if any(e.limits for e in getattr(it, "envelopes", []))) + 1
    stored = [journal._RECORD.validate_python(json.loads(journal._encode([it]))) for it in whole[:cut]]
    assert run_inline(stored, InlinePool(slow_starter)).round.result == state.round.result


def test_a_tuner_says_when_to_stop(tmp_path):
    params, steps = {"x": {"low": 0, "high": 1, "default": 0.9}}, []
    tuner = search.Tuner(
        params=params, time_limit=20, capping=True, maximize=True, runs=60, asynchronous=False
    )
    while request := tuner.ask():
        trace = []
        for time in range(1, 21):
            trace.append((time, 100 - 50 * abs(request.params["x"] - 0.4) - 5 / time + request.seed % 5 / 10))
            if request.should_stop(trace[-1][1], time):
                break
        steps.append(len(trace))
        tuner.tell(request, {"trace": trace})
    assert tuner._state.runs.capped.sum() == sum(it < 20 for it in steps) > 5
    assert tuner.result().best["x"] == pytest.approx(0.4, abs=0.05)


@pytest.mark.slow
def test_a_best_setting_that_starts_slowly_is_found_although_runs_are_stopped():
    studies = [slow_study(150, True, seed) for seed in range(5)]
    assert max(slow_final(winner) for _, winner in studies) < 108
    assert all(state.runs.capped.any() for state, _ in studies)
