"""Traces of improvements, the objective "anytime", and open solvers at a time limit."""

import json
import sys

import numpy as np
import pytest

import search
from benchmarks.inline import opening, state_of, synthetic_header
from benchmarks.open_solvers import generated
from search._formatting.verdict import explanations, verdict
from search._report.page import write_report
from search._spec.files import load_study
from search._spec.study import make_spec
from search._state import records
from search._state.anytime import anytime_costs
from search._state.runs import Runs
from search._store import journal
from search._targets.base import Status
from search._targets.traces import MOST_POINTS, Trace
from search._verdict.paired import PairedComparison
from search._workflow.prepare import prepare, with_keys
from solvers import InputError

X = "[params]\nx = { low = 0, high = 1, default = 0.9 }\n"


def one_run(tmp_path, study, files=(), aim=None):
    for name, text in {**dict(files), "study.toml": study}.items():
        (tmp_path / name).write_text(text)
    prepared = prepare(load_study(tmp_path / "study.toml", aim=aim), {}, "")
    params = prepared.header.spec.space().locate(prepared.header.default)[1]
    target = prepared.adapter.target(prepared.cases)
    return target.run(params, prepared.cases[0].payload, 1), prepared


def program(tmp_path, code, keys):
    command = json.dumps([sys.executable, "-E", "a.py", "{x}"])
    return one_run(tmp_path, f"command = {command}\n{keys}\n{X}", {"a.py": code})[0]


def area(points, until):
    times, costs = np.array(points).T
    return costs @ np.diff([*times, until])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_trace_is_thinned_and_keeps_its_ends_and_its_area(sign):
    points, trace = (
        [(time, sign * (1 + 1 / time)) for time in np.linspace(0.1, 10, 100_000).tolist()],
        Trace(sign < 0),
    )
    for time, cost in points:
        trace.add(time, cost)
        trace.add(time, cost + sign)
    assert (len(trace.points), trace.points[0], trace.points[-1]) == (MOST_POINTS, points[0], points[-1])
    assert area(trace.points, 10) == pytest.approx(area(points, 10), rel=0.05)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (r"time (\S+) best (\S+)", [(1, 9), (3, 7)]),
        (r"best (?P<cost>\S+) after (?P<time>\S+)", [(2, 9), (4, 7)]),
    ],
)
def test_a_command_gives_its_trace_and_the_best_of_it_is_its_cost(tmp_path, pattern, expected):
    lines = "time 1s best 9 after 2\ntime 2 best 12 after 3\rtime 3 best \x1b[1m7\x1b[0m after 4\nnodes 55"
    outcome = program(tmp_path, f"print({lines!r}, end='')", f"trace = '{pattern}'")
    assert (outcome.trace, outcome.cost, outcome.error) == (expected, 7, None)


def test_lines_are_timed_as_they_are_printed_although_the_program_does_not_flush(tmp_path):
    code = "import time\nprint('best 9')\ntime.sleep(1)\nprint('best 7')\nprint('cost 6.5')"
    outcome = program(tmp_path, code, "trace = 'best (\\S+)'\ncost = 'cost (\\S+)'")
    (first, _), (second, _) = outcome.trace
    assert (second > first, outcome.cost) == (True, 6.5)


@pytest.mark.parametrize(
    ("code", "error"), [("print(5)", "no usable match of `trace`"), ("print('best 5'); exit(3)", "status 3")]
)
def test_a_run_without_a_trace_or_with_a_crash_has_failed(tmp_path, code, error):
    outcome = program(tmp_path, code, "trace = 'best (\\S+)'")
    assert outcome.cost is None
    assert error in outcome.error


