"""The embedded Ray's start, with a stand-in for one of its programs that fails or hangs."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.cluster.hosts import ROOT, wait_for

pytestmark = pytest.mark.slow

DRIVER = """
import os, runpy, sys
from ray._private import services

constant, stand_in = sys.argv.pop(1), sys.argv.pop(1)
os.environ["REAL"] = getattr(services, constant)
setattr(services, constant, stand_in)
runpy.run_module("search.study", run_name="__main__")
"""
STUDY = """
command = ["echo", "{x}"]
runs = 60
[params]
x = { low = 1, high = 9 }
"""
CONSTANTS = {"raylet": "RAYLET_EXECUTABLE", "gcs_server": "GCS_SERVER_EXECUTABLE"}
# Like a raylet that gives up on its agent, this leaves a child behind.
FAIL = "{ sleep 600 & exit 1; }"

# As sitecustomize.py, this makes one of Ray's Python programs hang before it does anything.
HANG = """
import pathlib, sys, time

if any(word.endswith({program!r}) for word in sys.orig_argv[:3]):
    pathlib.Path({mark!r}).touch()
    time.sleep(600)
"""


@pytest.fixture
def start(tmp_path):
    """Start a study whose `program` first runs `script`. Each try adds its private HOME to a file."""
    with contextlib.ExitStack() as stack:

        def launch(program, script, **variables):
            (tmp_path / "mine.toml").write_text(STUDY)
            stand_in = tmp_path / program
            stand_in.write_text(f'#!/bin/sh\necho "$HOME" >> tries\n{script}\nexec "$REAL" "$@"\n')
            stand_in.chmod(0o755)
            arguments = ["mine.toml", "--workers=1", "--address=local", "--tracking-uri=sqlite:///mlflow.db"]
            process = subprocess.Popen(
                [sys.executable, "-c", DRIVER, CONSTANTS[program], stand_in, *arguments, "--json"],
                cwd=tmp_path,
                env={**os.environ, "PYTHONPATH": str(ROOT), **variables},
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield launch


def hanging(tmp_path, program):
    """Return the PYTHONPATH under which `program` hangs."""
    (folder := tmp_path / "site").mkdir()
    (folder / "sitecustomize.py").write_text(HANG.format(program=program, mark=str(tmp_path / "hanging")))
    return f"{folder}{os.pathsep}{ROOT}"


def assert_clean_tries(tmp_path, count):
    homes = (tmp_path / "tries").read_text().split()
    assert len(set(homes)) == len(homes) >= count
    assert not any(Path(home).exists() for home in homes)

    def running():
        return [p for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get("HOME") in homes]

    wait_for(lambda: not running(), "Ray's processes to end", seconds=30)


@pytest.mark.parametrize("program", CONSTANTS)
def test_a_start_that_fails_once_is_tried_again(start, tmp_path, program):
    study = start(program, f'[ "$(wc -l < tries)" -gt 1 ] || {FAIL}')
    stdout, stderr = study.communicate(timeout=600)
    assert study.returncode == 0, stderr
    assert json.loads(stdout)["best"]["x"] < 5
    assert "Traceback" not in stderr
    assert_clean_tries(tmp_path, 2)


def test_a_start_that_always_fails_is_explained(start, tmp_path):
    """The real raylet is told to put its object store where it cannot, and logs that."""
    study = start("raylet", 'set -- "$@" --plasma_directory=/no/such/folder')
    stdout, stderr = study.communicate(timeout=600)
    assert (study.returncode, stdout) == (1, "")
    assert "error: Ray did not start in 3 tries" in stderr
    assert "Ray's reason: Its raylet ended" in stderr
    assert "\nraylet.out: " in stderr
    assert "--resume" in stderr
    assert "Traceback" not in stderr
    assert_clean_tries(tmp_path, 3)


def test_the_users_own_time_limit_stays(start, tmp_path):
    study = start("gcs_server", "sleep 600", RAY_gcs_server_port_wait_time_s="1")
    stderr = study.communicate(timeout=600)[1]
    assert study.returncode == 1
    assert "not ready within RAY_gcs_server_port_wait_time_s=1." in stderr
    assert_clean_tries(tmp_path, 3)


@pytest.mark.parametrize("program", CONSTANTS)
def test_ctrl_c_ends_a_start_that_would_wait_for_a_day(start, tmp_path, program):
    limits = dict.fromkeys(("RAY_gcs_server_port_wait_time_s", "RAY_raylet_start_wait_time_s"), "86400")
    study = start(program, "sleep 2; touch hanging; sleep 600", **limits)
    wait_for((tmp_path / "hanging").exists, f"the {program} to hang")
    study.send_signal(signal.SIGINT)
    stderr = study.communicate(timeout=120)[1]
    assert study.returncode == 130
    assert "Traceback" not in stderr
    assert len((tmp_path / "tries").read_text().split()) == 1
    assert_clean_tries(tmp_path, 1)


def test_the_dashboards_agent_is_not_started(start, tmp_path):
    study = start("raylet", "", PYTHONPATH=hanging(tmp_path, "dashboard/agent.py"))
    stderr = study.communicate(timeout=600)[1]
    assert study.returncode == 0, stderr
    assert not (tmp_path / "hanging").exists()
    assert_clean_tries(tmp_path, 1)


def test_ctrl_c_does_not_wait_for_a_slow_worker(start, tmp_path):
    study = start("raylet", "", PYTHONPATH=hanging(tmp_path, "default_worker.py"))
    wait_for((tmp_path / "hanging").exists, "a worker to hang")
    study.send_signal(signal.SIGINT)
    stderr = study.communicate(timeout=120)[1]
    assert study.returncode == 130, stderr
    assert_clean_tries(tmp_path, 1)


def test_a_study_whose_ray_has_died_ends_and_says_so(start, tmp_path):
    study = start("raylet", "echo $$ > raylet.pid", PYTHONPATH=hanging(tmp_path, "default_worker.py"))
    wait_for((tmp_path / "hanging").exists, "a worker to hang")
    journal = next(tmp_path.glob("results/*/journal.jsonl"))
    wait_for(lambda: '"batch"' in journal.read_text(), "the first runs")
    os.kill(int((tmp_path / "raylet.pid").read_text()), signal.SIGKILL)
    stderr = study.communicate(timeout=200)[1]
    assert (study.returncode, "Ray has ended on this machine" in stderr) == (1, True), stderr
