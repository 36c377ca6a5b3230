"""The manual is carried out as it is written. tests/cluster/two_hosts.py does the tutorial's cluster."""

import ast
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

import search
import solvers
from tests.manual import ROOT, blocks, tutorial_commands


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def run(script, status=0):
        done = subprocess.run(
            ["bash", "-ec", script], cwd=tmp_path, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    return run


def served_runs(command, folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = {
        "MLFLOW_PORT": str(port),
        "MLFLOW_WORKERS": "1",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    environment = os.environ | settings | {"MLFLOW_MODEL_CATALOG_URI": ""}
    server = subprocess.Popen(["bash", "-c", command], cwd=folder, env=environment, start_new_session=True)
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/search",
        json.dumps({"experiment_ids": ["1"]}).encode(),
        {"Content-Type": "application/json"},
    )
    try:
        deadline = time.monotonic() + 300
        while True:
            try:
                return json.load(urllib.request.urlopen(request, timeout=60))["runs"]
            except OSError:
                if server.poll() is not None or time.monotonic() > deadline:
                    raise
                time.sleep(0.5)
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("clasp"), reason="needs clasp")
def test_the_tutorial(shell, tmp_path):
    look, failing_check, check, study, load, mlflow = tutorial_commands()[0]
    (first, more), shown = blocks("docs/tutorial.md", "toml"), blocks("docs/tutorial.md", "text")
    assert "Conflicts" in shell(look)
    (tmp_path / "sat/clasp.toml").write_text(first)
    assert set(shown[0].splitlines()) <= set(shell(failing_check, status=2).splitlines())
    (tmp_path / "sat/clasp.toml").write_text(more + first)
    assert shown[1].splitlines()[0] in shell(check)
    assert shown[2].splitlines()[-1] in shell(study)
    best = json.loads((tmp_path / "results/sat/best.json").read_text())
    assert (best["warnings"], ast.literal_eval(shell(load))) == ([], best["params"])
    assert "From the default to the winner" in (tmp_path / "results/sat/report.html").read_text()
    assert len(served_runs(mlflow, tmp_path)) == best["trials"] + 1


@pytest.mark.slow
def test_the_readmes_own_program(shell, tmp_path):
    (study,) = blocks("README.md", "toml")
    assert study in (ROOT / "examples/descent.toml").read_text()
    (commands,) = (block for block in blocks("README.md", "sh") if "descent.toml" in block)
    assert "The tuned setting is better" in shell(commands)


@pytest.mark.slow
def test_the_notebook(shell, tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=400)
    assert "The tuned setting is better" in json.dumps(notebook.cells)
    assert search.load(tmp_path / "results/split-1").best.keys() == {"temperature", "cooling", "move"}


def test_the_reference_explains_every_public_name_and_argument():
    page = (ROOT / "docs/python.md").read_text()
    assert [n for m in (search, solvers) for n in m.__all__ if f"`{m.__name__}.{n}`" not in page] == []
    things = (
        search.tune,
        search.Tuner.__init__,
        search.load,
        search.TuneResult,
        solvers.solve,
        solvers.Result,
    )
    names = {name for thing in things for name in thing.__annotations__} - {"return", "_state"}
    assert [name for name in names if not re.search(rf"\| `\**{name}` \|", page)] == []


def test_each_message_of_the_troubleshooting_page_exists():
    trees = (
        ast.parse(file.read_text()) for part in ("search", "solvers") for file in (ROOT / part).rglob("*.py")
    )
    texts = "\n".join(
        node.value
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(getattr(node, "value", None), str)
    )
    messages = re.findall(r"(?m)^\| \*\*(.*?)\*\*", (ROOT / "docs/troubleshooting.md").read_text())
    assert len(messages) > 30
    assert [part for message in messages for part in message.split("…") if part.strip() not in texts] == []
