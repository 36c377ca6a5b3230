"""How many workers there are, and what each run may ask for."""

import json
import os
import shutil

import pytest

from search._cluster import machine
from search._cluster.resources import Needs


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "50000 100000"}, [0.5]),
        ({"cpu.max": "max 100000", "job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, [2.5]),
        ({"cpu/cpu.cfs_quota_us": "150000\n", "cpu/cpu.cfs_period_us": "100000\n"}, [1.5]),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_quotas_are_read_from_our_control_group_and_those_above(tmp_path, files, expected):
    paths = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (paths | {"proc/self/cgroup": "0::/job/step\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(machine.quotas(tmp_path)) == expected


@pytest.mark.parametrize(
    ("quotas", "cpus"), [([], 4), ([0.2], 1), ([0.5], 1), ([2.4, 3], 2), ([2.5], 3), ([9], 4)]
)
def test_there_is_always_a_worker_and_never_more_than_the_affinity(monkeypatch, quotas, cpus):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 2, 4, 6}, raising=False)
    monkeypatch.setattr(machine, "quotas", lambda: quotas)
    assert machine.local_cpus() == cpus


def test_memory_can_leave_cpus_without_a_run():
    node = {"CPU": 16, "memory": 10e9}
    assert [Needs(*asked).places(node) for asked in ((1, None), (3, None), (1, 4e9), (17, None))] == [
        16,
        5,
        2,
        0,
    ]


SOLVER = """
import os, time

def solve(instance, seed, x):
    os.mkdir("in-use")  # Fails if another run is going on.
    time.sleep(0.05)
    os.rmdir("in-use")
    return x + int(os.environ["OMP_NUM_THREADS"])
"""


def study(run_module, folder, keys, prefix=()):
    (folder / "mine.py").write_text(SOLVER)
    (folder / "mine.toml").write_text(
        f'function = "mine.py:solve"\n{keys}\n[params]\nx = {{ choices = [0, 1] }}'
    )
    return run_module("search.study", "mine.toml", "--runs", 12, "--json", cwd=folder, prefix=prefix)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["cpus", "taskset"])
def test_runs_that_each_need_all_our_cpus_take_turns(run_module, tmp_path, how):
    if how == "taskset" and not shutil.which("taskset"):
        pytest.skip("needs taskset")
    cpus = machine.local_cpus() if how == "cpus" else 1
    prefix = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] if how == "taskset" else []
    result = json.loads(study(run_module, tmp_path, f"cpus = {cpus}", prefix).stdout)
    assert (result["failed_runs"], result["test"]["best"]["mean"]) == (0, cpus)
    assert 0 < result["busy"] <= 1


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["cpus = 5000", 'memory = "900TB"'])
def test_a_request_that_no_node_can_meet_is_refused(run_module, tmp_path, keys):
    done = study(run_module, tmp_path, keys)
    assert (done.returncode, "no node has that much" in done.stderr) == (2, True)
