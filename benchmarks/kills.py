"""Kill a study at seeded random moments, resume it each time, and compare it with an undisturbed one."""

import argparse
import json
import os
import random
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.common import run_study, study_command
from search._store.exports import run_rows
from search._store.journal import read_state
from search._tracking.background import mlflow_environment

_STUDY = ("hopfield", "--runs", 3000)


def _kill_once(folder: Path, size: float, delay: float) -> None:
    """Kill the driver `delay` seconds after its start, or when its journal reaches `size` bytes."""
    journal = folder / "killed/journal.jsonl"
    arguments = ("--resume", "killed") if journal.exists() else (*_STUDY, "--out", "killed")
    deadline, quiet = time.monotonic() + delay, subprocess.DEVNULL
    with subprocess.Popen(study_command(*arguments), cwd=folder, stdout=quiet, stderr=quiet) as process:
        while time.monotonic() < deadline and not (journal.exists() and journal.stat().st_size >= size):
            assert process.poll() is None, "the study ended by itself"
            time.sleep(0.002)
        process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        calm = run_study(folder, *_STUDY, "--out", "calm", "--tracking-uri", "sqlite:///calm.db")
        whole = (folder / "calm/journal.jsonl").stat().st_size
        for size in sorted(rng.uniform(0, 0.99 * whole) for _ in range(options.kills)):
            # One kill in four falls in the start-up, where the journal does not grow.
            _kill_once(folder, size, rng.uniform(0.5, 5) if rng.random() < 0.25 else 600)
        killed = run_study(folder, "--resume", "killed")

        states = [read_state(folder / study) for study in ("calm", "killed")]
        os.environ.update(mlflow_environment(f"sqlite:///{folder}/mlflow.db"))
        from mlflow import MlflowClient

        runs = MlflowClient().search_runs(["1"], max_results=50_000)
        copied = sorted(int(run.data.tags.get("tourtune.trial", -1)) for run in runs)
        checks = {
            "same trials": states[0].trials == states[1].trials,
            "same runs": len({repr([row | {"seconds": 0} for row in run_rows(state)]) for state in states})
            == 1,
            "same winner": calm["best"] == killed["best"],
            "MLflow has the parent and each trial once": copied == list(range(-1, killed["trials"])),
            "none is left running": all(run.info.status == "FINISHED" for run in runs),
        }
    print(json.dumps({"kills": options.kills, "trials": killed["trials"], **checks}, indent=2))
    raise SystemExit(not all(checks.values()))


if __name__ == "__main__":
    main()
