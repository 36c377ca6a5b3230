"""The open solvers on models and options files as their users have them."""

import bz2
import gzip
import json
import lzma
import re
import subprocess
import sys
from pathlib import Path

import pytest

from search import InputError
from search._spec.files import load_study
from search._state.answers import Answers
from search._state.study import StudyState
from search._targets.open import target
from search._workflow.prepare import prepare

pytestmark = pytest.mark.slow
LP = "Maximize\n v: 5 x + 4 y\nSubject To\n c: 2 x + 3 y <= 5\nBounds\n x <= 1\n y <= 3\nGeneral\n x y\nEnd\n"
MPS = """NAME pack
ROWS
 N  OBJ
 L  C
COLUMNS
    x  OBJ  5  C  2
RHS
    RHS  C  4
ENDATA
"""
STOPS = "0 0 0 0 0 500 0{}\n1 30 0 4 0 500 10{}\n2 30 40 {} 0 500 10{}\n"
SOLOMON = "T\n\nVEHICLE\nNUMBER CAPACITY\n 2 9\n\nCUSTOMER\nCUST NO. XCOORD.\n\n" + STOPS.format(
    "", "", 4, ""
)
LI_AND_LIM = "2\t9\t1\n" + STOPS.format(" 0 0", " 0 2", -4, " 1 0")


def routes(keys="", places="2 30 0\n3 30 40"):
    return (
        f"NAME : a\nDIMENSION : 3\nCAPACITY : 9\nEDGE_WEIGHT_TYPE : EUC_2D\n{keys}NODE_COORD_SECTION\n1 0 0\n"
        f"{places}\nDEMAND_SECTION\n1 0\n2 1\n3 1\nDEPOT_SECTION\n1\n-1\nEOF\n"
    )


class Study:
    def __init__(self, folder):
        self.prepared = prepare(load_study(folder / "study.toml"), {}, "")
        self.spec, self.adapter = self.prepared.header.spec, self.prepared.adapter
        self.default = self.spec.space().locate(self.prepared.header.default)[1]
        self.said = " ".join([*self.prepared.notes, *self.prepared.header.warnings])

    def run(self, case=0, **changes):
        cases = self.prepared.cases
        return self.adapter.target(cases).run(self.default | changes, cases[case].payload, 1)

    def file(self, **changes):
        result = {"trial": int(bool(changes)), "best": self.default | changes, "default": self.default}
        return self.adapter.options_file(result, self.prepared.cases[0])[1]


@pytest.fixture
def study(tmp_path):
    def make(solver, models, keys="", baseline=None):
        (tmp_path / "models").mkdir(exist_ok=True)
        for name, content in models.items():
            (tmp_path / "models" / name).write_bytes(content.encode() if type(content) is str else content)
        if baseline is not None:
            (tmp_path / "now").write_text(baseline)
            keys = f'baseline = "now"\n{keys}'
        limit = "time_limit = 0.05" if solver == "pyvrp" else "cutoff = 2"
        (tmp_path / "study.toml").write_text(f'solver = "{solver}"\ntrain = "models"\n{limit}\n{keys}')
        return Study(tmp_path)

    return make


@pytest.fixture
def generated(tmp_path):
    def make(family, size=0.6):
        command = [sys.executable, "-m", "benchmarks.families", family, tmp_path / "models", "1"]
        subprocess.run([*command, f"--size={size}"], check=True)
        return {}

    return make


