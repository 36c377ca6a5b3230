"""`search.Tuner`: a study by ask and tell."""

import dataclasses
import json
import math
import os
import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest

import search
from search import InputError, Tuner
from tests.manual import ROOT, blocks

PARAMS = {"x": {"low": 0, "high": 1, "default": 0.9}}
SAME = ["phase", "trial", "instance", "seed", "valid", "cost", "status"]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def solve(instance, seed, x):
    return (x - 0.3) ** 2 + random.Random(seed).random() / 100


def value_of(request, function=solve):
    cap = {} if request.cap is None else {"cap": request.cap}
    try:
        return function(request.instance, request.seed, **request.params, **cap)
    except ValueError as error:
        return error


def finish(tuner, function=solve):
    while request := tuner.ask():
        tuner.tell(request, value_of(request, function))
    return tuner.result()


def first_run(value, **keys):
    """Return the line of runs.csv for a first run that gave `value`."""
    tuner = Tuner(params=PARAMS, runs=8, test_runs=2, **keys)
    tuner.tell(tuner.ask(), value)
    return finish(tuner, lambda *_, **params: {"cost": 1.0, "ok": True}).runs.iloc[0]


def test_the_order_of_telling_changes_nothing():
    expected, tuner = finish(Tuner(params=PARAMS, runs=40)), Tuner(params=PARAMS, runs=40)
    while not tuner.done:
        requests = list(iter(tuner.ask, None))
        assert requests == tuner.pending != []
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda it: tuner.tell(it, value_of(it)), requests[::-1]))
    result = tuner.result()
    assert result.runs[SAME].equals(expected.runs[SAME])
    assert (result.best, result.test["better"]) == (expected.best, True)
    assert abs(result.best["x"] - 0.3) < 0.1
    assert tuner.ask() is None


