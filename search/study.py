"""python -m search.study: tune a solver."""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from search._spec.foreign.irace_flags import FLAGS, add_irace_flags, irace_flags
from search._workflow.flags import add_common_flags
from solvers import InputError
from solvers._command import Parser, assignments, run_command, seconds, whole

if TYPE_CHECKING:
    from search._spec.files import StudyFile

__all__: list[str] = []

_BUDGET = ("trials", "runs", "timeout", "solver_time", "calls")
_AIM = ("time_limit", "objective")
_INSTANCES = ("train", "test")
_SETTINGS = ("earlier", "seed", "in_flight", "asynchronous")
_EXAMPLES = """examples:
  python -m search.study hopfield
  python -m search.study highs --train models/ --timeout 600
  python -m search.study scip --train models/ --time-limit 10 --timeout 1800
  python -m search.study sa --train 'tours/*.tsp' --runs 2000
  python -m search.study mine.toml --check
  python -m search.study mine.toml --workers 4
  python -m search.study scenario.txt
  python -m search.study --resume results/hopfield-1

An INSTANCE is a file, a folder or glob of files, mandziuk1 to mandziuk3, europe45,
uniform:N:SEED, clustered:N:SEED (SEED may be a range, 1-20) or grid:SIDE.
A scenario also takes irace's own flags, such as --target-runner and --max-experiments."""


def _parser() -> Parser:
    parser = Parser("search.study", "Search for a solver's best parameters, and test them.", _EXAMPLES)
    parser.usage = "%(prog)s NAME|FILE [options]"
    add = parser.add_argument
    add(
        "study",
        metavar="NAME|FILE",
        nargs="?",
        help="a built-in study (see --list), a study file, or an irace scenario",
    )
    add("--list", action="store_true", help="list the built-in studies")
    add("--check", action="store_true", help="make one run of the default, and show how it was read")
    add("--resume", metavar="DIR", type=Path, help="go on with a study; a larger budget extends it")
    add("--finish", action="store_true", help="with --resume: end the search now, and go on to the verdict")
    add("--seed", metavar="N", type=whole(0), help="the study's seed")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--earlier", metavar="PATH", help="studies' folders and tables of runs to learn from", **several)
    add = parser.add_argument_group("instances").add_argument
    add("--train", metavar="INSTANCE", help="instances to tune on", **several)
    add("--test", metavar="INSTANCE", help="instances to hold out (a third of --train)", **several)
    add(
        "--read",
        metavar="KEY=VALUE",
        action="append",
        help="how to read an ambiguous file, such as as=matrix",
    )
    add = parser.add_argument_group("the best solution in a given time").add_argument
    add("--time-limit", metavar="S", type=seconds, help="seconds for each run; the aim is then its cost")
    add("--objective", choices=["cost", "anytime"], help="anytime asks for good solutions early")
    add = parser.add_argument_group("budget (one is enough)").add_argument
    add("--runs", metavar="N", type=whole(1), help="most solver runs to spend on choosing")
    add("--timeout", metavar="S", type=seconds, help="most seconds for the whole study")
    add("--calls", metavar="N", type=whole(1), help="most starts of the solver in the whole study")
    add("--trials", metavar="N", type=whole(1), help="most settings to try")
    add(
        "--solver-time", metavar="T", type=seconds, help="most time of all runs together to spend on choosing"
    )
    add = parser.add_argument_group("on a cluster").add_argument
    add("--files", metavar="PATH", help="more files or folders for the workers", **several)
    add("--asynchronous", action="store_const", const=True, help="take results as they come; does not repeat")
    add("--in-flight", metavar="N", type=whole(1), help="batches open at a time (by the budget)")
    add_common_flags(parser)
    add_irace_flags(parser)
    add("-s", "--scenario", help=argparse.SUPPRESS)
    return parser