def python(code, folder):
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True).splitlines()[-1]


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_compressed_files_in_any_letter_case_are_read_and_others_are_named(study, solver):
    packed = {"a.LP.GZ": gzip.compress, "b.lp.bz2": bz2.compress, "c.Lp.xz": lzma.compress, "d.lp.gz": bytes}
    models = {name: pack(f"\\ {name}\n{LP}".encode()) for name, pack in packed.items()}
    miplib = gzip.compress(f"*NAME: p\n*\n{MPS.replace(' 5 ', ' -4.5 ')}".encode())
    found = study(solver, models | {"p0033.gz": miplib, "notes.csv": "a,b"})
    assert [found.run(k).outputs["cost"] ** 2 for k in range(5)] == [81] * 5
    assert "skipped: models/notes.csv" in found.said


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_pulps_sense_is_honoured_and_a_second_objective_is_named(study, solver, line_end):
    text = "*SENSE:Maximize\n" + MPS.replace(" L  C", " N  OTHER\n L  C")
    found = study(solver, {"a.mps": text.replace("\n", line_end)})
    assert found.run().outputs["cost"] == 10
    assert "is maximised" in found.said
    assert "several objectives" in found.said


@pytest.mark.parametrize(
    ("solver", "name", "content", "reason"),
    [
        ("highs", "a.mps", MPS.replace("ENDATA", "SOS\n S1 s\n    x 1\nENDATA"), "SOS not supported"),
        ("scip", "a.lp", LP.replace("5 x", "5 x[0]"), "Syntax error in line 2"),
        ("scip", "a.lp.gz", gzip.compress(LP.encode())[:-20], "a.lp.gz cannot be read"),
    ],
    ids=["unsupported", "syntax", "cut off"],
)
def test_an_unreadable_model_gets_its_reason(study, solver, name, content, reason):
    with pytest.raises(InputError, match=reason):
        study(solver, {name: content})


@pytest.mark.parametrize(
    ("solver", "baseline", "reason"),
    [
        ("scip", "limits/gap = 0.1\nlp/presolving = 0\nlimits/nodes = 5", "lp/presolving>, in line 2"),
        ("scip", "limits/gapp = 0.1", "limits/gapp"),
        ("highs", "mip_rel_gapp = 0.1", "mip_rel_gapp"),
        ("pyvrp", "node_ops = []", "no option node_ops"),
    ],
)
def test_a_bad_line_of_a_baseline_is_refused(study, solver, baseline, reason):
    with pytest.raises(InputError, match=reason):
        study(solver, {"a.lp": LP}, baseline=baseline)


def test_searched_and_fixed_values_hold_against_an_emphasis(study, tmp_path):
    baseline = "emphasis: heuristics aggressive\nlimits/nodes = 99"
    found = study("scip", {"a.lp": LP}, 'fixed."heuristics/rins/freq" = 25', baseline)
    assert found.spec.fixed == {"limits/nodes": 99, "heuristics/rins/freq": 25}
    (tmp_path / "a.set").write_text(
        found.file(**{"heuristics/emphasis": "off", "presolving/emphasis": "fast"})
    )
    names = ["heuristics/rens/freq", "heuristics/rins/freq", "presolving/maxrestarts", "limits/nodes"]
    code = f"import pyscipopt as p; m = p.Model(); m.readParams('a.set'); print(*map(m.getParam, {names}))"
    assert python(code, tmp_path) == "-1 25 -1 99"


def test_operators_that_are_not_searched_are_kept(study):
    found = study("pyvrp", {"a.vrp": routes()}, baseline='operators = ["Relocate1", "Relocate2", "Swap33"]')
    assert 'operators = ["Relocate1", "Swap33"]' in found.file(**{"operators.Relocate2": False})


@pytest.mark.parametrize(
    ("solver", "baseline"),
    [
        ("highs", "write_solution_to_file = true\nsolution_file = mine\nlog_file = mine\n"),
        ("highs", "mip_improving_solution_save = true\nmip_improving_solution_file = mine\n"),
        ("scip", 'visual/vbcfilename = "mine"\n'),
    ],
)
def test_options_that_write_files_touch_none_and_stay_in_the_file(
    study, generated, tmp_path, solver, baseline
):
    (tmp_path / "mine").write_text("my plan")
    found = study(solver, generated("knapsack"), baseline=baseline)
    assert found.run().cost > 0
    assert set(baseline.splitlines()) <= set(found.file().splitlines())
    assert (tmp_path / "mine").read_text() == "my plan"


