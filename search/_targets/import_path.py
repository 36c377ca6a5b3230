"""Let a child process import the same copy of tourtune as we did."""

import os
from pathlib import Path


def python_path() -> str:
    """Return a value for PYTHONPATH, with the user's own entries kept behind ours."""
    return os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.getenv("PYTHONPATH")]))
