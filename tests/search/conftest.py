import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from benchmarks.inline import InlinePool, opening, pool_of, run_inline, timed
from search._spec.files import StudyFile, load_study
from search._spec.study import make_spec
from search._targets.base import Outcome
from search._workflow.prepare import prepare, with_keys

ROOT = Path(__file__).parents[2]


class Synthetic:
    """A study of `cost(instance, rng, **params)` through the real engine, with no Ray.

    It may also return a pair: the cost, and a dict of outputs.
    """

    def __init__(self, cost, params, **keys):
        self.cost = cost
        command = ["true", "{instance}", *(f"--{name}={{{name}}}" for name in params)]
        if keys.get("objective") == "time":  # Then `cost` returns the work that a run needs.
            command, keys = [*command, "{cap}"], {"time": "unused", **keys}
        spec = make_spec({"name": "synthetic", "command": command, "params": params, "runs": 300, **keys})
        if keys.keys() & {"trials", "solver_time", "calls", "timeout"} and "runs" not in keys:
            spec = spec.model_copy(update={"runs": None})
        prepared = prepare(StudyFile(spec, Path.cwd()), {}, "sqlite:///unused.db")
        self.header = prepared.header
        self.journal = opening(
            self.header, list(filter(None, map(prepared.adapter.reference, prepared.cases)))
        )

    def solve(self, params, instance, seed, cap=None):
        # Each setting draws its own noise, as a chaotic solver does.
        rng = np.random.default_rng([seed, *repr(params).encode()])
        outcome = self.cost(self.header.instances[instance].name, rng, **params)
        outcome, outputs = outcome if type(outcome) is tuple else (outcome, None)
        if cap := cap or self.header.spec.cutoff:
            return timed(outcome, cap)._replace(outputs=outputs)
        return outcome if isinstance(outcome, Outcome) else Outcome(outcome, 0.001, outputs=outputs)

    def run(self, pool=InlinePool):
        return run_inline(self.journal, pool(self.solve))


@pytest.fixture
def study_in(tmp_path, monkeypatch):
    """Write files, and run the study in study.toml with its real solver, but without Ray."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run(files=None, file=None, **keys):
        for name, text in (files or {}).items():
            (tmp_path / name).write_text(text)
        prepared = prepare(with_keys(load_study(file or tmp_path / "study.toml"), keys), {}, "")
        pool = pool_of(prepared.adapter.target(prepared.cases), prepared.cases)
        references = list(filter(None, map(prepared.adapter.reference, prepared.cases)))
        return run_inline(opening(prepared.header, references), pool, deliver=prepared.conclusion)

    return run


@pytest.fixture
def synthetic():
    return Synthetic


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


@pytest.fixture(scope="session")
def until():
    return wait_until


@pytest.fixture(scope="session")
def launch():
    """Start `python -m search.study ARGS...` in the background; it is ended when the block is."""

    @contextlib.contextmanager
    def start(*args, cwd):
        environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
        process = subprocess.Popen(
            [sys.executable, "-m", "search.study", *map(str, args)],
            cwd=cwd,
            env={**environment, "PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        try:
            yield process
        finally:
            process.kill()
            process.communicate()

    return start


@pytest.fixture(scope="session")
def mlflow_client():
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", MLFLOW_MODEL_CATALOG_URI="")
    from mlflow import MlflowClient

    return MlflowClient
