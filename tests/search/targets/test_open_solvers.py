"""The four open solvers, from models to an options file that the solver itself loads."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.open_solvers import timed
from search import InputError
from search._spec.files import load_study
from search._targets.base import MachineFault
from search._targets.open import adapter
from search._workflow.prepare import prepare

pytestmark = pytest.mark.slow
FAMILIES = {"highs": "knapsack", "scip": "knapsack", "cpsat": "assignment", "pyvrp": "routes"}
LOAD_PYVRP = "import pyvrp, sys; print(pyvrp.SolveParams.from_file(sys.argv[1]).neighbourhood.num_neighbours)"


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for family in set(FAMILIES.values()):
        subprocess.run(
            [sys.executable, "-m", "benchmarks.families", family, folder / family, "6", "--size=0.6"],
            check=True,
        )
        first = min((folder / family).iterdir())
        first.with_name(f"{first.name}.gz").write_bytes(gzip.compress(first.read_bytes()))
        first.rename(first.with_name("notes.csv"))
    return lambda solver: folder / FAMILIES[solver]


@pytest.fixture
def prepared(tmp_path, models):
    def run(solver, keys="", train=None):
        (tmp_path / "study.toml").write_text(
            f'solver = "{solver}"\ntrain = "{train or models(solver)}"\n{keys}'
        )
        return prepare(load_study(tmp_path / "study.toml"), {}, "")

    return run


@pytest.mark.parametrize("solver", FAMILIES)
def test_one_command_gives_a_file_that_the_solver_loads(run_module, models, tmp_path, solver):
    budget = ["--runs=60", "--solver-time=30"] if solver == "pyvrp" else ["--runs=60"]
    done = run_module("search.study", solver, "--train", models(solver), *budget, "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    with open(result["options_file"]) as file:  # noqa: PTH123
        lines = [line for line in file if line.strip() and line[0] != "#"]
    changes = [name for name, value in result["best"].items() if value != result["default"].get(name, value)]
    assert (result["failed_runs"], len(result["test"]["instances"]), bool(lines)) == (0, 2, bool(changes))
    if solver == "pyvrp":
        read = subprocess.check_output([sys.executable, "-c", LOAD_PYVRP, result["options_file"]])
        assert int(read) == result["best"]["neighbourhood.num_neighbours"]
        assert result["test"]["best"]["constraints"][0]["standing"] == "met"
    else:
        runs = timed(solver, [result["options_file"]], sorted(models(solver).glob("*[0-9].[lp][pb]")))
        assert np.allclose(runs[:, 0, 0], runs[:, 1, 0], rtol=1e-4)
        assert len(lines) >= len(changes)
        assert "seconds_speedup_interval" in result["test"]


@pytest.mark.parametrize(
    ("solver", "name"), [("highs", "a.mps"), ("scip", "a.lp"), ("cpsat", "a.pb"), ("pyvrp", "a.vrp")]
)
def test_an_unreadable_model_is_named(prepared, tmp_path, solver, name):
    (tmp_path / name).write_text("This is a letter.\n")
    with pytest.raises(InputError, match=f"{solver} cannot read .*{name}"):
        prepared(solver, train=tmp_path / name)


def test_a_study_file_fixes_adds_and_narrows_options_on_top_of_a_baseline(prepared, tmp_path):
    (tmp_path / "now.opt").write_text("mip_heuristic_effort = 0.3\nmip_rel_gap = 0.01\n")
    keys = 'baseline = "now.opt"\ntime_limit = 5\nfixed.presolve = "off"\n[params]\n'
    study = prepared(
        "highs", keys + "mip_lp_age_limit = { high = 20 }\nsimplex_update_limit = { low = 9, high = 99 }"
    )
    spec, default = study.header.spec, study.header.default
    assert (spec.cutoff, spec.fixed) == (5, {"mip_rel_gap": 0.01, "presolve": "off"})
    assert (spec.params["mip_lp_age_limit"].high, spec.params["simplex_update_limit"].type) == (20, "int")
    assert (default["mip_heuristic_effort"], default["simplex_update_limit"]) == (0.3, 5000)
    assert 0.01 < spec.answer_tolerance < 0.011
    text = study.adapter.options_file({"best": spec.space().locate(default)[1]}, study.cases[0])[1]
    assert {line for line in text.splitlines() if line and line[0] != "#"} == {
        "mip_heuristic_effort = 0.3",
        "mip_rel_gap = 0.01",
        "presolve = off",
    }


@pytest.mark.parametrize(
    ("solver", "text", "name", "value"),
    [
        ("scip", "separating/maxrounds = 3", "separating/maxrounds", 3),
        ("cpsat", "search_branching: LP_SEARCH subsolvers: 'core'", "subsolvers", '["core"]'),
        ("pyvrp", "[ils]\nhistory_length = 7", "ils.history_length", 7),
    ],
)
def test_a_baseline_is_read_by_the_solver_itself(prepared, tmp_path, solver, text, name, value):
    (tmp_path / "now").write_text(text)
    study = prepared(solver, 'baseline = "now"\ntime_limit = 1')
    params = study.header.spec.space().locate(study.header.default)[1]
    assert params[name] == value
    assert study.adapter.target(study.cases).run(params, study.cases[0].payload, 1).cost > 0


@pytest.mark.parametrize(
    ("solver", "keys", "message"),
    [
        ("highs", "fixed.presolv = 'off'", "Did you mean 'presolve'"),
        ("highs", "fixed.threads = 4", "Use the keys cpus"),
        ("highs", "params.presolve.choices = ['off', 'maybe']", "'maybe': highs refuses it"),
        ("scip", "fixed.'lp/scaling' = 9", "scip refuses it"),
        ("cpsat", "fixed.search_branching = 'BEST'", "cpsat refuses it"),
    ],
)
def test_a_bad_option_is_refused(prepared, solver, keys, message):
    with pytest.raises(InputError, match=message):
        prepared(solver, keys)


def test_an_option_that_the_installed_version_lacks_is_left_out(prepared, monkeypatch):
    defaults = adapter.OpenAdapter._ask

    def older(self, function, *arguments):
        answer = defaults(self, function, *arguments)
        return {k: it for k, it in answer.items() if k != "cut_level"} if function == "options_in" else answer

    monkeypatch.setattr(adapter.OpenAdapter, "_ask", older)
    study = prepared("cpsat", "cutoff = 1")
    assert "left out: cut_level, add_mir_cuts, add_zero_half_cuts" in study.notes[-1]


def test_a_missing_solver_gives_the_pip_command_and_stops_a_node(prepared, monkeypatch):
    study = prepared("highs", "cutoff = 1")
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(MachineFault, match="highspy is not installed"):
        study.adapter.target(study.cases).run({}, study.cases[0].payload, 1)
    with pytest.raises(InputError, match=r"pip install '.\[highs\]'"):
        prepared("highs")


def test_a_version_that_does_not_work_gives_the_pip_command(prepared, monkeypatch, tmp_path):
    (old := tmp_path / "old").mkdir()
    (old / "highspy.py").write_text("def __getattr__(name):\n    return object")
    monkeypatch.setenv("PYTHONPATH", str(old))
    monkeypatch.syspath_prepend(old)
    with pytest.raises(InputError, match=r"highspy does not work with tourtune.* '.\[highs\]'"):
        prepared("highs")


def test_linear_programs_get_their_own_options_and_one_model_is_enough(prepared, tmp_path):
    (tmp_path / "a.lp").write_text("Minimize\n cost: x + y\nSubject To\n c: x + 2 y >= 2\nEnd\n")
    header = prepared("highs", train=tmp_path / "a.lp").header
    assert (header.held_out, "solver" in header.spec.params, "mip_allow_restart" in header.spec.params) == (
        "seeds",
        True,
        False,
    )


@pytest.mark.parametrize("solver", ["highs", "scip", "cpsat"])
def test_a_run_that_reaches_the_cutoff_has_a_gap(prepared, solver):
    study = prepared(solver, "cutoff = 1e-4")
    outcome = study.adapter.target(study.cases).run({}, study.cases[0].payload, 1)
    assert (outcome.cost, outcome.error, outcome.outputs["gap"] > 0) == (None, None, True)
