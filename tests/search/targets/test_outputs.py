import csv
import json
import shlex
import sys

import pytest

from search import InputError
from search._spec.files import load_study
from search._store.exports import write_exports
from search._workflow.check import check

PARAMS = "[params]\nx = { low = 0, high = 1, default = 0.2 }\n"
FUNCTION = 'function = "mine.py:solve"\nruns = 40\n'
BURN = shlex.join([sys.executable, "-S", "-c", "import time\nwhile time.process_time() < 0.2: pass"])


def checked(folder, keys, **files):
    for name, text in {"study.toml": keys + PARAMS, **files}.items():
        (folder / name).write_text(text)
    return check(load_study(folder / "study.toml"), {}, 1)


def script(text):
    return f"command = {json.dumps(['sh', '-c', text + ' # {x}'])}\n"


def returning(value):
    return {
        "mine.py": (
            f"import enum, numpy as np\nS = enum.Enum('S', 'OK')\ndef solve(i, seed, x): return {value}"
        )
    }


def test_check_shows_each_output_as_it_was_read(tmp_path):
    text = "echo cars: 3; echo cars: 12; echo gap 1.5%; echo status: =OK; echo peak 9e3 >&2; echo cost 5"
    outputs = "[outputs]\n" + "".join(
        f"{name} = '{name}:? (\\S+)'\n" for name in "cars gap status peak lost".split()
    )
    found = checked(tmp_path, script(text) + outputs)
    assert found["outputs"] == {"cars": 12, "gap": 1.5, "status": "=OK", "peak": 9000, "lost": None}
    assert (found["cost"], found["error"]) == (5, None)


def test_a_function_returns_a_dict(tmp_path):
    value = "dict(cost=np.float32(2), cars=np.int64(3), ok=np.True_, status=S.OK, tour=[1], gap=np.nan)"
    found = checked(tmp_path, FUNCTION, **returning(value))
    assert (found["cost"], found["outputs"]) == (2, {"cars": 3, "ok": True, "status": "OK"})


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        ("", "dict(length=3)", "a dict without 'cost': it has 'length'"),
        ("", "dict(cost='3')", "returned '3'"),
        ("", "dict(cost=None)", "returned None"),
        ("valid = \"status != 'UNKNOWN'\"\n", "dict(cost=0, status='UNKNOWN')", "status is 'UNKNOWN'"),
        ("valid = \"state != 'UNKNOWN'\"\n", "dict(cost=0, status='OK')", "Did you mean 'status'"),
        ('constraints = ["max(cars) < 3"]\n', "dict(cost=0, cars='few')", "gave no number"),
        ('answer = "sum"\n', "1", "`answer` needs sum"),
    ],
)
def test_a_run_fails_by_its_outputs(tmp_path, keys, value, message):
    assert message in checked(tmp_path, FUNCTION + keys, **returning(value))["error"]


def test_a_function_that_never_gives_a_needed_output_stops_the_study(study_in):
    with pytest.raises(InputError, match="Did you mean 'cars'"):
        study_in({"study.toml": FUNCTION + 'pareto = "car"\n' + PARAMS, **returning("dict(cost=x, cars=1)")})


@pytest.mark.parametrize(
    ("keys", "files"),
    [
        # It passes its limit by a little before it reports. Both go by processor time, so load is no matter.
        (script(f"{BURN}; echo gap 7") + "cutoff = 0.05\noutputs.gap = 'gap (.)'\n", {}),
        (script("echo gap 7") + "cutoff = 9\ncost = 'optimum (.)'\noutputs.gap = 'gap (.)'\n", {}),
        (FUNCTION + 'cutoff = 9\ntime = "return"\n', returning("dict(time=9.5, cost=3, gap=7)")),
        (FUNCTION + 'cutoff = 9\ntime = "return"\n', returning("dict(time=2, cost=None, gap=7)")),
    ],
)
def test_an_unsolved_run_keeps_its_gap(tmp_path, keys, files):
    found = checked(tmp_path, keys + 'objective = "time"\nunsolved = "gap"\n', **files)
    assert (found["cost"], found["error"], found["outputs"]["gap"]) == (None, None, 7)


def test_outputs_reach_the_files_and_valid_keeps_an_empty_solution_from_winning(study_in, tmp_path):
    value = "dict(cost=0, status='=UNKNOWN') if x > 0.8 else dict(cost=2 - x, status='OK', cars=4)"
    state = study_in({"study.toml": FUNCTION + "valid = \"status == 'OK'\"\n" + PARAMS, **returning(value)})
    write_exports(tmp_path, state)
    best = json.loads((tmp_path / "best.json").read_text())
    assert 0.5 < best["best"]["x"] <= 0.8
    assert (best["test"]["best"]["outputs"], best["test"]["best"]["texts"]) == (
        {"cars": 4},
        {"status": {"OK": 1}},
    )
    with (tmp_path / "runs.csv").open() as file:
        rows = {(row["valid"], row["out_status"], row["out_cars"]) for row in csv.DictReader(file)}
    assert rows == {("True", "OK", "4"), ("False", "'=UNKNOWN", "")}