def test_a_baselines_threads_are_used_or_the_conflict_is_refused(study, generated, tmp_path):
    found = study("cpsat", generated("assignment"), baseline="num_search_workers: 2")
    assert (found.spec.cpus, found.spec.fixed) == (2, {})
    (tmp_path / "tuned.txt").write_text(found.file(symmetry_level=0))
    line = found.adapter.usage(found.spec, "", tmp_path, "")
    code = f"from ortools.sat.python import cp_model as c; solver = c.CpSolver(); {line}\n"
    code += "print(solver.status_name(solver.solve(c.CpModel())), solver.parameters.num_workers)"
    assert python(code, tmp_path) == "OPTIMAL 2"
    with pytest.raises(InputError, match="cpus = 3, but the baseline sets num_workers to 2"):
        study("cpsat", {}, "cpus = 3", "num_workers: 2")


def test_cpsats_file_has_the_one_thread_that_was_tested_and_no_idle_option_is_searched(study, generated):
    found = study("cpsat", generated("assignment"))
    assert ("num_workers: 1" in found.file(symmetry_level=0), "num_workers" in found.file()) == (True, False)
    assert not [name for name in found.spec.params if "disjunctive" in name]


def test_options_that_cannot_act_are_searched_only_if_the_user_asks(study):
    assert not [name for name in study("highs", {"a.lp": LP}).spec.params if "simplex" in name]
    assert (
        "simplex_scale_strategy" in study("highs", {}, "starts = [{simplex_scale_strategy = 0}]").spec.params
    )
    linear = study("scip", {"a.lp": LP.replace("General\n x y\n", "")})
    assert set(linear.spec.params) == {"presolving/emphasis", "lp/pricing", "lp/scaling"}


@pytest.mark.parametrize(("solver", "option"), [("highs", "mip_abs_gap"), ("scip", '"limits/absgap"')])
def test_answers_within_the_absolute_gap_are_right(study, solver, option):
    state = StudyState(study(solver, {"a.lp": LP}, f"fixed.{option} = 30").prepared.header)
    answers = Answers(state, state.runs)
    assert (answers.agree(700, 729), answers.agree(700, 731)) == (True, False)


@pytest.mark.parametrize(
    ("solver", "baseline"), [("highs", "mip_max_improving_sols = 1"), ("scip", "limits/solutions = 1")]
)
def test_a_run_that_stops_at_the_users_limit_is_unfinished(study, generated, solver, baseline):
    outcome = study(solver, generated("knapsack"), baseline=baseline).run()
    assert (outcome.cost, outcome.error, outcome.outputs["gap"] > 0) == (None, None, True)


def test_a_run_that_the_wall_clock_stopped_too_soon_is_made_again(study, monkeypatch):
    """The solver stands in for one that needs 1.5 s of processor time, and gets a third of a core."""

    def starved(self, params, model, seed, cap):
        spent = min(1.5, cap / 3)
        return target.Outcome(
            spent if spent == 1.5 else None, 3 * spent, time=spent, outputs={"cost": 9, "gap": 0}
        )

    found = study("highs", {"a.lp": LP})
    monkeypatch.setattr(target.FunctionTarget, "call", starved)
    monkeypatch.setattr(target, "_worker", target._Worker())
    assert [(outcome.cost, outcome.calls) for outcome in (found.run(), found.run())] == [(1.5, 2), (1.5, 1)]


@pytest.mark.parametrize(
    ("content", "cost", "said"),
    [
        (SOLOMON, 120, ""),
        (LI_AND_LIM, 120, ""),
        (routes("DISTANCE : 110\n"), 160, "has a DISTANCE"),
        (routes("SPEED : 2\n"), 120, "has SPEED, which PyVRP ignores"),
        (routes(places="2 0.3 0\n3 0.3 0.4"), 1200, 'round_func = "exact"'),
    ],
    ids=["Solomon", "Li and Lim", "route limit", "unknown key", "unit square"],
)
def test_a_routing_problem_is_the_one_in_its_file(study, content, cost, said):
    found = study("pyvrp", {"a.txt": content})
    assert (found.run().cost, said in found.said) == (cost, True)


