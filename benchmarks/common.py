"""What the benchmarks share."""

import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import studies
from solvers._config import read_config

TUNED = Path(studies.__file__).parent / "tuned"


def tuned_params(study: str) -> dict[str, Any]:
    return read_config(TUNED / f"{study}.json").params


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def study_command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "search.study", *map(str, arguments), "--json"]


def run_study(cwd: Path, *arguments: object) -> dict[str, Any]:
    done = subprocess.run(study_command(*arguments), cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout)
