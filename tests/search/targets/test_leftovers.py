"""What a run may leave behind, and what is the machine's fault."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from search._spec.study import make_spec
from search._targets import disk, own
from search._targets.base import MachineFault
from search._targets.kinds import new_adapter

ROOT = Path(__file__).parents[3]
STRAYS = "(setsid sh -c 'echo $$ >> {0}; exec sleep 40' &); timeout 40 sh -c 'echo $$ >> {0}; exec sleep 40'"


def target(folder, **keys):
    adapter = new_adapter(make_spec({"name": "t", "params": {"x": {"low": 0, "high": 1}}, **keys}), folder)
    return adapter.target(adapter.load(""))


def script(folder, text, **keys):
    (folder / "solver.sh").write_text(text)
    return target(folder, command=["sh", "./solver.sh", "{x}", *["{cap}"] * ("cutoff" in keys)], **keys)


def alive(file):
    def running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [pid for pid in map(int, file.read_text().split()) if running(pid)]


@pytest.mark.parametrize("kind", ["hangs", "ends", "function"])
def test_no_process_outlives_its_run(tmp_path, until, kind):
    strays = STRAYS.format(pids := tmp_path / "pids")
    if kind == "function":
        (tmp_path / "mine.py").write_text(f"import os\ndef solve(instance, seed, x): os.system({strays!r})")
        solver = target(tmp_path, function="mine.py:solve", run_timeout=1)
    else:
        ending = f" & until [ $(wc -l < {pids}) = 2 ]; do sleep 0.05; done; echo 1" * (kind == "ends")
        solver = script(tmp_path, f"touch {pids}; {strays}{ending}", run_timeout=30 if ending else 1)
    assert (solver.run({"x": 0}, "", 0).cost is None) == (kind != "ends")
    assert len(pids.read_text().split()) == 2
    until(lambda: not alive(pids), "the processes to end", 10)


@pytest.mark.slow
def test_a_killed_worker_leaves_no_process_and_no_scratch_folder(tmp_path, until):
    (tmp_path / "solver.sh").write_text(
        f"pwd > {tmp_path}/folder; {STRAYS.format(pids := tmp_path / 'pids')}"
    )
    (tmp_path / "study.toml").write_text(
        'command = ["sh", "./solver.sh", "{x}"]\nscratch = true\n[params]\nx = { low = 0, high = 1 }'
    )
    command = [sys.executable, "-m", "search.study", tmp_path / "study.toml", "--check"]
    with subprocess.Popen(command, cwd=ROOT) as process:
        until(lambda: pids.exists() and len(pids.read_text().split()) == 2, "the run to start")
        process.kill()
    folder = Path((tmp_path / "folder").read_text().strip())
    until(lambda: not alive(pids) and not folder.exists(), "the clean-up", 20)


def test_scratch_folders_that_a_kill_left_are_cleared_and_those_in_use_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (left := tmp_path / "tourtune-scratch-left").mkdir()
    with disk.scratch_folder() as in_use:
        for folder in (left, in_use):
            folder.mkdir(exist_ok=True)
            os.utime(folder, (0, time.time() - 60))
        disk.clear_up.cache_clear()
        with disk.scratch_folder():
            assert (left.exists(), in_use.exists()) == (False, True)


def test_a_solver_that_prints_for_ever_is_a_failed_run(tmp_path, monkeypatch):
    monkeypatch.setattr(own, "output_limit", lambda: 5_000_000)
    assert script(tmp_path, "yes 1").run({"x": 0}, "", 0).error == "sh printed more than 5 MB"


def test_a_full_disk_is_not_the_solvers_failure(tmp_path):
    with pytest.raises(MachineFault, match="a disk is full"):
        script(tmp_path, "cp solver.sh /dev/full").run({"x": 0}, "", 0)


@pytest.mark.parametrize(("retries", "cost", "calls"), [(0, None, 1), (1, None, 2), (5, 7, 3)])
def test_a_failed_run_is_tried_again_so_many_times(tmp_path, retries, cost, calls):
    solver = script(tmp_path, "echo >> log; [ $(wc -l < log) = 3 ] && echo 7", retries=retries)
    outcome = solver.run({"x": 0}, "", 0)
    assert (outcome.cost, outcome.calls) == (cost, calls)


@pytest.mark.parametrize(("wait", "finished"), [("0.5", True), ("$2", False)])
@pytest.mark.slow
def test_waiting_is_not_processor_time_but_stopping_at_the_cap_is_not_finishing(tmp_path, wait, finished):
    outcome = script(tmp_path, f"sleep {wait}", objective="time", cutoff=2.5).run({"x": 0}, "", 0, 0.3)
    assert (outcome.cost is not None, outcome.error, outcome.calls) == (finished, None, 2)
