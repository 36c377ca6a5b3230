import json
import re

import numpy as np
import pytest

from benchmarks.inline import InlinePool, timed
from search import InputError
from search._comparison.contest import Contest, held_out
from search._comparison.entrants import home_advantage
from search._comparison.judging import judge
from search._comparison.of_study import load
from search._comparison.settings import read_settings
from search._engine.driver import drive
from search._engine.engine import Engine
from search._formatting.rule import flag_lines
from search._spec.files import StudyFile, load_study
from search._spec.study import make_spec
from search._store import journal
from search._targets.base import Outcome
from search._workflow.prepare import prepare

PARAMS = {
    "x": {"low": 0, "high": 1, "default": 0.2},
    "restarts": {"choices": ["L,60", "7", "no"], "default": "no"},
}


def prepared(folder, **keys):
    keys = {"name": "a", "command": ["true", "{instance}", "{name}={value}"], "params": PARAMS, **keys}
    return prepare(StudyFile(make_spec(keys), folder), {}, "")


def compared(study, words, solve, seed=0, runs=None):
    contest = Contest(held_out(study.header, seed), [], read_settings(words, study), runs)
    drive(Engine(contest.state, contest.measure), InlinePool(solve))
    return judge(contest, [])


@pytest.fixture
def ruled(tmp_path, monkeypatch):
    """A study with features, and the folder `a` of its winner, which is a rule."""
    monkeypatch.chdir(tmp_path)
    names = [f"{kind}-{k}" for kind in ("small", "big") for k in range(9)]
    rows = (f"{name},{name[:-2]}" for name in names)
    (tmp_path / "features.csv").write_text("\n".join(["instance,kind", *rows]))
    (tmp_path / "study.toml").write_text(
        f'command = ["true", "{{instance}}", "{{all-flags}}"]\ntrain = {names}\nfeatures = "features.csv"\n'
        "params.x = { low = 0, high = 1, default = 0.2 }"
    )
    study = prepare(load_study("study.toml"), {}, "")
    rule = [{"when": "kind == 'big'", "params": {"x": 0.9}}, {"when": "true", "params": {"x": 0.1}}]
    result = study.conclusion({"best": {"x": 0.5}, "default": {"x": 0.2}, "rule": rule}).result
    (tmp_path / "a").mkdir()
    (tmp_path / "a/best.json").write_text(json.dumps(result))
    journal.create(tmp_path / "a", study.header)
    return study, result


def test_the_instances_are_those_that_a_study_with_features_holds_out(ruled):
    def tested(study):
        return [study.cases[k] for k in study.header.test]

    study = load("study.toml", None, ["default"])
    assert tested(study) == tested(ruled[0])
    entrants = read_settings(["a"], study)
    assert not home_advantage(entrants, tested(study))
    assert home_advantage(entrants, study.cases) == [
        "a was tuned on 12 of these instances, which favours it."
    ]


def test_a_rule_is_run_as_that_rule(ruled):
    study = load("study.toml", None, ["default", "a"])

    def solve(params, instance, seed):
        return Outcome(1 + abs(params["x"] - (0.9 if "big" in study.cases[instance].name else 0.1)), 0.0)

    best, default = compared(study, ["default", "a"], solve)["solvers"]
    assert (best["name"], best["mean"], default["mean"]) == ("a", 1, pytest.approx(1.4))
    assert [entry["params"] for entry in best["rule"]] == [{"x": 0.9}, {"x": 0.1}]


def test_a_rule_is_refused_without_its_features(ruled, tmp_path):
    assert len(load("study.toml", ["new"], ["default", "x=1"]).cases) == 1
    with pytest.raises(InputError, match="features has no row for new"):
        load("study.toml", ["new"], ["default", "a"])
    with pytest.raises(InputError, match="a: its rule needs the feature 'kind'"):
        read_settings(["a"], prepared(tmp_path))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"when": "kind == 'small'", "params": {"x": 1}}, "last entry"),
        ({"when": "kind < 3", "params": {"x": 1}}, "mixes text and numbers"),
        ({"when": "true", "params": {"x": "high"}}, "not a number"),
        ({"when": "true"}, "needs `when` and `params`"),
    ],
)
def test_a_damaged_rule_is_refused(ruled, tmp_path, entry, message):
    study, result = ruled
    (tmp_path / "a/best.json").write_text(json.dumps(result | {"rule": [result["rule"][0], entry]}))
    with pytest.raises(InputError, match=message):
        read_settings(["a"], study)


def test_each_entry_of_a_rule_has_its_flags(ruled):
    assert [entry["flags"] for entry in ruled[1]["rule"]] == ["--x=0.9", "--x=0.1"]
    assert flag_lines(ruled[1]) == [
        "where kind == 'big': --x=0.9",
        "otherwise: --x=0.1",
        "best single setting: --x=0.5",
    ]


def test_a_folder_of_another_solver_draws_a_warning_that_names_both(tmp_path):
    study, other = prepared(tmp_path), prepared(tmp_path, command=["echo", "{instance}", "{name}={value}"])
    (tmp_path / "best.json").write_text(json.dumps({"best": {"x": 0.5}}))
    journal.create(tmp_path, other.header)
    (warning,) = compared(study, [str(tmp_path)], lambda *run: Outcome(1, 0.0))["warnings"]
    assert re.search("tuned for echo .* given to true ", warning)
    assert not read_settings([str(tmp_path)], other)[0].warnings
    (tmp_path / "alone").mkdir()
    (tmp_path / "alone/best.json").write_text(json.dumps({"solver": "sa", "best": {"x": 0.5}}))
    assert "tuned for sa," in read_settings([str(tmp_path / "alone")], study)[0].warnings[0]


