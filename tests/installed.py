"""A built wheel, in a new environment outside the checkout. `make wheel-test` runs this."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_runs_a_study_from_an_empty_folder(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MLFLOW_TRACKING_URI")}
    source, empty, python = tmp_path / "source", tmp_path / "empty", tmp_path / "venv/bin/python"
    empty.mkdir()

    def run(*command):
        done = subprocess.run(
            list(map(str, command)), cwd=empty, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build"))
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    shutil.rmtree(source)
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(
        python,
        "-m",
        "pip",
        "install",
        "--no-compile",
        "-c",
        ROOT / "constraints.txt",
        *tmp_path.glob("*.whl"),
    )

    result = json.loads(run(python, "-m", "search.study", "hopfield", "--runs", 600, "--json"))
    assert result["mlflow_run_id"]
    assert result["test"]["better"]
    assert "<svg" in (empty / result["directory"] / "report.html").read_text()
    assert (
        json.loads(run(python, "-m", "solvers", "nearest", "europe45", "--json"))["reference_source"]
        == "proven"
    )
    package = next(tmp_path.glob("venv/lib/*/site-packages/studies"))
    for folder in ("papers", "tuned"):
        assert sorted(os.listdir(package / folder)) == sorted(os.listdir(ROOT / "studies" / folder))  # noqa: PTH208
