"""python -m search.compare: solvers, or settings of one solver, side by side."""

import argparse
import json
import os
import shlex
import sys
from pathlib import Path

from search._workflow.flags import PLACE, REQUEST, add_common_flags
from solvers import InputError
from solvers._command import Parser, run_command, seconds, whole

__all__: list[str] = []

_MOST_RUNS = 1_000_000
_LAST_SEED = 2**63 - 2 * _MOST_RUNS
_FOR_SOLVERS = ("time_limit", "cutoff", "open", "start", "end", "read", "tune")
_EXAMPLES = """examples:
  python -m search.compare tabu.toml annealing.toml genetic.toml --tune
  python -m search.compare highs scip --instances models/
  python -m search.compare sa acs results/ga-1 --instances 'tours/*.tsp' --time-limit 0.1
  python -m search.compare --study mine.toml default results/mine-1 x=0.7,y=0.2
  python -m search.compare --study mine.toml results/mine-1 default --keep results/mine-1
  python -m search.compare --resume results/compare-1

python -m solvers --help lists the built-in solvers, and the forms of an INSTANCE."""


def _parser() -> Parser:
    parser = Parser("search.compare", "Rank settings or solvers on the same instances and seeds.", _EXAMPLES)
    add = parser.add_argument
    add(
        "solvers",
        metavar="ENTRANT",
        nargs="*",
        help="a study file, an open or a built-in solver, or a study's folder. With --study: default, a "
        "study's folder, a JSON or TOML file, or changes to the default",
    )
    add("--resume", metavar="DIR", type=Path, help="go on with a comparison that was stopped")
    add("--study", metavar="FILE", help="compare settings of this study's solver, by its objective")
    add("--keep", metavar="ENTRANT", help="exit with 1 if another is shown to be better than this one")
    add(
        "--instances",
        metavar="INSTANCE",
        nargs="+",
        action="extend",
        help="what to run on (those that the studies hold out)",
    )
    add(
        "--runs",
        metavar="N",
        type=whole(1),
        help="runs of each on an instance (40 in all; of built-in solvers, 10 on each)",
    )
    add("--seed", metavar="N", type=whole(0), default=0, help="decides the runs' seeds (%(default)s)")
    add_common_flags(parser)
    add = parser.add_argument_group("without --study").add_argument
    add("--time-limit", metavar="S", type=seconds, help="seconds for a run of an open or a built-in solver")
    add("--cutoff", metavar="S", type=seconds, help="when comparing speed, the most that a run may take")
    add("--open", action="store_true", help="find paths, not round trips")
    add("--start", metavar="CITY", help="the path's first city")
    add("--end", metavar="CITY", help="the path's last city")
    add("--read", metavar="KEY=VALUE", action="append", default=[], help="how to read an ambiguous file")
    add("--tune", action="store_true", help="first tune each solver, then compare on what was held out")
    add("--tune-runs", metavar="N", type=whole(1), help="each solver's runs for --tune (300)")
    add("--tune-timeout", metavar="S", type=seconds, help="each solver's seconds for --tune")
    return parser


def _resumed(parser: Parser, options: argparse.Namespace) -> argparse.Namespace:
    """Return the flags with which a comparison began, and go to the folder that they were given in."""
    usual, folder = vars(parser.read([])), options.resume.absolute()
    if (
        any(it != usual[name] for name, it in vars(options).items() if name not in (*PLACE, "tracking_uri"))
        or options.out
    ):
        parser.error("--resume goes on with the comparison as it began. Leave its entrants and flags out")
    if (folder / "comparison.json").exists():
        raise InputError(f"The comparison in {options.resume} is finished. Its report is report.html.")
    try:
        request = json.loads((folder / REQUEST).read_text())
        os.chdir(request["directory"])
    except (OSError, ValueError) as error:
        raise InputError(f"{options.resume} holds no comparison that can be resumed: {error}.") from None
    own = {name: it for name, it in vars(options).items() if it != usual[name]}
    return argparse.Namespace(**usual | request["flags"] | own | {"resume": Path(os.path.relpath(folder))})


def _main() -> int:
    parser = _parser()
    options = parser.read(None)
    options = _resumed(parser, options) if options.resume else options
    if not options.solvers:
        parser.error("give the entrants, or --resume DIR")
    for flag in (it for it in ("runs", "timeout") if getattr(options, f"tune_{it}") and not options.tune):
        parser.error(f"--tune-{flag} needs --tune")
    if (options.runs or 0) > _MOST_RUNS:
        parser.error(f"--runs can be at most {_MOST_RUNS:,}, not {options.runs:,}")
    if options.study:
        for key in (key for key in _FOR_SOLVERS if getattr(options, key)):
            parser.error(f"--{key.replace('_', '-')} does not go with --study, whose file says how to run")
        from search._comparison.of_study import compare
    else:
        if options.seed > _LAST_SEED:
            parser.error(f"--seed can be at most {_LAST_SEED:,}")
        from search._comparison.of_solvers import compare
    from search._cluster.session import resolve_address
    from search._tracking.uri import resolve_uri

    options.address = resolve_address(options.address)
    options.tracking_uri = resolve_uri(options.tracking_uri)
    try:
        result = compare(options)
    except KeyboardInterrupt:
        if options.resume:
            print(
                f"Stopped. To go on: {parser.prog} --resume {shlex.quote(str(options.resume))}",
                file=sys.stderr,
            )
        raise
    return int(bool(options.keep and result["keep"]["beaten_by"]))


if __name__ == "__main__":
    run_command(_main)