def test_rounding_that_the_user_chose_stays_with_a_warning(study):
    found = study("pyvrp", {"a.vrp": routes(places="2 0.3 0\n3 0.3 0.4")}, 'read.round_func = "round"')
    assert 'round_func = "round" distorts' in found.said


@pytest.mark.parametrize(("cost", "reference"), [("120", 120), ("119.5", 1195)])
def test_a_solution_beside_an_instance_is_its_reference(study, cost, reference):
    found = study("pyvrp", {"a.vrp": routes(), "a.sol": f"Route #1: 1 2\nCost {cost}\n"})
    assert found.adapter.reference(found.prepared.cases[0]).cost == reference
    assert (found.run().cost, "skipped" in found.said) == (120 if reference == 120 else 1200, False)


BUILT = {
    "PuLP": """import pulp
problem = pulp.LpProblem("a", pulp.LpMaximize)
x, y = (problem.add_variable(name, 0, most, "Integer") for name, most in [("x", 1), ("y", 3)])
problem += 5 * x + 4 * y
problem += 2 * x + 3 * y <= 5
value = lambda: pulp.value(problem.objective)
""",
    "Pyomo": """import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x, model.y = (pyo.Var(within=pyo.Integers, bounds=(0, most)) for most in (1, 3))
model.v = pyo.Objective(expr=5 * model.x + 4 * model.y, sense=pyo.maximize)
model.c = pyo.Constraint(expr=2 * model.x + 3 * model.y <= 5)
value = lambda: pyo.value(model.v)
""",
}
# Notes each option that reaches the solver.
WATCHED = {
    "highs": """import highspy
told, set_option = {}, highspy.Highs.setOptionValue
def note(self, name, value):
    assert set_option(self, name, value) == highspy.HighsStatus.kOk
    told[name] = self.getOptionValue(name)[1]
highspy.Highs.setOptionValue = note
""",
    "scip": """import pyscipopt
told = {}
class Model(pyscipopt.Model):
    def optimize(self):
        told.update(self.getParams())
        super().optimize()
pyscipopt.Model = Model
""",
}


@pytest.mark.parametrize("library", BUILT)
@pytest.mark.parametrize("solver", WATCHED)
def test_the_manuals_lines_export_a_model_and_pass_the_winner_back(study, tmp_path, library, solver):
    page, column = (Path(__file__).parents[3] / "docs/modelling-libraries.md").read_text(), solver == "scip"
    export, back = (re.findall("`(.*?)`", row) for row in re.findall(rf"(?m)^\| {library} \|.*", page))
    (tmp_path / "models").mkdir()
    python(f"{BUILT[library]}{export[0]}\nprint()", tmp_path)
    found, folder = study(solver, {}), tmp_path / f"results/{solver}-1"
    assert found.run().outputs["cost"] == 9
    folder.mkdir(parents=True)
    if solver == "highs":
        shown = {"mip_allow_restart": False, "mip_lp_age_limit": 3, "presolve": "off"}
        (folder / "best.json").write_text(json.dumps({"params": found.default | shown}))
    else:
        shown = {"conflict/enable": False, "heuristics/rins/freq": -1, "lp/pricing": "q"}
        changes = {"conflict/enable": False, "heuristics/emphasis": "off", "lp/pricing": "q"}
        (folder / "tuned.set").write_text(found.file(**changes))
    reading = re.findall(r"(?ms)^```python\n(.*?)^```", page)[column]
    code = f"{WATCHED[solver]}{BUILT[library]}{reading}{back[column]}\n"
    code += f"print(round(value()), [told[name] for name in {list(shown)}])"
    assert python(code, tmp_path) == f"9 {list(shown.values())}"
