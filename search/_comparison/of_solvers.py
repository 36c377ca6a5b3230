"""`compare` without `--study`: built-in solvers under one time limit."""

import argparse
import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from search._comparison import files, tuning
from search._comparison.contest import Contest
from search._comparison.entrants import Entrant, blaming, home_advantage
from search._comparison.judging import judge
from search._comparison.plot import quality_against_time
from search._console.summary import say
from search._spec.study import make_spec
from search._spec.types import Values
from search._state.records import CaseInfo, Header
from search._store.folder import check_out, make_folder
from search._targets.base import Case, Outcome, Reference, with_distinct_names, without_copies
from search._targets.builtin import SolverTarget, load_routes, reading_warnings, reference_for
from search._workflow.prepare import references_of
from solvers import InputError
from solvers._api import REGISTRY, Instance, Runner, features_of, read_config
from solvers._command import assignments

# Shares of the time limit. The first decides the table; the rest add a third, and draw the plot's curves.
_SHARES = (1, 1 / 4, 1 / 16, 1 / 64)
# With fewer instances, a test across them would seldom pass the correction for many solvers.
_ENOUGH_INSTANCES = 10
# A run looks at the clock only now and then, so it may always be a little late.
_LATE_SHARE, _LATE_SECONDS = 1.25, 0.002


class AnySolver:
    """The target of trials that name their solver, its parameters as JSON, and a time limit."""

    def run(self, params: Values, payload: Instance, seed: int, cap: float | None = None) -> Outcome:
        target = SolverTarget(params["solver"], time_limit=params["time_limit"])
        return target.run(json.loads(params["params"]), payload, seed)


def compare(options: argparse.Namespace) -> dict[str, Any]:
    keys = {key: getattr(options, key) for key in ("open", "start", "end", "time_limit", "seed")}
    keys |= {"read": assignments("--read", options.read), "runs": options.tune_runs}
    entrants = load_entrants(options.solvers)
    files.kept(options, entrants)
    cases = load_cases(options.instances, keys, entrants)
    train, cases = tuning.split(cases, options.seed) if options.tune else ([], cases)
    studies = tuning.studies_of(entrants, train, keys) if options.tune else {}
    for name in studies if options.out else ():
        check_out(tuning.study_folder(options.out, name))
    say("Finding the reference tours.")
    references = references_of(lambda case: reference_for(case.payload), cases)
    folder = make_folder("compare", options.out, files.FILES)

    warnings = [*reading_warnings(cases), *home_advantage(entrants, cases)]
    entrants, used = tuning.tune(entrants, studies, folder, options)
    seeds = tuning.fresh_seeds(options.seed, options.runs, used)
    contest = new_contest(entrants, cases, references, seeds, options.time_limit)
    contest.run(AnySolver(), cases, folder, options)

    result = judge(contest, warnings + overruns(contest))
    result |= {"time_limit": options.time_limit, "seeds": seeds, "tuning": None}
    for entry in result["solvers"]:
        entry["params"] = Runner(entry["solver"], entry["params"]).params.model_dump()
    if studies:
        result["tuning"], note = tuning.described(entrants, studies, train, cases, options.tune_runs)
        result["notes"].insert(0, note)
    quality_against_time(contest, result).savefig(folder / files.PLOT, dpi=130)
    terms = {"time_limit": options.time_limit, "runs": len(seeds), "seed": seeds[0]}
    return files.publish(contest, result, terms, folder, options)


def new_contest(
    entrants: list[Entrant], cases: list[Case], references: list[Reference], seeds: list[int], limit: float
) -> Contest:
    limits, everyone = [share * limit for share in _SHARES], list(range(len(cases)))
    keys = {"name": "compare", "solver": entrants[0].solver, "time_limit": limit, "seed": seeds[0]}
    # No journal is kept, so the study's origin stays blank.
    blank: dict[str, Any] = dict.fromkeys(("id", "base", "file", "file_text", "tracking_uri"), "")
    header = Header(
        spec=make_spec(keys | {"params": {"time_limit": {"choices": limits}}}),
        instances=[CaseInfo.model_validate(case, from_attributes=True) for case in cases],
        # Instances that count as seen speak only for themselves.
        train=[] if len(cases) >= _ENOUGH_INSTANCES or len(seeds) == 1 else everyone,
        test=everyone,
        default={},
        created=0,
        versions={},
        **blank,
    )
    return Contest(header, references, entrants, seeds=seeds, time_limits=limits)


def overruns(contest: Contest) -> list[str]:
    allowed = _LATE_SHARE * (contest.state.spec.time_limit or 0) + _LATE_SECONDS
    return [
        f"{entrant.name} overran the time limit: it took {seconds:.3g} s a run."
        for entrant, seconds in zip(contest.entrants, contest.tables[0].seconds.mean(axis=1), strict=True)
        if seconds > allowed
    ]


def load_cases(words: Sequence[str], keys: Mapping[str, Any], entrants: Sequence[Entrant]) -> list[Case]:
    """Refuse an instance that one of the entrants cannot do."""
    distinct = without_copies(case for word in words for case in load_routes(word, Path(), keys))
    cases = with_distinct_names(list(distinct.values()))
    say(*(case.note for case in cases))
    for entrant in entrants:
        for case in cases:
            Runner(str(entrant.solver)).check(case.payload)
    if any(entrant.rule for entrant in entrants):
        cases = [dataclasses.replace(case, features=features_of(case.payload)) for case in cases]
    for entrant in entrants:
        with blaming(entrant.name):
            entrant.check_rule(cases[0].features)
    return cases


def load_entrants(words: Sequence[str]) -> list[Entrant]:
    if twice := [word for word in words if words.count(word) > 1]:
        raise InputError(f"{twice[0]} is given twice. Remove one.")
    entrants = [_entrant(word) for word in words]
    names = [entrant.name for entrant in entrants]
    return [
        entrant if names.count(entrant.name) == 1 else dataclasses.replace(entrant, name=word)
        for entrant, word in zip(entrants, words, strict=True)
    ]


def _entrant(word: str) -> Entrant:
    path = Path(word)
    if word in REGISTRY or not (os.path.lexists(word) or os.sep in word or word.lower().endswith(".json")):
        Runner(word)
        return Entrant(word, word, {})
    config = read_config(path)
    if config.solver is None:
        raise InputError(
            f"{word} is not the setting of a built-in solver, so give its study too, as --study FILE."
        )
    rule = [entry.model_dump() for entry in config.rule if len(config.rule) > 1]
    if rule and config.features != "auto":
        raise InputError(f"{word} has a rule on features of its own, so give its study too, as --study FILE.")
    file = path / "best.json" if path.is_dir() else path
    name = file.absolute().parent.name if file.name == "best.json" else file.stem
    entrant = Entrant(name or word, config.solver, config.params, file, rule)
    with blaming(word):
        for params in (entrant.params, *entrant.settings):
            Runner(config.solver, params)
    return entrant
