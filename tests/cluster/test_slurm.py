"""What can be checked of slurm.sh with no Slurm. slurm_jobs.py submits it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from search._cluster.resubmit import study_arguments
from search._cluster.slurm import Node, allocation
from search._store import journal
from solvers import InputError
from tests.cluster.hosts import ROOT

STUDY = 'command = ["echo", "{x}"]\nruns = 100\n[params]\nx = { low = 1, high = 9 }\n'
FIRST = ["mine.toml", "--train", "a b", "c", "--runs", "500", "--seed", "1"]
FOLDER = Path("results/mine-slurm")


def arguments(*words):
    with study_arguments(words) as found:
        return found


@pytest.fixture(autouse=True)
def _study_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    for name in ("mine.toml", "other/mine.toml"):
        Path(name).write_text(STUDY)


@pytest.fixture
def _begun():
    assert arguments(*FIRST) == [*FIRST, f"--out={FOLDER}"]
    (FOLDER / journal.NAME).touch()


@pytest.mark.parametrize(
    ("memory", "megabytes"),
    [
        ({"SLURM_MEM_PER_NODE": "900"}, [900] * 3),
        ({"SLURM_MEM_PER_CPU": "10"}, [160, 160, 80]),
        ({}, [0] * 3),
    ],
)
def test_nodes_may_differ_in_size(memory, megabytes):
    nodes = allocation("abc", {"SLURM_JOB_CPUS_PER_NODE": "16(x2),8", **memory})
    assert nodes == list(map(Node, "abc", [16, 16, 8], megabytes))


@pytest.mark.usefixtures("_begun")
def test_the_same_line_goes_on_and_the_budget_and_the_workers_may_change():
    assert arguments(*FIRST) == [f"--resume={FOLDER}", "--runs=500"]
    more = arguments(*FIRST, "--runs=900", "--workers", "3", "--json")
    assert more == [f"--resume={FOLDER}", "--runs=900", "--workers=3", "--json"]


@pytest.mark.usefixtures("_begun")
@pytest.mark.parametrize(
    ("words", "difference"),
    [
        ([*FIRST[:-1], "2"], "the flags: was --train 'a b' c --seed 1, is now --train 'a b' c --seed 2"),
        (["mine.toml"], "the flags: .* is now not set"),
        (["other/mine.toml", *FIRST[1:]], "the study: .* is now .*other/mine.toml"),
    ],
)
def test_another_study_is_refused(words, difference):
    with pytest.raises(InputError, match=difference):
        arguments(*words)
    assert arguments(*FIRST)[0] == f"--resume={FOLDER}"


@pytest.mark.usefixtures("_begun")
def test_a_study_file_may_gain_a_comment_but_not_change():
    Path("mine.toml").write_text(f"# Mine.\n{STUDY}")
    assert arguments(*FIRST)[0] == f"--resume={FOLDER}"
    Path("mine.toml").write_text(STUDY.replace("100", "200"))
    with pytest.raises(InputError, match="the key runs: was 100, is now 200"):
        arguments(*FIRST)


@pytest.mark.usefixtures("_begun")
def test_a_study_that_began_elsewhere_must_be_resumed_by_name():
    (FOLDER / "slurm.json").unlink()
    with pytest.raises(InputError, match="did not start"):
        arguments(*FIRST)
    assert arguments("--resume", str(FOLDER)) == ["--resume", str(FOLDER)]


def test_a_line_that_never_began_its_study_can_be_corrected():
    arguments("mine.toml", "--sed", "1")
    arguments("mine.toml", "--seed", "1")
    (FOLDER / journal.NAME).touch()
    assert arguments("mine.toml", "--seed", "1") == [f"--resume={FOLDER}"]


def test_two_jobs_cannot_share_a_folder():
    with study_arguments(FIRST), pytest.raises(InputError, match="Another job is using"):
        arguments("mine.toml", "--seed", "2")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Give the study first"),
        (["--runs", "5", "mine.toml"], "Give the study first"),
        (["mine.toml", "--address", "auto"], "does not take --address"),
        (["mine.toml", "--check"], "does not take --check"),
        (["missing.toml"], r"missing\.toml"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(words, message):
    with pytest.raises(InputError, match=message):
        arguments(*words)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("path", "message"),
    [(Path(sys.executable).parent, "Submit it: sbatch"), ("other", "Activate its environment")],
)
@pytest.mark.slow
def test_the_script_says_what_it_lacks(path, message):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SLURM")}
    environment |= {"PATH": str(path), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([ROOT / "slurm.sh", "mine.toml"], env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert message in done.stderr
