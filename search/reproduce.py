"""python -m search.reproduce: run a paper's tables again."""

from pathlib import Path

from search._papers import PAPERS
from search._workflow.flags import add_common_flags
from solvers import InputError
from solvers._command import Parser, run_command
from solvers._text import suggest

__all__: list[str] = []

_EXAMPLES = """examples:
  python -m search.reproduce mandziuk
  python -m search.reproduce tunnell --tsplib ~/tsplib
  python -m search.reproduce krivan --full

A row that differs from the paper is a result, so the exit status is still 0."""


def _main() -> None:
    parser = Parser("search.reproduce", "Show a paper's figures beside reproduced and tuned ones.", _EXAMPLES)
    add = parser.add_argument
    add("paper", metavar="PAPER", help=", ".join(PAPERS))
    add("--tsplib", metavar="DIR", type=Path, help="the folder of TSPLIB files, which some rows need")
    add("--full", action="store_true", help="use the paper's run counts, and run its slowest rows")
    add("--tuned", metavar="DIR", type=Path, help="studies' best.json files, each as SOLVER.json (built in)")
    add_common_flags(parser)
    options = parser.read(None)
    if options.paper not in PAPERS:
        raise InputError(f"There is no paper {options.paper!r}. {suggest(options.paper, PAPERS)}")

    from search._papers.run import reproduce

    reproduce(options)


if __name__ == "__main__":
    run_command(_main)
