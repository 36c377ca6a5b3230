"""Kills, outages and full disks, on real studies."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import urllib.request
from types import SimpleNamespace

import pytest

from benchmarks.inline import InlinePool, opening, run_inline
from search._state.standings import summarise
from search._store.exports import run_rows
from search._store.journal import read_state
from search._targets.base import Outcome

pytestmark = pytest.mark.slow

SOLVER = """
import os, random, time

def solve(instance, seed, x, y):
    while os.path.exists("hold"):
        time.sleep(0.02)
    time.sleep(0.01)
    return 1 + (x - 0.3) ** 2 + (y - 0.6) ** 2 + random.Random(seed).random() / 10
"""
STUDY = """
function = "mine.py:solve"
train = ["one.txt", "two.txt"]
runs = 520
first_runs = 2
[params]
x = { low = 0, high = 1 }
y = { low = 0, high = 1 }
"""


@pytest.fixture
def study(tmp_path):
    for name, text in {"mine.py": SOLVER, "mine.toml": STUDY, "one.txt": "1", "two.txt": "2"}.items():
        (tmp_path / name).write_text(text)
    journal = tmp_path / "out/journal.jsonl"

    def trials():
        """Count those with results. Many are proposed before a worker has started."""
        return len(summarise(read_state(journal.parent))) if journal.exists() else 0

    return SimpleNamespace(cwd=tmp_path, folder=journal.parent, journal=journal, trials=trials)


def assert_as_if_undisturbed(folder):
    namespace = {}
    exec(SOLVER.replace("time.sleep(0.01)", ""), namespace)

    def solve(params, instance, seed):
        return Outcome(namespace["solve"](instance, seed, **params), 0.0)

    state = read_state(folder)
    expected = run_inline(opening(state.header), InlinePool(solve))
    untimed = {"seconds": 0, "host": ""}
    assert state.trials == expected.trials
    assert [row | untimed for row in run_rows(state)] == [row | untimed for row in run_rows(expected)]
    assert state.finished == state.issued
    assert json.loads((folder / "best.json").read_text())["best"] == expected.round.result["best"]


def assert_each_trial_once(client, result):
    parent = client.get_run(result["mlflow_run_id"])
    runs = client.search_runs([parent.info.experiment_id])
    trials = sorted(int(run.data.tags.get("tourtune.trial", -1)) for run in runs)
    assert trials == list(range(-1, result["trials"]))
    assert {run.info.status for run in runs} == {"FINISHED"}


def finish(process):
    stdout, stderr = process.communicate(timeout=300)
    assert process.returncode == 0, stderr
    return json.loads(stdout)


def test_a_study_survives_each_way_of_being_stopped(study, launch, until, run_module, mlflow_client):
    with launch("mine.toml", "--out", "out", cwd=study.cwd) as process:
        until(lambda: study.trials() > 12, "trials")
        (study.cwd / "hold").touch()
        second = run_module("search.study", "--resume", "out", cwd=study.cwd)
        assert (second.returncode, "Another process" in second.stderr) == (2, True)
        until((study.folder / "mlflow.json").exists, "MLflow")
        client = mlflow_client(f"sqlite:///{study.cwd}/mlflow.db")
        parent = json.loads((study.folder / "mlflow.json").read_text())["run_id"]
        until(lambda: len(client.search_runs(["1"])) > 3, "trials to show while the study runs")
        assert client.get_run(parent).info.status == "RUNNING"
        os.killpg(process.pid, signal.SIGINT)
        stderr = process.communicate(timeout=60)[1]
        assert process.returncode == 130, stderr
        assert "Best so far" in stderr
        assert "-m search.study --resume out" in stderr
        assert "Traceback" not in stderr
    (study.cwd / "hold").unlink()

    for stop, status in ((signal.SIGTERM, 130), (signal.SIGKILL, -9)):
        with launch("--resume", "out", cwd=study.cwd) as process:
            goal = study.trials() + 8
            until(lambda goal=goal: study.trials() > goal, "more trials")
            # A service manager sends SIGTERM to the whole group, and so to Ray's processes as well.
            (os.killpg if stop == signal.SIGTERM else os.kill)(process.pid, stop)
            assert process.wait(40) == status
    study.journal.write_bytes(study.journal.read_bytes()[:-9])

    for name, old, new, difference in (
        ("mine.toml", "high = 1 }\ny", "high = 2 }\ny", "params.x: was {'low': 0, 'high': 1}, is now"),
        ("two.txt", "2", "3", "two.txt: its fingerprint was"),
    ):
        original = (study.cwd / name).read_text()
        (study.cwd / name).write_text(original.replace(old, new))
        refused = run_module("search.study", "--resume", "out", cwd=study.cwd)
        assert (refused.returncode, difference in refused.stderr) == (2, True)
        (study.cwd / name).write_text(original)

    with launch("--resume", "out", "--workers", "1", "--json", cwd=study.cwd) as process:
        result = finish(process)
    assert result["mlflow_run_id"] == parent
    assert_as_if_undisturbed(study.folder)
    assert_each_trial_once(client, result)

    with launch("--resume", "out", "--runs", "700", "--json", cwd=study.cwd) as process:
        extended = finish(process)
    assert (extended["mlflow_run_id"], extended["trials"] > result["trials"]) == (parent, True)
    assert_each_trial_once(client, extended)
    assert float(client.get_run(parent).data.params["best2.x"]) == extended["best"]["x"]

    client.delete_experiment("1")
    with launch("--resume", "out", "--json", cwd=study.cwd) as process:
        assert_each_trial_once(client, finish(process))


class Server:
    def __init__(self, folder, until):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.folder, self.until, self.uri = folder, until, f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        command = [sys.executable, "-m", "mlflow", "server", "--port", str(self.port), "--workers", "1"]
        environment = {**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        self.process = subprocess.Popen(
            command, cwd=self.folder, env=environment, start_new_session=True, **quiet
        )
        try:
            self.until(self.answers, "the MLflow server")
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def answers(self):
        try:
            return urllib.request.urlopen(f"{self.uri}/health", timeout=5).status == 200
        except OSError:
            return False


def test_a_server_that_goes_away_midway_ends_up_complete(study, launch, until, mlflow_client):
    server = Server(study.cwd, until)
    client, hold = mlflow_client(server.uri), study.cwd / "hold"
    with launch(
        "mine.toml", "--out", "out", "--tracking-uri", server.uri, "--json", cwd=study.cwd
    ) as process:
        until(lambda: study.trials() > 12, "trials, with no server yet")
        hold.touch()
        with server:
            until(lambda: json.loads((study.folder / "mlflow.json").read_text())["run_id"], "the parent run")
            until(lambda: len(client.search_runs(["1"])) > 3, "trials on the server")
        goal = study.trials() + 15
        hold.unlink()
        until(lambda: study.trials() > goal, "trials, while the server is down")
        hold.touch()
        with server:
            hold.unlink()
            assert_each_trial_once(client, finish(process))
    assert_as_if_undisturbed(study.folder)


def test_two_studies_at_once_both_finish_though_one_meets_a_full_disk(study, launch, until, mlflow_client):
    arguments = ["--workers", "1", "--json"]
    with launch("mine.toml", *arguments, cwd=study.cwd) as other:
        with launch("mine.toml", "--out", "out", *arguments, cwd=study.cwd) as process:
            until(lambda: study.trials() > 5, "trials")
            limit = study.journal.stat().st_size + 3000
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (limit, limit))
            stderr = process.communicate(timeout=120)[1]
        assert process.returncode == 1
        assert "Cannot write to out" in stderr
        assert "--resume out" in stderr
        assert "Traceback" not in stderr
        with launch("--resume", "out", *arguments, cwd=study.cwd) as process:
            results = finish(process), finish(other)
    client = mlflow_client(f"sqlite:///{study.cwd}/mlflow.db")
    assert len(client.search_runs(["1"])) == sum(result["trials"] + 1 for result in results)
    for result in results:
        assert_as_if_undisturbed(study.cwd / result["directory"])
