"""python -m search.compare: solvers side by side."""

from search._workflow.flags import add_common_flags
from solvers._command import Parser, run_command, seconds, whole

__all__: list[str] = []

_TUNE_RUNS = 300
_EXAMPLES = """examples:
  python -m search.compare sa acs nearest --instances stops.csv
  python -m search.compare acs results/acs-1/best.json --instances uniform:200:1-10
  python -m search.compare sa tabu --instances 'tours/*.tsp' --time-limit 0.1 --tune

python -m solvers --help lists the solvers, and the forms of an INSTANCE."""


def _parser() -> Parser:
    parser = Parser("search.compare", "Rank solvers on the same instances, seeds and time limit.", _EXAMPLES)
    add = parser.add_argument
    add(
        "solvers",
        metavar="SOLVER|best.json",
        nargs="+",
        help="a solver with its defaults, or a study's winner",
    )
    add("--instances", metavar="INSTANCE", nargs="+", action="extend", required=True, help="what to run on")
    add("--time-limit", metavar="S", type=seconds, default=0.5, help="seconds for each run (%(default)s)")
    add(
        "--runs", metavar="N", type=whole(1), default=10, help="runs of a solver on an instance (%(default)s)"
    )
    add("--seed", metavar="N", type=whole(0), default=0, help="the first run's seed (%(default)s)")
    add("--open", action="store_true", help="find paths, not round trips")
    add("--start", metavar="CITY", help="the path's first city")
    add("--end", metavar="CITY", help="the path's last city")
    add("--read", metavar="KEY=VALUE", action="append", default=[], help="how to read an ambiguous file")
    add("--tune", action="store_true", help="first tune each solver, then compare on what was held out")
    add("--tune-runs", metavar="N", type=whole(1), help=f"each solver's budget for --tune ({_TUNE_RUNS})")
    add_common_flags(parser)
    return parser


def _main() -> None:
    parser = _parser()
    options = parser.read(None)
    if options.tune_runs and not options.tune:
        parser.error("--tune-runs needs --tune")
    options.tune_runs = options.tune_runs or _TUNE_RUNS

    from search._comparison.run import compare

    compare(options)


if __name__ == "__main__":
    run_command(_main)
