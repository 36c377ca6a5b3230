"""The open solvers' studies work with the lowest versions that pyproject.toml allows. It needs PyPI."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_lowest_versions_of_the_open_solvers(tmp_path):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    wanted = (extras[name][0] for name in ("highs", "scip", "cpsat", "pyvrp"))
    # OR-Tools has one build of each version, whose number is the third.
    pins = [re.sub(r">=(.*),.*", r"==\1.*" if "ortools" in it else r"==\1", it) for it in wanted]
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", tmp_path, *pins]
    subprocess.run(install, check=True)
    tests = [sys.executable, "-m", "pytest", "-q", "-n2", "tests/search/targets/test_open_files.py"]
    done = subprocess.run(tests, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 0
