"""What a tiny study costs, as a whole process: through `Tuner`, and through Ray beside Ray alone."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.common import print_table
from search._tracking.background import mlflow_environment

_KEYS = 'params={"x": {"low": 0, "high": 1, "default": 0.9}}, runs=40'
_PROGRAMS = {
    "Tuner": f"""
import search
tuner = search.Tuner({_KEYS})
while request := tuner.ask():
    tuner.tell(request, (request.params["x"] - 0.3) ** 2)
tuner.result()
""",
    # With our settings, but with the services that a study leaves out.
    "Ray alone": """
import os
from search._cluster import session, start
with start.private_folder() as folder:
    os.environ.update(session.SETTINGS | session._EMBEDDED | start.private_home(folder))
    import ray
    ray.init("local", num_cpus=2, include_dashboard=False, log_to_driver=False, _temp_dir=str(folder))
    ray.shutdown()
""",
    "Ray as a study starts it": """
from search._cluster.session import ray_session
with ray_session(None, 2):
    pass
""",
    "tune": f"""
import search
search.tune(lambda instance, seed, x: (x - 0.3) ** 2, {_KEYS}, workers=2)
""",
}


def seconds_of(program: str) -> float:
    """Each program starts in an empty folder, so a study has to make MLflow's store too."""
    with tempfile.TemporaryDirectory() as folder:
        environment, started = mlflow_environment(f"sqlite:///{folder}/mlflow.db"), time.perf_counter()
        command = [sys.executable, "-c", program]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    rounds = [
        {name: seconds_of(program) for name, program in _PROGRAMS.items()}
        for _ in range(parser.parse_args().repeats)
    ]
    figures = {f"{name}, seconds": [it[name] for it in rounds] for name in _PROGRAMS}
    figures["tune over Ray alone"] = [it["tune"] / it["Ray alone"] for it in rounds]
    print_table(
        ["A study of 40 instant runs", "median", "least", "most"],
        ([name, *(f"{f(it):.2f}" for f in (statistics.median, min, max))] for name, it in figures.items()),
    )


if __name__ == "__main__":
    main()