@pytest.mark.parametrize(
    ("function", "keys", "trace", "cost"),
    [
        ("def f(i, s, x, report):\n report(9, 1); report(11, 2); report(7, 3)", "", [(1, 9), (3, 7)], 7),
        (
            "def f(i, s, x, report):\n report(9, 1); report(11, 2); return 12",
            "maximize = true",
            [(1, 9), (2, 11)],
            12,
        ),
        ("def f(i, s, x):\n return {'trace': [(1, 9), (3, 7)]}", "", [(1, 9), (3, 7)], 7),
        ("def f(i, s, x, report=None):\n report(4, 1)", "time_limit = 5", [(1, 4)], 4),
        ("def f(i, s, x, report=False):\n return 1 + report", "", [], 1),
        ("def f(i, s, x, report):\n return report", "time_limit = 5\nfixed.report = 8", [], 8),
        ("def f(i, s, x):\n return {'cost': 2, 'trace': 'off'}", "", [], 2),
    ],
)
def test_a_function_reports_or_returns_its_trace(tmp_path, function, keys, trace, cost):
    outcome, _ = one_run(tmp_path, f'function = "a.py:f"\n{keys}\n{X}', {"a.py": function})
    assert (outcome.trace, outcome.cost, outcome.error) == (trace, cost, None)


@pytest.mark.slow
def test_a_million_improvements_give_a_short_trace(tmp_path):
    printed = program(tmp_path, "for k in range(10**6): print('best', -k)", "trace = 'best (\\S+)'")
    code = "def f(i, s, x, report):\n for k in range(10**6): report(-k)"
    reported, _ = one_run(tmp_path, f'function = "a.py:f"\n{X}', {"a.py": code})
    for outcome in (printed, reported):
        assert (outcome.cost, len(outcome.trace) <= MOST_POINTS) == (1 - 10**6, True)


@pytest.mark.parametrize(
    ("traces", "maximize", "expected"),
    [
        ([[(0, 150), (5, 100)], [(5, 100)], [(0, 100)], [(11, 100)]], False, [125, 150, 100, 200]),
        ([[(0, 1e9), (0.5, 100)], [(0.5, 100)]], False, [105, 105]),
        ([[(0, 50), (5, 100)], [(5, 100)]], True, [75, 50]),
        ([[(0, 8), (5, 0)], [(0, 8), (2, 0)], [(2, 8)]], False, [4, 1.6, 8]),
    ],
    ids=["late", "a useless first solution", "maximised", "an optimum of 0"],
)
@pytest.mark.parametrize("scale", [1, 1000])
def test_the_mean_of_the_best_cost_so_far(traces, maximize, expected, scale):
    keys = {"function": "a:f", "objective": "anytime", "time_limit": 10, "maximize": maximize}
    spec, runs = (
        make_spec({"name": "a", "params": {"x": {"low": 0, "high": 1}}} | keys),
        Runs.blank(len(traces)),
    )
    for row, trace in enumerate(traces):
        runs.trace[row], runs.status[row] = [(time, scale * cost) for time, cost in trace], Status.FINISHED
    assert anytime_costs(spec, runs) == pytest.approx(scale * np.array(expected))


@pytest.mark.slow
def test_anytime_prefers_the_quicker_of_equal_settings_across_a_resume(tmp_path):
    def work(tuner, most):
        for _ in range(most):
            if request := tuner.ask():
                delay = 0.5 + 8 * request.params["x"] + request.seed % 10 / 50
                tuner.tell(request, {"trace": [(0.1, 150), (delay, 100)]})

    keys = {"objective": "anytime", "time_limit": 10, "runs": 40, "out": tmp_path / "out"}
    with search.Tuner(
        params={"x": {"low": 0, "high": 1, "default": 0.9}}, tracking_uri=f"sqlite:///{tmp_path}/m.db", **keys
    ) as tuner:
        work(tuner, 20)
    work(tuner := search.Tuner(resume=tmp_path / "out"), 200)
    result = tuner.result()
    assert (result.best["x"] < 0.1, result.test["better"], result.warnings) == (True, True, [])
    assert result.test["default"]["mean"] == pytest.approx(139.5, abs=1)
    assert "times sooner" in result.verdict
    assert all(journal.read_state(result.directory).runs.trace)
    assert 'id="traces"' in (result.directory / "report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": ["a"], "objective": "anytime", "time_limit": 1}, "needs a trace, such as"),
        ({"function": "a:f", "objective": "anytime"}, "needs the time_limit"),
        ({"command": ["a"], "trace": "best"}, "needs a group for the cost"),
        ({"solver": "sa", "objective": "anytime"}, "needs the effort or the time_limit"),
    ],
)
def test_what_anytime_lacks_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_spec({"name": "a", "params": {"x": {"low": 0, "high": 1}}} | keys)


