"""python -m solvers: run one solver on one instance."""

import signal
from pathlib import Path

from solvers._command import Parser, run_command, seconds, whole
from solvers._problem.reading import KEYS
from solvers._registry import REGISTRY


def _parser() -> Parser:
    listing = "\n".join(f"  {name:<11}{entry.summary}" for name, entry in REGISTRY.items())
    parser = Parser("solvers", "Run one solver on one instance.", f"solvers:\n{listing}")
    add = parser.add_argument
    add("solver", metavar="SOLVER", help="a name below, or a chain such as acs+tabu")
    add(
        "instance",
        metavar="INSTANCE",
        nargs="?",
        help="a file, mandziuk1 to mandziuk3, europe45, uniform:N:SEED, clustered:N:SEED or grid:SIDE; "
        "without one, list the solver's parameters",
    )
    add("--set", metavar="NAME=VALUE", action="append", default=[], help="set a parameter; may be repeated")
    add("--config", metavar="best.json", type=Path, help="use a study's winner; other flags override it")
    add("--runs", metavar="N", type=whole(1), default=1, help="how many runs, on seeds in a row (1)")
    add("--seed", metavar="N", type=whole(0), default=0, help="the first run's seed (0)")
    add("--effort", metavar="N", type=whole(1), help="units of counted work for each run")
    add("--time-limit", metavar="S", type=seconds, help="seconds for each run")
    add("--open", action="store_true", help="find a path, not a round trip")
    add("--start", metavar="CITY", help="the path's first city")
    add("--end", metavar="CITY", help="the path's last city")
    add(
        "--read",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help=f"how to read an ambiguous file, such as as=matrix; keys: {', '.join(KEYS)}",
    )
    add("--tour-out", metavar="FILE", type=Path, help="write the best tour, as .tour or .csv")
    add("--plot", metavar="FILE", type=Path, help="draw the best tour, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object")
    return parser


def _main() -> None:
    options = _parser().read(None)
    # Python would handle Ctrl-C only once a kernel returns.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from solvers._cli.run import run

    run(options)


if __name__ == "__main__":
    run_command(_main)
