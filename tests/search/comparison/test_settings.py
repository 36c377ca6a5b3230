import json

import numpy as np
import pytest

from benchmarks.inline import InlinePool, timed
from search import InputError
from search._comparison.judging import Contestants, judge
from search._comparison.of_study import new_state
from search._comparison.settings import read_settings
from search._engine.driver import drive
from search._engine.engine import Engine
from search._engine.head_to_head import measure
from search._spec.files import StudyFile
from search._spec.study import make_spec
from search._targets.base import Outcome
from search._workflow.prepare import prepare

PARAMS = {
    "x": {"low": 0, "high": 1, "default": 0.2},
    "restarts": {"choices": ["L,60", "7", "no"], "default": "no"},
}


def prepared(folder, **keys):
    keys = {"name": "a", "command": ["true", "{instance}", "{name}={value}"], "params": PARAMS, **keys}
    return prepare(StudyFile(make_spec(keys), folder), {}, "")


def compared(study, words, solve, seed=0, runs=40):
    settings = read_settings(words, study)
    state, trials = new_state(study, settings, seed, [])
    engine = Engine(state, lambda: measure(state, "test", trials, state.pairs("test").take(0, runs)))
    drive(engine, InlinePool(solve))
    table = engine.value
    return judge(Contestants(state, settings, trials, table), [])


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
    assert "Going by the cost alone: x=0.5 is worse than x=1" in " ".join(result["notes"])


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