def _main() -> int:
    parser = _parser()
    options = parser.read(None)
    options.study = options.study or options.scenario
    if [options.study is not None, options.list, options.resume is not None].count(True) != 1:
        parser.error("give one of a study's name or file, --resume DIR and --list")
    if options.check and options.study is None:
        parser.error("--check needs a study's name or file")
    if options.finish and options.resume is None:
        parser.error("--finish needs --resume DIR")
    return _list(options.json) if options.list else _tune(options)


def _list(as_json: bool) -> int:
    from search._spec.files import builtin_names, load_study
    from search._spec.open_solvers import open_names

    studies = {name: load_study(name).spec.description for name in (*open_names(), *builtin_names())}
    width, kinds = (
        max(map(len, studies)) + 2,
        {"Open solvers": open_names(), "Route heuristics": builtin_names()},
    )
    listing = "\n\n".join(
        "\n  ".join([f"{kind}:", *(f"{name:<{width}}{studies[name]}" for name in names)])
        for kind, names in kinds.items()
    )
    print(json.dumps({"studies": studies, "warnings": []}) if as_json else listing)
    return 0


def _load(options: argparse.Namespace, flags: dict[str, str]) -> "StudyFile":
    from search._spec.files import load_for_aim, load_study

    aim = {key: value for key in _AIM if (value := getattr(options, key))}
    return load_for_aim(options.study, aim, flags) if aim else load_study(options.study, flags)


def _tune(options: argparse.Namespace) -> int:
    began = time.monotonic()
    from search._workflow.prepare import Given, with_keys

    keys = (*_BUDGET, *_INSTANCES, *_SETTINGS)
    given = {key: value for key in keys if (value := getattr(options, key)) is not None}
    flags = irace_flags(options)
    fixed = [key for key in (*_SETTINGS, *_AIM, "out", "read", "files") if getattr(options, key) is not None]
    changes = [*(f"--{key.replace('_', '-')}" for key in fixed), *(FLAGS[name][0] for name in flags)]
    if options.resume and changes:
        raise InputError(f"{changes[0]} cannot change on --resume. Leave it out.")
    study = None if options.resume else _load(options, flags)
    if study is not None and options.files:
        more = [str(Path.cwd() / it) for it in options.files]
        study = with_keys(study, {"files": [*study.spec.files, *more]})
    if study is not None and options.read:
        study = with_keys(study, {"read": study.spec.read | assignments("--read", options.read)})
    if study is not None and options.check:
        from search._console.summary import print_check
        from search._workflow.check import check

        found = check(study, given, options.workers)
        print(json.dumps(found)) if options.json else print_check(found)
        return 2 if found["error"] else 0

    from search._console import summary
    from search._console.progress import Progress
    from search._formatting.commands import resume_command
    from search._store.journal import read_state
    from search._tracking.background import mlflow_lines, warning
    from search._workflow import run

    def show(ended: run.FinishedStudy) -> None:
        if options.json:
            print(json.dumps(summary.as_json(ended.folder, ended.state, ended.tracking.run_id, ended.busy)))
        else:
            summary.print_summary(ended.folder, ended.state, mlflow_lines(ended.tracking), ended.busy)
        sys.stdout.flush()

    place = run.RunOptions(options.workers, options.address, options.tracking_uri, show, began=began)
    progress = Progress()
    try:
        if study is None:
            moved = Given(instances=[word for key in _INSTANCES for word in given.pop(key, [])])
            ended = run.resume(options.resume, given, place, progress, moved, options.finish)
        else:
            ended = run.start(study, given, options.out, place, progress)
    except run.Interrupted as stop:
        print(summary.stopped_text(stop.folder, read_state(stop.folder), options.address), file=sys.stderr)
        return 130
    if ended.tracking.files_problem and not ended.tracking.problem:
        progress.say(f"warning: {warning(ended.tracking, ended.folder)[0]}")
    if ended.tracking.problem:
        progress.say(f"MLflow is behind the journal: {ended.tracking.problem}")
        progress.say(f"To bring it up to date: {resume_command(ended.folder)}")
    return 0


if __name__ == "__main__":
    run_command(_main)
