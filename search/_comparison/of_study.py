"""`compare --study`: settings of one solver, measured and judged as in a study's held-out test."""

import argparse
import contextlib
import math
from collections.abc import Sequence
from typing import Any

from search._cluster.pool import open_pool
from search._cluster.session import resolve_address
from search._comparison import files
from search._comparison.entrants import home_advantage
from search._comparison.judging import Contestants, judge
from search._comparison.settings import Setting, read_settings
from search._comparison.summary import print_settings
from search._console.progress import Progress
from search._engine import plan
from search._engine.driver import drive
from search._engine.engine import Engine
from search._engine.head_to_head import measure
from search._formatting.values import counted
from search._spec.files import load_study
from search._state import records
from search._state.study import StudyState
from search._store.exports import run_columns, run_rows, write_runs
from search._store.folder import check_out, make_folder
from search._targets.base import Reference
from search._tracking.uri import resolve_uri
from search._workflow.prepare import Prepared, prepare, with_keys
from search._workflow.run import terminate_as_interrupt
from search._workflow.threads import map_in_threads
from solvers import InputError

_USUAL_RUNS = 40
# Added to --seed, so that the runs' seeds are not those by which a study chose and tested its winner.
_APART = 2**62


def compare_settings(options: argparse.Namespace) -> dict[str, Any]:
    uri = resolve_uri(options.tracking_uri)
    given = {"train": options.instances, "test": options.instances} if options.instances else {}
    study = prepare(with_keys(load_study(options.study), {"features": None}), given, uri)
    settings = read_settings(options.solvers, study)
    keep = options.keep and files.kept(options.keep, [it.name for it in settings], options.solvers)
    if study.header.spec.deterministic and (options.runs or 1) > 1:
        raise InputError(
            "The study is deterministic, so one run on each instance says all. Leave --runs out."
        )
    if options.out:
        check_out(options.out, files.FILES)
    address, progress = resolve_address(options.address), Progress()
    folder = make_folder("compare", options.out, files.FILES)
    state, trials = new_state(
        study,
        settings,
        options.seed,
        list(filter(None, map_in_threads(study.adapter.reference, study.cases))),
    )
    spec, count = state.spec, len(state.header.test)
    runs = (
        options.runs * count
        if options.runs
        else plan.in_passes(max(spec.test_runs or _USUAL_RUNS, count), count)
    )
    runs = count if spec.deterministic else runs
    total = runs * len(settings)
    progress.begin(f"Starting Ray for {counted(total, 'run')}.")

    def show_progress() -> None:
        if progress.due():
            progress.show(
                "running", state.finished.total() / total, f"{state.finished.total():,} of {total:,} runs"
            )

    target = study.adapter.target_with(study.cases, state.references or [])
    payloads = [case.payload for case in study.cases]
    try:
        with (
            terminate_as_interrupt(),
            contextlib.closing(progress),
            open_pool(target, payloads, address, options.workers, spec.cpus, spec.memory) as pool,
        ):
            engine = Engine(state, lambda: measure(state, "test", trials, state.pairs("test").take(0, runs)))
            drive(engine, pool, show_progress)
            table = engine.value
    finally:
        names = {trial: setting.name for trial, setting in zip(trials, settings, strict=True)}
        columns = ["name", *(it for it in run_columns(state) if it not in ("phase", "trial", "round"))]
        write_runs(folder, columns, (row | {"name": names[row["trial"]]} for row in run_rows(state)))
    tested = [study.cases[k] for k in state.header.test]
    warnings = [
        text for it in settings for text in (*it.warnings, home_advantage(it.name, it.file, tested)) if text
    ]
    result = {"version": files.FORMAT_VERSION} | judge(Contestants(state, settings, trials, table), warnings)
    result |= files.keeping(keep, result)
    files.write_figures(folder, result)
    terms = {"study": spec.name, "runs": math.ceil(runs / count), "seed": options.seed}
    tracking = files.track(uri, folder, result, terms, state.objective.metric)
    files.show(result, folder, tracking, None if options.json else lambda: print_settings(state, result))
    return result


def new_state(
    study: Prepared, settings: Sequence[Setting], seed: int, references: list[Reference]
) -> tuple[StudyState, list[int]]:
    """Return a study whose trials are the settings, and each one's number.

    Trial 0 gives the right answers. It is the default if that is among them, and else the first.
    """
    header = study.header
    # None of the instances has had a part in this choice, so enough of them speak for others.
    changes = {
        "spec": header.spec.model_copy(update={"seed": _APART + seed % _APART}),
        "train": [],
        "assumed": [],
    }
    state = StudyState(header.model_copy(update=changes))
    default = header.spec.space().locate(header.default)[1]
    order = sorted(range(len(settings)), key=lambda place: settings[place].params != default)
    state.apply(records.Round(budget=header.spec.budget))
    state.apply(records.References(references=references))
    for place in order:
        state.apply(records.Proposal(point=None, params=settings[place].params))
    return state, [order.index(place) for place in range(len(settings))]
