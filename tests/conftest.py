import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]

# No deadline, because a first call compiles; no randomness, so that a failure repeats.
settings.register_profile(
    "tourtune", deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("tourtune")


@pytest.fixture(scope="session")
def tsplib():
    """The folder of TSPLIB files, which the project may not ship."""
    folder = Path(os.environ.get("TSPLIB_DIR", ROOT.parent / "shared/data/tsplib"))
    if not (folder / "kroA100.tsp").exists():
        pytest.skip("needs the TSPLIB files: set TSPLIB_DIR to their folder")
    return folder


@pytest.fixture(scope="session")
def run_module():
    """Run `python -m MODULE ARGS...` as a user would."""

    def run(module, *args, cwd=None, env=None, prefix=()):
        environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
        environment.update({"PYTHONPATH": str(ROOT), "COLUMNS": "120", **(env or {})})
        command = [*prefix, sys.executable, "-m", module, *map(str, args)]
        return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)

    return run
