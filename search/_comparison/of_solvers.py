"""`compare` without `--study`: different solvers side by side."""

import argparse
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from search._comparison import files, terms, tuning
from search._comparison.contest import Contest, held_out
from search._comparison.entrants import Entrant, blaming, home_advantage, load_entrants
from search._comparison.judging import judge
from search._comparison.settings import read_setting
from search._console.summary import say
from search._spec.study import make_spec
from search._state.records import CaseInfo, Header
from search._targets.base import Case, Reference, Target, with_distinct_names, without_copies
from search._targets.builtin import SolverTarget, load_routes, reading_warnings, reference_for
from search._targets.several import Several
from search._workflow.prepare import Prepared, prepare, references_of, versions
from solvers import InputError
from solvers._api import Runner, features_of
from solvers._command import assignments

# Shares of the time limit. The first decides the table; the rest add a third, and draw the plot's curves.
_SHARES = (1, 1 / 4, 1 / 16, 1 / 64)
# With fewer instances, a test across them would seldom pass the correction for many solvers.
_ENOUGH_INSTANCES = 10
TIME_LIMIT, RUNS = 0.5, 10


def compare(options: argparse.Namespace) -> dict[str, Any]:
    entrants = load_entrants(options.solvers, options.time_limit, options.cutoff)
    files.kept(options, entrants)
    routes = [it for it in entrants if not it.study]
    keys = {key: getattr(options, key) for key in ("open", "start", "end")}
    keys["read"] = assignments("--read", options.read)
    if options.cutoff and routes:
        raise InputError(f"--cutoff is for comparing speed, and {routes[0].name} has a time limit.")
    if not routes and any(keys.values()):
        raise InputError("--open, --start, --end and --read are for built-in solvers. Use the study files.")
    if only_routes := len(routes) == len(entrants):
        if not options.instances:
            raise InputError("Give --instances, or --study for settings of your own solver.")
        train = cases = load_cases(options.instances, keys, routes)
    else:
        entrants, train, cases = terms.agree(entrants, options)
    if options.tune and options.instances:
        train, cases = tuning.split(cases, options.seed)
    studies = {it.name: _prepared(it, cases) for it in entrants if it.study}
    tours = cases if only_routes else load_cases([it.source for it in cases], keys, routes) if routes else []
    limit, limits = options.time_limit or TIME_LIMIT, [it.header.spec.time_limit for it in studies.values()]
    if routes and studies and not options.time_limit:
        raise InputError(f"Give --time-limit, so that {routes[0].name} gets as long as the others take.")
    if options.time_limit and not routes and limit not in limits:
        raise InputError("--time-limit cannot stop these solvers. Set their limits in their study files.")
    entrants = [_with_setting(it, studies[it.name]) if it.study else it for it in entrants]
    to_tune = (
        tuning.studies_of(entrants, train, keys | {"time_limit": limit}, options) if options.tune else {}
    )
    if only_routes:
        say("Finding the reference tours.")
        references = references_of(lambda case: reference_for(case.payload), cases)
    folder = files.begin(options, [tuning.study_folder(Path(), name) for name in to_tune])

    traced = any(it.header.spec.wants_traces or it.header.spec.trace for it in studies.values())
    targets: dict[str, Target] = {it.name: SolverTarget(str(it.solver), None, limit, traced) for it in routes}
    payloads = [{it.name: case.payload for it in routes} for case in tours] or [{} for _ in cases]
    warnings = [*reading_warnings(tours), *home_advantage(routes, tours)]
    warnings += terms.unequal_timing({name: it.header.spec for name, it in studies.items()})
    for entrant in (it for it in entrants if it.study):
        study = studies[entrant.name]
        if len(study.cases) != len(payloads):
            raise InputError(f"Some of the instances are the same to {entrant.name}. Remove the copies.")
        targets[entrant.name] = study.adapter.target(study.cases, study.references().references)
        for payload, case in zip(payloads, study.cases, strict=True):
            payload[entrant.name] = case.payload
        warnings += [*home_advantage([entrant], study.cases), *study.header.warnings]

    entrants, used = tuning.tune(entrants, to_tune, train, folder, options)
    if only_routes:
        seeds = tuning.fresh_seeds(options.seed, options.runs or RUNS, used)
        contest = new_contest(entrants, cases, references, seeds, limit)
    else:
        contest = _of_studies(entrants, list(studies.values()), cases, tours, options)
    contest.run(Several(targets), payloads, folder, options)

    result = judge(contest, list(dict.fromkeys(warnings)))
    result |= {"time_limit": limit if routes else contest.state.spec.time_limit, "tuning": None}
    result |= {"seeds": seeds} if only_routes else {}
    for entry in (it for it in result["solvers"] if it["name"] not in studies):
        entry["params"] = Runner(entry["solver"], entry["params"]).params.model_dump()
    if to_tune:
        result["tuning"], note = tuning.described(entrants, to_tune, train, cases)
        result["notes"].insert(0, note)
    facts = {"time_limit": result["time_limit"], "runs": result["runs"] // len(cases)}
    return files.publish(
        contest, result, facts | {"seed": seeds[0] if only_routes else options.seed}, folder, options
    )


def _prepared(entrant: Entrant, cases: Sequence[Case]) -> Prepared:
    assert entrant.study is not None
    with blaming(entrant.name):
        return prepare(entrant.study, terms.entries(cases), "")


def _with_setting(entrant: Entrant, study: Prepared) -> Entrant:
    setting = read_setting(str(entrant.config or "default"), study)
    return dataclasses.replace(
        setting, name=entrant.name, study=entrant.study, solver=study.header.spec.label
    )


def _of_studies(
    entrants: list[Entrant],
    studies: list[Prepared],
    cases: list[Case],
    tours: list[Case],
    options: argparse.Namespace,
) -> Contest:
    """The runs are judged by the keys on which the studies agree. Each solver keeps its own checks."""
    lead = min(studies, key=lambda it: (bool(it.header.spec.solver), not it.header.spec.references))
    specs, keys = [it.header.spec for it in studies], lead.header.spec.model_dump()
    for key in ("constraints", "penalty", "par", "deterministic", "unsolved", "test_runs"):
        if tours or any(getattr(it, key) != keys[key] for it in specs):
            del keys[key]
    keys |= {"pareto": False, "memory": max((it.memory for it in specs if it.memory), default=None)}
    if not lead.header.spec.references_are_answers:  # No solver's answers count as the right ones.
        keys |= {"answer": None, "answer_tolerance": None}
    rows = zip(*(it.cases for it in studies), *[tours] * bool(tours), strict=True)
    features = [{name: it for case in row for name, it in case.features.items()} for row in rows]
    instances = [
        info.model_copy(update={"name": case.name, "features": own})
        for info, case, own in zip(lead.header.instances, cases, features, strict=True)
    ]
    changes = {"spec": make_spec(keys), "instances": instances, "warnings": []}
    changes["versions"] = {name: it for study in studies for name, it in study.header.versions.items()}
    changes["config_text"] = "".join(
        it.header.spec.model_dump_json() + it.header.config_text for it in studies
    )
    header = held_out(lead.header.model_copy(update=changes), options.seed)
    contest = Contest(header, lead.references().references, entrants, options.runs, apart=True)
    contest.answer = lead.header.spec.answer, max(it.answer_tolerance or 0 for it in specs)
    return contest


def new_contest(
    entrants: list[Entrant], cases: list[Case], references: list[Reference], seeds: list[int], limit: float
) -> Contest:
    """Return the contest of built-in solvers alone."""
    limits, everyone = [share * limit for share in _SHARES], list(range(len(cases)))
    keys = {"name": "compare", "solver": entrants[0].solver, "time_limit": limit, "seed": seeds[0]}
    blank: dict[str, Any] = dict.fromkeys(("id", "base", "file", "file_text", "tracking_uri"), "")
    header = Header(
        spec=make_spec(keys | {"params": {"time_limit": {"choices": limits}}}),
        instances=[CaseInfo.model_validate(case, from_attributes=True) for case in cases],
        # Instances that count as seen speak only for themselves.
        train=[] if len(cases) >= _ENOUGH_INSTANCES or len(seeds) == 1 else everyone,
        test=everyone,
        default={},
        created=0,
        versions=versions(),
        **blank,
    )
    return Contest(header, references, entrants, seeds=seeds, time_limits=limits, apart=True)


def load_cases(words: Sequence[str], keys: Mapping[str, Any], entrants: Sequence[Entrant]) -> list[Case]:
    """Load routes. Refuse an instance that one of the built-in entrants cannot do."""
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
