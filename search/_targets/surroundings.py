"""The environments of the processes that we start: our own, and those of the user's solver."""

import os
from pathlib import Path

_THREADS = "OMP_NUM_THREADS"


def python_path() -> str:
    """Return a PYTHONPATH with which a process of ours imports the same copy of tourtune as we did."""
    return os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.getenv("PYTHONPATH")]))


def users_environment(cpus: int) -> dict[str, str]:
    """Return the driver's environment, as a run on the same machine gets it."""
    # Importing Ray sets RAY_CLIENT_MODE.
    own = {name: value for name, value in os.environ.items() if name != "RAY_CLIENT_MODE"}
    return {_THREADS: str(cpus)} | own


def threads_sentence(cpus: int) -> str:
    """Tell the user how many CPUs and OpenMP threads each run gets."""
    threads = users_environment(cpus)[_THREADS]
    source = "from your environment" if _THREADS in os.environ else "to match"
    return f"Each run gets {cpus} CPU{'s' * (cpus > 1)} (the key `cpus`), and {_THREADS}={threads} {source}."