@pytest.mark.parametrize(("gains", "probable"), [([1] * 11 + [90], True), ([1, -1] * 5 + [1, 90], False)])
def test_one_dreadful_run_of_the_default_does_not_hide_a_steady_gain(gains, probable):
    state = state_of(opening(synthetic_header(params={"x": {"low": 0, "high": 1}}, train=list(range(18)))))
    for trial, costs in enumerate([100 + np.array(gains, float), np.full(12, 100.0)]):
        state.apply(records.Proposal(point=None, params={"x": trial}))
        state.apply(records.Issued(phase="test", trial=trial, start=0, count=12))
        state.apply(records.Results(batch=trial, offset=0, host="", costs=costs.tolist(), seconds=[1] * 12))
    assert PairedComparison(state, state.side_by_side("test", [0, 1]), 0, 1).gain_is_probable() == probable


MAXIMISE = "Maximize\n obj: 3 a + 2 b\nSubject To\n c: a + b <= 1\nBinaries\n a b\nEnd\n"


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_model_says_whether_a_higher_value_is_better(tmp_path, solver):
    study, aim = f'solver = "{solver}"\ntrain = "*.lp"\n', {"objective": "cost", "time_limit": 5}
    outcome, prepared = one_run(tmp_path, study, {"a.lp": MAXIMISE}, aim)
    assert (outcome.cost, outcome.outputs, outcome.trace[-1][1]) == (3, {"bound": 3, "gap": 0}, 3)
    assert prepared.header.spec.maximize
    with pytest.raises(InputError, match=r"a\.lp maximises and b\.lp does not"):
        one_run(tmp_path, study, {"b.lp": MAXIMISE.replace("Maximize", "Minimize")}, aim)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "family"), [("highs", "cover"), ("scip", "cover"), ("cpsat", "shop")])
def test_at_a_limit_a_run_has_its_best_solution_or_none(tmp_path, solver, family):
    generated(family, tmp_path / "models", 1)
    study = f'solver = "{solver}"\ntrain = "models"\nobjective = "anytime"\n'
    nothing, _ = one_run(tmp_path, study + "time_limit = 1e-9")
    assert (nothing.cost, nothing.error) == (None, None)
    outcome, _ = one_run(tmp_path, study + "time_limit = 60")
    assert (
        outcome.trace[0][1]
        > outcome.trace[-1][1]
        == outcome.cost
        == pytest.approx(outcome.outputs["bound"], rel=1e-3)
    )


@pytest.mark.slow
def test_the_space_suits_the_number_of_threads(tmp_path):
    generated("shop", tmp_path / "shops", 1)
    generated("cover", tmp_path / "covers", 1)

    def spec(solver, models, cpus):
        keys = {"train": [str(tmp_path / models)], "cpus": cpus, "cutoff": 5.0}
        return prepare(with_keys(load_study(solver), keys), {}, "").header.spec

    overridden, of_workers = (
        {"linearization_level", "search_branching"},
        {"num_full_subsolvers", "use_rins_lns"},
    )
    for cpus, wanted in ((1, overridden), (8, of_workers)):
        assert spec("cpsat", "shops", cpus).params.keys() & (overridden | of_workers) == wanted
    assert [spec("highs", "covers", cpus).fixed for cpus in (1, 2)] == [{}, {"parallel": "on"}]


@pytest.mark.slow
def test_a_study_for_speed_in_which_nothing_finishes_names_the_other_way_and_no_time(tmp_path, study_in):
    generated("cover", tmp_path / "models", 1, size=2)
    state = study_in({"study.toml": 'solver = "scip"\ntrain = "models"\ncutoff = 0.01\nruns = 6\n'})
    result = state.round.result
    assert "--time-limit" in result["warnings"][0]
    assert "speed-up" not in verdict(state, result)
    assert "ranked by their gap" in explanations(state, result)[-1]
    page = write_report(tmp_path, state).read_text()
    assert ("<td><b>-</b></td><td>-</td>" in page, "<svg" in page) == (True, False)
