"""python -m search.report: rebuild a study's files from its journal."""

import json
from pathlib import Path

from solvers._command import Parser, run_command

__all__: list[str] = []


def _main() -> None:
    parser = Parser("search.report", "Rebuild report.html, runs.csv and best.json from a study's journal.")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a study's folder, finished or not")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.read(None)

    from search._report.page import write_report
    from search._store.exports import write_exports
    from search._store.journal import read_state
    from search._verdict.warnings import warnings_so_far

    state = read_state(options.folder)
    write_exports(options.folder, state)
    path = write_report(options.folder, state)
    result = state.round.result
    warnings = result.get("warnings", []) if result else list(warnings_so_far(state).values())
    summary = {"report": str(path), "finished": result is not None, "warnings": warnings}
    print(json.dumps(summary) if options.json else path)


if __name__ == "__main__":
    run_command(_main)
