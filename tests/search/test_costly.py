"""Limits, --finish and moved files, on real studies with Ray."""

import json
import random
import shutil
import signal

import pytest

from search._spec.files import load_study
from search._store.journal import read_state
from search._targets.base import Finished, Outcome
from search._workflow.prepare import Given, prepare
from search._workflow.reopen import reopen
from search._workflow.repeats import Repeater, change_warnings
from solvers import InputError

SOLVER = """
import random, time

def solve(instance, seed, x):
    with open("starts.log", "a") as log:
        print(seed, file=log)
    time.sleep(0.05)
    return len(open(instance).read()) + 4 * (x - 0.3) ** 2 + random.Random(seed).random() / 100
"""
STUDY = 'function = "mine.py:solve"\ntrain = "models"\n[params]\nx = { low = 0, high = 1, default = 0.9 }\n'


@pytest.fixture
def project(tmp_path):
    (folder := tmp_path / "project").joinpath("models").mkdir(parents=True)
    for k in range(6):
        (folder / "models" / f"m{k}.txt").write_text(f"{k}")
    (folder / "mine.py").write_text(SOLVER)
    (folder / "study.toml").write_text(STUDY)
    return folder


def starts(project):
    log = project / "starts.log"
    return len(log.read_text().split()) if log.exists() else 0


def result_of(process):
    stdout, stderr = process.communicate(timeout=240)
    assert process.returncode == 0, stderr
    return json.loads(stdout), stderr


@pytest.mark.slow
def test_calls_hold_across_a_kill_and_a_move(project, launch, until):
    with launch("study.toml", "--calls", 150, "--workers", 2, "--out", "out", cwd=project) as process:
        until(lambda: starts(project) > 40, "some runs")
        process.send_signal(signal.SIGSTOP)
        until((project / "mlflow.db").exists, "MLflow's store")
        process.send_signal(signal.SIGKILL)
    moved = project.rename(project.with_name("elsewhere"))
    with launch("--resume", "elsewhere/out", "--workers", 2, "--json", cwd=moved.parent) as process:
        result, stderr = result_of(process)
    assert 110 < starts(moved) <= result["calls"] <= 150
    assert (result["test"]["better"], result["warnings"]) == (True, [])
    assert f"Its paths now start from {moved}" in stderr
    assert not (moved.parent / "mlflow.db").exists()


@pytest.mark.slow
def test_finish_ends_a_running_study_and_then_its_stopped_extension(project, launch, until):
    with launch(
        "study.toml", "--runs", 20_000, "--workers", 2, "--out", "out", "--json", cwd=project
    ) as running:
        until(lambda: starts(project) > 200, "some runs")
        with launch("--resume", "out", "--finish", "--json", cwd=project) as process:
            result, stderr = result_of(process)
        assert result["best"] == result_of(running)[0]["best"]
    assert "has been asked to end its search" in stderr
    assert result["test"]["better"]
    before = starts(project)
    assert before < 2000
    with launch("--resume", "out", "--runs", 30_000, "--workers", 2, cwd=project) as process:
        until(lambda: starts(project) > before + 60, "more runs")
        process.terminate()
        assert process.wait() == 130
    with launch("--resume", "out", "--finish", "--workers", 2, "--json", cwd=project) as process:
        assert result_of(process)[0]["runs"] > result["runs"]
    assert starts(project) < 3000
    assert not read_state(project / "out").open
    assert not (project / "out" / ".finish").exists()


def test_models_that_have_moved_alone_are_found_where_the_user_says(project, tmp_path):
    header = prepare(load_study(project / "study.toml"), {}, "").header
    with pytest.raises(InputError, match="cannot change on --resume"):
        reopen(header, Given(instances=[str(project / "mine.py")]))
    shutil.move(project / "models", tmp_path / "archive")
    with pytest.raises(InputError, match=r"(?s)m0\.txt is missing.*say where they are with --train"):
        reopen(header)
    moved = reopen(header, Given(instances=[str(tmp_path / "archive")]))
    assert [it.name for it in moved.cases] == [it.name for it in header.instances]
    assert {it.payload for it in moved.cases} == set(map(str, (tmp_path / "archive").iterdir()))
    assert reopen(moved.header).move is None
    (tmp_path / "archive" / "m3.txt").write_text("another")
    with pytest.raises(InputError, match=r"m3\.txt is missing, or is no longer the same"):
        reopen(header, Given(instances=[str(tmp_path / "archive")]))


class Again:
    workers = 1

    def __init__(self, cost):
        self.cost, self.finished = cost, []

    def submit(self, requests):
        self.finished += [Finished(it.row, "", [Outcome(self.cost(), 0.0)]) for it in requests]

    def collect(self, wait):
        return [self.finished.pop()]


@pytest.mark.slow
def test_a_solver_that_mostly_repeats_is_not_said_to_have_changed(synthetic):

    def flaky(*_, **__):
        return 1000.0 + (rng.random() < 0.25)

    rng, params = random.Random(0), {"x": {"low": 0, "high": 1}}
    states = [synthetic(flaky, params, runs=8, seed=seed, sampler="random").run() for seed in range(40)]
    assert sum(bool(change_warnings(Repeater(it, Again(flaky)))) for it in states * 5) <= 4
    assert all(change_warnings(Repeater(it, Again(lambda: 1002.0))) for it in states)
    threads = synthetic(flaky, params, runs=8, cpus=8).run()
    assert not change_warnings(Repeater(threads, Again(lambda: 1002.0)))