@pytest.mark.slow
def test_without_a_folder_it_writes_nothing_and_imports_little(tmp_path):
    program = f"""
import sys, search
tuner = search.Tuner(params={PARAMS}, runs=40)
while request := tuner.ask():
    tuner.tell(request, request.params["x"])
assert (tuner.result().directory, tuner.result().mlflow_run_id) == (None, None)
print([it for it in "ray mlflow numba sqlalchemy matplotlib scipy.stats rich".split() if it in sys.modules])
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path), "HOME": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "[]\n"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("value", "keys", "status", "cost"),
    [
        (np.float32(2.5), {}, "finished", 2.5),
        ({"cost": np.int64(3), "size": 7}, {}, "finished", 3),
        (math.nan, {}, "crashed", None),
        (None, {}, "crashed", None),
        ({"size": 7}, {}, "crashed", None),
        (ValueError("no"), {"run_timeout": 5}, "crashed", None),
        (TimeoutError(), {}, "crashed", None),
        (TimeoutError(), {"run_timeout": 5}, "hung", None),
        (subprocess.TimeoutExpired("solver", 5), {"run_timeout": 5}, "hung", None),
        ({"cost": 1, "ok": False}, {"valid": "ok"}, "rejected", None),
        (3, {"objective": "time", "cutoff": 10}, "finished", 3),
        ({"time": 4, "cost": 9}, {"objective": "time", "cutoff": 10}, "finished", 4),
        (10, {"objective": "time", "cutoff": 10}, "unsolved", None),
    ],
)
def test_how_a_value_is_read(value, keys, status, cost):
    run = first_run(value, **keys)
    assert (run["status"], run["cost"] if run["valid"] else None) == (status, cost)


def test_an_exception_is_named():
    assert (
        first_run(ValueError("no licence"))["error"] == "the solver raised ValueError\nValueError: no licence"
    )


def test_seconds_are_the_wall_time_unless_they_are_told():
    tuner = Tuner(params=PARAMS, runs=8, solver_time=1e6)
    request = tuner.ask()
    tuner.tell(dataclasses.replace(request, _asked=request._asked - 1000), 1.0)
    tuner.tell(tuner.ask(), {"cost": 1.0, "seconds": 7})
    runs = finish(tuner).runs
    assert runs["seconds"][0] >= 1000
    assert (runs["seconds"][1], runs["time"][1]) == (7, 7)


@pytest.mark.parametrize("value", ["1.5", (1.5, 2), True, np.ones(2), ValueError, solve, 1j])
def test_a_mistake_in_the_loop_loses_no_request(value):
    tuner = Tuner(params=PARAMS, runs=8)
    request = tuner.ask()
    with pytest.raises(InputError, match="still open"):
        tuner.tell(request, value)
    with pytest.raises(InputError, match="the request that ask gave"):
        tuner.tell(1.5, request)
    assert tuner.pending == [request]
    tuner.tell(request, 1.5)
    assert finish(tuner).runs["cost"][0] == 1.5


def test_a_request_is_told_once_and_to_its_own_study():
    tuner, other = Tuner(params=PARAMS, runs=8), Tuner(params=PARAMS, runs=8)
    request = tuner.ask()
    with pytest.raises(InputError, match="another study's"):
        tuner.tell(other.ask(), 1.0)
    tuner.tell(request, 2.0)
    with pytest.raises(InputError, match="told already"):
        tuner.tell(request, 3.0)
    assert finish(tuner).runs["cost"][0] == 2.0
    with pytest.raises(InputError, match="told already"):
        tuner.tell(request, 3.0)


def test_a_request_can_travel_and_its_params_are_its_own():
    params = PARAMS | {"rule": {"choices": [None, "a"]}}
    tuner = Tuner(params=params, fixed={"depth": 2}, train=[["a", "--big"]], runs=8)
    request = tuner.ask()
    assert (request.instance, request.cap) == (["a", "--big"], None)
    assert request.params == {"x": 0.9, "rule": None, "depth": 2}
    copy = pickle.loads(pickle.dumps(request))
    request.params.clear()
    assert {request: 1}[copy] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        request.seed = 1
    tuner.tell(copy, 1.0)
    assert finish(tuner, lambda *_, x, rule, depth: x).default["x"] == 0.9


def test_retries_hand_a_failed_run_out_again():
    tuner = Tuner(params=PARAMS, runs=8, retries=1)
    tuner.tell(first := tuner.ask(), ValueError())
    with pytest.raises(InputError, match="told already"):
        tuner.tell(first, 1.0)
    again, *others = sorted(iter(tuner.ask, None), key=lambda it: it.number)
    assert (again.number, again.seed, again.params) == (first.number, first.seed, first.params)
    tuner.tell(again, ValueError())
    for request in others:
        tuner.tell(request, 1.0)
    result = finish(tuner)
    assert list(result.runs["status"]).count("crashed") == 1
    assert result._state.calls == len(result.runs) + 1


def test_an_early_result_says_what_is_missing():
    tuner = Tuner(params=PARAMS, runs=8)
    with pytest.raises(InputError, match="not finished: ask for more"):
        tuner.result()
    tuner.ask()
    with pytest.raises(InputError, match=r"tell the requests in `pending` \(0\)"):
        tuner.result()
    tuner.close()
    with pytest.raises(InputError, match="closed"):
        tuner.ask()


def test_an_asynchronous_study_fills_its_workers():
    def open_at_once(workers):
        return len(list(iter(Tuner(params=PARAMS, runs=2000, asynchronous=True, workers=workers).ask, None)))

    assert open_at_once(1) < 100 <= open_at_once(100)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(
            ({key: "x"}, f"{key} is for a solver")
            for key in ("solver", "function", "command", "memory", "cpus")
        ),
        ({"time": r"took (\S+)"}, "tell the time"),
        ({"outputs": {"size": r"size (\S+)"}}, "only to a command"),
        ({"tracking_uri": "sqlite:///a.db"}, "Give out too"),
        ({"workers": 0}, "workers must be"),
        ({"resume": "somewhere"}, "With resume, only"),
        ({"rnus": 5}, "runs"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Tuner(params=PARAMS, **keys)


def with_outputs(instance, seed, x, rule):
    if random.Random(seed + 1).random() < 0.1:
        raise ValueError("by chance")
    return {"cost": solve(instance, seed, x) + (rule is None), "size": 10 * (1 - x), "ok": x > 0.05}


def counting(instance, seed, x, cap):
    return {"time": min(cap, 10 + 300 * solve(instance, seed, x)), "found": instance}


def by_size(instance, seed, x):
    return solve(instance, seed, x - 0.5 * (int(instance) > 5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (
            with_outputs,
            lambda: {
                "params": PARAMS | {"rule": optuna.distributions.CategoricalDistribution([None, "a"])},
                "sampler": optuna.samplers.TPESampler(seed=1),
                "constraints": ["size <= 6"],
                "valid": "ok",
                "retries": 1,
            },
        ),
        (counting, lambda: {"objective": "time", "time": "return", "cutoff": 200, "answer": "found"}),
        (by_size, lambda: {"features": lambda instance: {"size": int(instance)}}),
    ],
)
def test_it_is_the_same_study_as_that_of_tune(function, keys):
    usual = {"params": PARAMS, "train": list(map(str, range(12))), "runs": 150, "seed": 3}
    theirs = search.tune(function, **usual | keys(), workers=2, progress=False)
    ours = finish(Tuner(**usual | keys()), function)
    assert ours.runs[SAME].equals(theirs.runs[SAME])
    assert (ours.best, ours.rule, ours.verdict) == (theirs.best, theirs.rule, theirs.verdict)
    for key in ("improvement", "better", "runs"):
        assert ours.test[key] == theirs.test[key]
    assert Tuner(resume=theirs.directory).result().best == theirs.best
    with pytest.raises(InputError, match=r"Use tune\(resume"):
        Tuner(resume=theirs.directory, runs=500)


@pytest.mark.slow
def test_a_study_with_a_folder_is_resumed_and_extended(tmp_path):
    folder, expected = tmp_path / "kept", finish(Tuner(params=PARAMS, runs=40))
    old = Tuner(params=PARAMS, runs=40, out=folder)
    for _ in range(10):
        old.tell(request := old.ask(), value_of(request))
    kept, lost = old.ask(), old.ask()
    with Tuner(resume=folder) as tuner:
        with pytest.raises(InputError, match="taken over"):
            old.tell(kept, 1.0)
        tuner.tell(kept, value_of(kept))
        assert tuner.ask() == lost
    for refused in (lambda: search.tune(resume=folder), lambda: search.load(folder)):
        with pytest.raises(InputError, match=r"Tuner\(resume="):
            refused()
    result = finish(Tuner(resume=folder))
    assert result.runs[SAME].equals(expected.runs[SAME])
    assert json.loads((folder / "best.json").read_text())["best"] == expected.best
    assert "The tuned setting is better" in (folder / "report.html").read_text()
    assert len((folder / "runs.csv").read_text().splitlines()) == len(result.runs) + 1
    assert result.mlflow_run_id == search.load(folder).mlflow_run_id is not None
    assert Tuner(resume=folder).result().best == expected.best
    with pytest.raises(InputError, match="To extend it"):
        Tuner(resume=folder, runs=10)
    extended = finish(Tuner(resume=folder, runs=80))
    assert len(extended.trials) > len(result.trials)
    assert extended.mlflow_run_id == result.mlflow_run_id


@pytest.mark.slow
def test_the_manuals_page(tmp_path, capsys):
    exec("".join(blocks("docs/own-loop.md", "python")), {})
    *verdicts, report = capsys.readouterr().out.splitlines()
    assert [it.startswith("The tuned setting is") for it in verdicts] == [True] * 3
    assert (tmp_path / report).is_file()
