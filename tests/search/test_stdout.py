"""Whatever Ray has to say, stdout holds the result alone."""

import json

import pytest

SOLVER = """
import os, signal

def solve(instance, seed, x):
    try:
        os.mkdir("killed-once")
    except FileExistsError:
        return x
    os.kill(os.getppid(), signal.SIGKILL)  # The Ray worker that serves this run.
    os._exit(0)
"""


@pytest.mark.slow
def test_a_lost_worker_costs_no_run_and_leaves_the_json_whole(run_module, tmp_path):
    (tmp_path / "mine.py").write_text(SOLVER)
    (tmp_path / "mine.toml").write_text('function = "mine.py:solve"\n[params]\nx = { low = 1, high = 2 }')
    done = run_module("search.study", "mine.toml", "--runs", 40, "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (tmp_path / "killed-once").exists()
    assert (result["failed_runs"], result["test"]["better"]) == (0, True)
