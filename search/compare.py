"""python -m search.compare: solvers, or settings of one solver, side by side."""

from search._workflow.flags import add_common_flags
from solvers._command import Parser, run_command, seconds, whole

__all__: list[str] = []

_TUNE_RUNS, _TIME_LIMIT, _RUNS, _MOST_RUNS = 300, 0.5, 10, 1_000_000
_LAST_SEED = 2**63 - 2 * _MOST_RUNS
_FOR_ROUTES = ("time_limit", "open", "start", "end", "read", "tune")
_EXAMPLES = """examples:
  python -m search.compare --study mine.toml default results/mine-1 x=0.7,y=0.2
  python -m search.compare --study mine.toml results/mine-1 default --keep results/mine-1
  python -m search.compare sa acs nearest --instances stops.csv
  python -m search.compare acs results/acs-1/best.json --instances uniform:200:1-10
  python -m search.compare sa tabu --instances 'tours/*.tsp' --time-limit 0.1 --tune

python -m solvers --help lists the solvers, and the forms of an INSTANCE."""


def _parser() -> Parser:
    parser = Parser("search.compare", "Rank settings or solvers on the same instances and seeds.", _EXAMPLES)
    add = parser.add_argument
    add(
        "solvers",
        metavar="ENTRANT",
        nargs="+",
        help="a built-in solver or a study's folder. With --study: default, a study's folder, a JSON or TOML "
        "file, or changes to the default",
    )
    add("--study", metavar="FILE", help="compare settings of this study's solver, by its objective")
    add("--keep", metavar="ENTRANT", help="exit with 1 if another is shown to be better than this one")
    add(
        "--instances",
        metavar="INSTANCE",
        nargs="+",
        action="extend",
        help="what to run on (those that --study holds out)",
    )
    add(
        "--runs",
        metavar="N",
        type=whole(1),
        help=f"runs of each on an instance ({_RUNS}; with --study, 40 in all)",
    )
    add("--seed", metavar="N", type=whole(0), default=0, help="decides the runs' seeds (%(default)s)")
    add_common_flags(parser)
    add = parser.add_argument_group("without --study").add_argument
    add("--time-limit", metavar="S", type=seconds, help=f"seconds for each run ({_TIME_LIMIT})")
    add("--open", action="store_true", help="find paths, not round trips")
    add("--start", metavar="CITY", help="the path's first city")
    add("--end", metavar="CITY", help="the path's last city")
    add("--read", metavar="KEY=VALUE", action="append", default=[], help="how to read an ambiguous file")
    add("--tune", action="store_true", help="first tune each solver, then compare on what was held out")
    add("--tune-runs", metavar="N", type=whole(1), help=f"each solver's budget for --tune ({_TUNE_RUNS})")
    return parser


def _main() -> int:
    parser = _parser()
    options = parser.read(None)
    if options.tune_runs and not options.tune:
        parser.error("--tune-runs needs --tune")
    if (options.runs or 0) > _MOST_RUNS:
        parser.error(f"--runs can be at most {_MOST_RUNS:,}, not {options.runs:,}")
    if options.study:
        for key in (key for key in _FOR_ROUTES if getattr(options, key)):
            parser.error(f"--{key.replace('_', '-')} does not go with --study, whose file says how to run")
        from search._comparison.of_study import compare
    else:
        if not options.instances:
            parser.error("give --instances, or --study for settings of your own solver")
        if options.seed > _LAST_SEED:
            parser.error(f"--seed can be at most {_LAST_SEED:,}")
        options.tune_runs, options.runs = options.tune_runs or _TUNE_RUNS, options.runs or _RUNS
        options.time_limit = options.time_limit or _TIME_LIMIT
        from search._comparison.of_solvers import compare
    from search._cluster.session import resolve_address
    from search._tracking.uri import resolve_uri

    options.address = resolve_address(options.address)
    options.tracking_uri = resolve_uri(options.tracking_uri)
    result = compare(options)
    return int(bool(options.keep and result["keep"]["beaten_by"]))


if __name__ == "__main__":
    run_command(_main)
