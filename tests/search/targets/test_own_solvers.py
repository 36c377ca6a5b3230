import sys
from pathlib import Path

import psutil
import pytest

from search import InputError
from search._spec.study import make_spec
from search._targets.command import fill, last_number
from search._targets.kinds import new_adapter

X = {"x": {"low": 0, "high": 1}}

SOLVER = """
import ctypes, os, subprocess, sys

def solve(instance, seed, x=0.25):
    print("noise on stdout")
    print("about to", instance, file=sys.stderr)
    if instance == "raise":
        raise KeyError("no such depot")
    if instance == "segfault":
        ctypes.string_at(0)
    if instance == "exit":
        sys.exit(3)
    if instance == "hang":
        child = subprocess.Popen(["sleep", "600"])
        with open("pids", "w") as file:
            print(os.getpid(), child.pid, file=file)
        ctypes.PyDLL(None).sleep(600)  # Compiled code that never lets Python run.
    return {"nan": float("nan"), "text": "done"}.get(instance, x + seed + len(instance))

if __name__ == "__main__":
    print("cost:", solve(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])))
"""
KINDS = {
    "function": {"function": "mine.py:solve"},
    "command": {"command": [sys.executable, "-u", "mine.py", "{instance}", "{seed}", "{x}"]},
}


def adapter(folder, **keys):
    (folder / "mine.py").write_text(SOLVER)
    return new_adapter(make_spec({"name": "mine", "params": X, **keys}), folder)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("kind", KINDS)
def test_a_name_that_a_shell_would_run_stays_a_name(tmp_path, kind):
    name = "a b; $(touch x) {seed}.tsp"
    outcome = adapter(tmp_path, **KINDS[kind]).target([]).run({"x": 0.5}, name, 100)
    assert (outcome.cost, outcome.error) == (100.5 + len(name), None)
    assert not (tmp_path / "x").exists()


@pytest.mark.parametrize("kind", KINDS)
def test_each_way_to_fail_keeps_its_stderr_and_costs_one_run(tmp_path, kind):
    target = adapter(tmp_path, **KINDS[kind]).target([])
    reasons = {"raise": "no such depot", "segfault": "signal 11", "exit": "3", "nan": "nan", "text": "done"}
    for instance, reason in reasons.items():
        outcome = target.run({"x": 0.5}, instance, 0)
        assert outcome.cost is None
        assert reason in outcome.error
        assert outcome.error.count("about to") == 1
        assert target.run({"x": 0.5}, "ok", 0).cost == 2.5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_time_out_ends_the_whole_process_group(tmp_path, until, kind):
    target = adapter(tmp_path, run_timeout=3, **KINDS[kind]).target([])
    outcome = target.run({"x": 0.5}, "hang", 0)
    assert "passed the run_timeout of 3 s\nabout to hang" in outcome.error
    pids = [int(word) for word in (tmp_path / "pids").read_text().split()]
    until(lambda: all(map(is_gone, pids)), "the solver and its child to end", 20)
    assert target.run({"x": 0.5}, "ok", 0).cost == 2.5


def test_a_killed_worker_takes_its_solver_along(tmp_path, until):
    script = "import time; from search._targets.children import start_group\n"
    script += "print(start_group(['sleep', '600']).pid, flush=True); time.sleep(600)"
    with psutil.Popen([sys.executable, "-c", script], stdout=-1, cwd=Path(__file__).parents[3]) as worker:
        solver = int(worker.stdout.readline())
        worker.kill()
    assert until(lambda: is_gone(solver), "the solver to end", 20)


def test_a_functions_own_defaults_are_the_studys(tmp_path):
    assert adapter(tmp_path, function="mine.py:solve").defaults() == {"x": 0.25}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"function": "mine.py:slove"}, r"Did you mean 'solve'\?"),
        ({"function": "mine.py:solve", "params": {"xx": X["x"]}}, r"'xx'.*Did you mean 'x'\?"),
        ({"function": "no_such_module:solve"}, "No module named"),
    ],
)
def test_a_function_that_cannot_be_called_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        adapter(tmp_path, **keys)


def test_folders_and_globs_expand_and_other_names_pass_as_they_are(tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("a.cnf", "b[1].cnf"):
        (tmp_path / "data" / name).touch()
    own = adapter(tmp_path, **KINDS["command"])
    expected = {"data": 2, "data/*.cnf": 2, "data/b[1].cnf": 1, "n=5?": 1}
    assert {word: len(own.cases(word)) for word in expected} == expected
    assert [case.payload for case in own.cases("data")] == ["data/a.cnf", "data/b[1].cnf"]


def test_an_inactive_parameter_takes_its_flag_along():
    template = ["run", "--fast", "--q={q}", "--depth", "{depth}", "-x", "{x}", "{{x}}", "{print $1}"]
    assert fill(template, {"x": True}) == ["run", "--fast", "-x", "true", "{x}", "{print $1}"]


@pytest.mark.parametrize(
    ("output", "cost"),
    [
        ("step 1\nbest: -1.5e3\n", -1500),
        ("cost=12.", 12),
        ("length 7 on kroA100", 7),
        ("\x1b[32m42\x1b[0m", 42),
        ("0.15D+02", 15),
        ("5 information", 5),
        ("1, 2", 2),
        ("1,234.5", None),
        ("nothing", None),
    ],
)
def test_the_cost_is_the_last_number(output, cost):
    assert last_number(output) == cost
