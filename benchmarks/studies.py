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

# What we added to the papers' methods. Left out of a study, each keeps the paper's behaviour.
_ADDITIONS = {
    "sa": ("scale", "insertion", "candidates"),
    "acs": ("rule", "q0", "xi", "candidates", "local_search"),
    "ga": ("elitism", "candidates"),
    "tabu": ("candidates",),
}


def _without_additions(name: str, folder: Path) -> Path:
    text = re.sub(rf"(?m)^({'|'.join(_ADDITIONS[name])}) = .*\n", "", load_study(name).text)
    path = folder / f"{name}.toml"
    path.write_text(text.replace(', when = { rule = "cycle" }', ""))
    return path


def _rows(options: argparse.Namespace, flags: list[str], folder: Path) -> Iterator[list[str]]:
    for name in options.studies or (_ADDITIONS if options.paper_only else builtin_names()):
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
        yield [f"`{name}`", f"{result['runs']:,}", f"{seconds:.0f}", *sides, gain]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--paper-only", action="store_true", help="tune only the papers' own parameters")
    parser.add_argument("--save", action="store_true", help="keep each winner in studies/tuned")
    parser.add_argument("--keep", type=Path, help="run in this folder, not a temporary one")
    parser.add_argument("--runs", help="replace each study's budget")
    parser.add_argument("--in-flight")
    parser.add_argument("--seed", default="0")
    options = parser.parse_args()
    flags = ["--seed", options.seed, *(["--runs", options.runs] if options.runs else [])]
    flags += ["--in-flight", options.in_flight] if options.in_flight else []
    with tempfile.TemporaryDirectory() as folder:
        header = ["Study", "Runs", "Seconds", "Default: gap (valid)", "Tuned", "Gain, points"]
        print_table(header, _rows(options, flags, options.keep or Path(folder)))


if __name__ == "__main__":
    main()