@pytest.mark.parametrize(("runs", "finding"), [(4, "is not shown to be better"), (40, "is better")])
@pytest.mark.parametrize("for_speed", [False, True])
def test_a_pair_gets_one_finding(tmp_path, runs, finding, for_speed):
    def solve(params, instance, seed):
        return timed(10 * params["x"], 30) if for_speed else Outcome(10 * params["x"], 0.0)

    study = prepared(tmp_path, **({"objective": "time", "cutoff": 30} if for_speed else {}))
    result = compared(study, ["default", "x=0.4"], solve, runs=runs)
    text = " ".join([result["verdict"], *result["notes"]])
    assert re.findall("is (?:not shown to be )?(?:better|worse|faster|slower)", text) == [finding]
    assert f"Against default, x=0.4 has {'a speed-up of 0.5' if for_speed else 'a gain of -2'}" in text


def test_the_forms_of_a_setting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old").mkdir()
    (tmp_path / "old/best.json").write_text(json.dumps({"best": {"x": 0.5, "version": 1}}))
    (tmp_path / "mine.toml").write_text("x = 3")
    words = ["default", "restarts=L,60,x=1", "restarts=7", "old", "mine.toml", "version=1", "default"]
    settings = read_settings(words, prepared(tmp_path, fixed={"version": 2}))
    assert [tuple(it.params.values()) for it in settings[:6]] == [
        (0.2, "no", 2),
        (1, "L,60", 2),
        (0.2, "7", 2),
        (0.5, "no", 2),
        (3, "no", 2),
        (0.2, "no", 1),
    ]
    assert "no longer tunes" in settings[3].warnings[0]
    assert settings[-1].name == "default (2)"


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("y=1", "no parameter 'y'"),
        ("x=0,7", "'0,7' is not a number"),
        ("x=1,x=2", "given twice"),
        ("restarts=No", "Did you mean 'no'"),
        ("x=0.9", "forbids this setting"),
        ("defualt", "does not exist"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, word, message):
    with pytest.raises(InputError, match=message):
        read_settings([word], prepared(tmp_path, forbidden="x == 0.9"))


@pytest.mark.slow
@pytest.mark.parametrize(("count", "instances", "for_speed"), [(2, 1, False), (4, 10, False), (3, 10, True)])
def test_equal_settings_are_seldom_told_apart(tmp_path, count, instances, for_speed):
    keys = {"objective": "time", "cutoff": 30} if for_speed else {}
    study, rng = (
        prepared(tmp_path, train=range(instances), test=range(instances), **keys),
        np.random.default_rng(0),
    )

    def solve(params, instance, seed):
        cost = (1 + instance) * rng.lognormal(0, 0.7)
        return timed(cost, 30) if for_speed else Outcome(cost, 0.0)

    results = (compared(study, ["default"] * count, solve, seed) for seed in range(1000))
    assert np.mean([any(pair["shown"] for pair in result["pairs"]) for result in results]) <= 0.07


def test_a_wrong_answer_or_a_broken_constraint_ranks_last(tmp_path):
    def solve(params, instance, seed):
        x = params["x"]
        return Outcome(2 - x + seed % 7 / 100, 0.0, outputs={"sum": int(x == 1), "cars": 10 * x})

    study = prepared(
        tmp_path, outputs={"sum": "(a)", "cars": "(b)"}, answer="sum", constraints="max(cars) < 8"
    )
    result = compared(study, ["x=1", "x=0.9", "default", "x=0.5"], solve)
    assert [(it["name"], it["rank"]) for it in result["solvers"]][:2] == [("x=0.5", 1), ("default", 2)]
    assert result["solvers"][0]["improvement"] == pytest.approx([-0.5, -0.5])
    assert "x=1 is ruled out by a wrong answer: x=1 gave 1 with seed" in result["notes"][0]
    assert "Against x=1, x=0.5 has a gain of -0.5" in " ".join(result["notes"])


@pytest.mark.slow
def test_keep_fails_a_job_and_mlflow_has_the_runs(run_module, tmp_path, mlflow_client):
    (tmp_path / "mine.py").write_text(
        "def solve(instance, seed, x=0.2): return dict(cost=x + seed % 9, cars=3)"
    )
    (tmp_path / "mine.toml").write_text('function = "mine.py:solve"\nparams.x = { low = 0, high = 1 }')
    for keep, status in (("default", 0), ("x=0.7", 1)):
        done = run_module(
            "search.compare", "--study=mine.toml", "default", "x=0.7", "--keep", keep, "--json", cwd=tmp_path
        )
        assert done.returncode == status, done.stderr
    result = json.loads(done.stdout)
    assert (result["keep"]["beaten_by"], result["pairs"][0]["difference"]) == (
        ["default"],
        pytest.approx(0.5),
    )
    client = mlflow_client(f"sqlite:///{tmp_path}/mlflow.db")
    children = client.search_runs(["1"], f"tags.`mlflow.parentRunId` = '{result['mlflow_run_id']}'")
    assert {(run.data.params["x"], run.data.metrics["out_cars"]) for run in children} == {
        ("0.2", 3),
        ("0.7", 3),
    }
    assert len((tmp_path / result["directory"] / "runs.csv").read_text().splitlines()) == 81
