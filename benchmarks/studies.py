"""Run built-in studies as a user would, and print what each gains on its held-out test."""

import argparse
import json
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import TUNED, print_table, run_study
from search._spec.files import builtin_names, load_study
from solvers._registry import get_solver

_WITH_ADDITIONS = ("sa", "acs", "ga", "tabu")


def _without_additions(name: str, folder: Path) -> Path:
    """Left out of a study, each addition keeps the paper's behaviour."""
    study = load_study(name)
    additions = get_solver(str(study.spec.solver)).params.additions()
    text = re.sub(rf"(?m)^({'|'.join(additions)}) = .*\n", "", study.text)
    path = folder / f"{name}.toml"
    path.write_text(text.replace(', when = { rule = "cycle" }', ""))
    return path


def _rows(options: argparse.Namespace, flags: list[str], folder: Path) -> Iterator[list[str]]:
    for name in options.studies or (_WITH_ADDITIONS if options.paper_only else builtin_names()):
        started = time.perf_counter()
        result = run_study(folder, _without_additions(name, folder) if options.paper_only else name, *flags)
        seconds, test = time.perf_counter() - started, result["test"]
        if options.save:
            best = json.loads((folder / result["directory"] / "best.json").read_text())
            kept = {key: best[key] for key in ("version", "solver", "params", "effort", "time_limit")}
            TUNED.mkdir(exist_ok=True)
            (TUNED / f"{name}.json").write_text(json.dumps(kept, indent=2) + "\n")
        sides = [f"{test[side]['mean']:.2%} ({test[side]['valid_rate']:.0%})" for side in ("default", "best")]
        gain = " to ".join(f"{100 * end:.2f}" for end in test["improvement"])
        added = ", ".join(f"`{name}`" for name in result.get("additions", {}).get("changed", []))
        yield [f"`{name}`", f"{result['runs']:,}", f"{seconds:.0f}", *sides, gain, added]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--paper-only", action="store_true", help="tune only the papers' own parameters")
    parser.add_argument("--save", action="store_true", help="keep each winner in studies/tuned")
    parser.add_argument("--keep", type=Path, help="run in this folder, not a temporary one")
    parser.add_argument("--runs", help="replace each study's budget")
    parser.add_argument("--seed", default="0")
    options = parser.parse_args()
    flags = ["--seed", options.seed, *(["--runs", options.runs] if options.runs else [])]
    with tempfile.TemporaryDirectory() as folder:
        header = [
            "Study",
            "Runs",
            "Seconds",
            "Default: gap (valid)",
            "Tuned",
            "Gain, points",
            "Additions used",
        ]
        print_table(header, _rows(options, flags, options.keep or Path(folder)))


if __name__ == "__main__":
    main()
