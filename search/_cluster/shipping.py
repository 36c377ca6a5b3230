"""Send the driver's own copy of tourtune to the workers, edits and all."""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import search
import solvers
import studies

PACKAGES = [Path(package.__path__[0]) for package in (search, solvers, studies)]


@contextlib.contextmanager
def code_environment() -> Iterator[dict[str, Any]]:
    """Yield the runtime environment for `ray.init`."""
    with tempfile.TemporaryDirectory(prefix="tourtune-code-") as folder:
        # Without caches the same code is the same package to Ray, so a node keeps what it compiled.
        caches = shutil.ignore_patterns("__pycache__")
        copies = [
            str(shutil.copytree(path, Path(folder, path.name), ignore=caches, ignore_dangling_symlinks=True))
            for path in PACKAGES
        ]
        # With no working_dir, Ray puts the driver's current folder first on each worker's import path,
        # where an older copy may lie. A job's own working_dir cannot be replaced, and serves as well.
        job = json.loads(os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")).get("runtime_env") or {}
        yield {"py_modules": copies} if "working_dir" in job else {"working_dir": folder}


def solver_digest() -> str:
    """Identify the code of the built-in solvers."""
    digest = hashlib.sha256()
    for file in sorted(Path(solvers.__path__[0]).rglob("[!.]*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()
