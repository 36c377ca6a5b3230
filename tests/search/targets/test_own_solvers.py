import json
import signal
import sys
from pathlib import Path

import psutil
import pytest

from search import InputError
from search._spec.study import make_spec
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
    if instance == "hog":
        held = b"x" * 300_000_000
        ctypes.PyDLL(None).sleep(600)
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
    script += "print(start_group(['sleep', '600'], '.').pid, flush=True); time.sleep(600)"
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


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_past_its_memory_has_failed(tmp_path, kind):
    target = adapter(tmp_path, memory="150MB", **KINDS[kind]).target([])
    assert "used more than its memory of 150 MB" in target.run({"x": 0.5}, "hog", 0).error
    assert target.run({"x": 0.5}, "ok", 0).cost == 2.5


READER = """
import os, sys

def solve(instance, seed, x=0.25):
    assert os.listdir() == []
    open("settings.dat", "w").close()
    return float(open(instance).read())

if __name__ == "__main__":
    print(solve(sys.argv[1], 0))
"""


@pytest.mark.parametrize(
    "keys",
    [
        {"function": "reader.py:solve"},
        {"command": [sys.executable, "reader.py", "{instance}", "{x}"]},
        {"command": ["sh", "-c", f"{sys.executable} reader.py {{instance}} {{x}}"]},
    ],
)
def test_with_scratch_each_run_has_an_empty_folder_and_finds_its_files(tmp_path, keys):
    (folder := tmp_path / "my study").mkdir()
    (folder / "reader.py").write_text(READER)
    (folder / "seven").write_text("7")
    target = adapter(folder, scratch=True, **keys).target([])
    assert [target.run({"x": 0.5}, "seven", seed)[:3:2] for seed in range(2)] == [(7, None)] * 2
    assert not (folder / "settings.dat").exists()


def test_an_instances_arguments_follow_it(tmp_path):
    for name in ("a.txt", "b.txt"):
        (tmp_path / name).touch()
    own = adapter(tmp_path, command=["echo", "--in={instance}", "{x}"])
    cases = [*own.load(["*.txt", "--size", "4 5"]), *own.load(["a.txt", "--size", "6"])]
    assert [case.name for case in cases] == ["a.txt --size 4 5", "b.txt --size 4 5", "a.txt --size 6"]
    assert len({case.fingerprint for case in cases}) == 3
    assert own.describe({"x": 1}, cases[0], 0) == "echo --in=a.txt --size '4 5' 1"


def test_a_blocked_interrupt_is_not_passed_on(tmp_path):
    script = "import signal; print(len(signal.pthread_sigmask(signal.SIG_BLOCK, [])))"
    target = adapter(tmp_path, command=[sys.executable, "-c", script, "{x}"]).target([])
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        assert target.run({"x": 0.5}, "", 0).cost == 0
        assert signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


SCRIPT = """
import functools
from pathlib import Path
from search._spec.study import make_spec
from search._targets.kinds import new_adapter

calls = []

@functools.cache
def load(name):
    calls.append(name)
    return len(name)

@functools.lru_cache(maxsize=50)
def run(n):
    return n if n < 2 else run(n - 1) + run(n - 2)

class Table:
    @functools.cached_property
    def size(self):
        return 1000

def solve(instance, seed, x):
    return load(instance) + run(10) + Table().size + len(calls) / 10

spec = make_spec({"name": "mine", "function": "<solve>", "params": {"x": {"low": 0, "high": 1}}})
target = new_adapter(spec, Path.cwd(), solve).target([])
print([target.run({"x": 0}, "abc", seed)[:3:2] for seed in range(2)])
"""


def test_a_scripts_cached_helpers_travel_with_its_function(tmp_path, run_module):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = run_module("script", cwd=tmp_path)
    assert done.stdout.strip() == "[(1058.1, None), (1058.1, None)]", done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("package", [False, True])
def test_the_users_own_solvers_and_studies_folders_get_in_no_ones_way(tmp_path, run_module, package):
    for name in ("solvers", "studies"):
        (tmp_path / name).mkdir()
        (tmp_path / name / ("__init__.py" if package else "notes.txt")).touch()
    (tmp_path / "solvers/mine.py").write_text("def solve(instance, seed, x): return 41 + 2 * x")
    (tmp_path / "mine.toml").write_text(
        'function = "solvers.mine:solve"\n[params]\nx = { low = 0, high = 1 }'
    )
    # With no PYTHONPATH, this is tourtune as `make` installs it.
    done = run_module("search.study", "mine.toml", "--check", "--json", cwd=tmp_path, env={"PYTHONPATH": ""})
    assert json.loads(done.stdout)["cost"] == 42
    assert package or run_module("solvers", "--help", cwd=tmp_path, env={"PYTHONPATH": ""}).returncode == 0
