"""The Python interface, in a process of its own as in a notebook."""

import json
from pathlib import Path

import pytest

import search

EXAMPLES = Path(__file__).parents[2] / "examples"

NOTEBOOK = """
import json, os, sys
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", MLFLOW_MODEL_CATALOG_URI="")
import mlflow, ray, search
from search._cluster.session import ray_session

def closure(best):
    return lambda instance, seed, x: -((x - best) ** 2)

def changed():
    names = [*environment, "PYTHONUSERBASE", "RAY_AUTH_TOKEN_PATH", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]
    return [name for name in names if environment.get(name) != os.environ.get(name)]

environment = dict(os.environ)
first = search.tune(closure(0.2), params={"x": {"low": 0, "high": 1}}, maximize=True, runs=150)
seen = {"ray stopped": not ray.is_initialized(), "environment kept": changed() == []}

mlflow.set_tracking_uri("sqlite:///theirs.db")
with ray_session(None, 2), mlflow.start_run() as theirs:
    examples = [search.tune(f"{sys.argv[1]}/{name}.toml", runs=100) for name in ("packing", "descent")]
    seen["ray kept"] = ray.get(ray.put(1)) == 1
    seen["run kept"] = mlflow.active_run().info.run_id == theirs.info.run_id
    seen["their store used"] = mlflow.get_run(examples[0].mlflow_run_id).info.status == "FINISHED"
print(json.dumps({
    "seen": seen,
    "x": first.best["x"],
    "trials": list(first.trials.columns),
    "spent": int(first.runs.phase.isin(["search", "select"]).sum()),
    "better": [example.test["better"] for example in examples],
}))
"""


@pytest.mark.slow
def test_calls_in_one_process_leave_the_callers_ray_and_mlflow_alone(run_module, tmp_path):
    (tmp_path / "notebook.py").write_text(NOTEBOOK)
    done = run_module("notebook", EXAMPLES, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert [name for name, held in result["seen"].items() if not held] == []
    assert result["x"] == pytest.approx(0.2, abs=0.05)
    assert result["trials"] == [
        "trial",
        "state",
        "runs",
        "mean",
        "valid_rate",
        "seconds",
        "estimate",
        "param_x",
    ]
    assert 120 < result["spent"] <= 150
    assert result["better"] == [True, True]


@pytest.mark.parametrize(
    ("study", "keys", "message"),
    [
        ("hopfield", {"rnus": 5}, "Did you mean 'runs'"),
        ("hopfield", {"workers": 0}, "workers must be"),
        ("hopfield", {"resume": "."}, "only trials, runs, calls, timeout and solver_time"),
        (3, {}, "A study is a name"),
        (lambda instance, seed: 0, {"params": {"x": {"low": 0, "high": 1}}}, "cannot be called as"),
    ],
)
def test_bad_arguments_raise_input_error(tmp_path, monkeypatch, study, keys, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(search.InputError, match=message):
        search.tune(study, **keys)
