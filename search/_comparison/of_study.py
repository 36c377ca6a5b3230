"""`compare --study`: settings of a study's solver."""

import argparse
import math
from typing import Any

from search._comparison import files
from search._comparison.contest import Contest, held_out
from search._comparison.entrants import home_advantage
from search._comparison.judging import judge
from search._comparison.settings import has_rule, read_settings
from search._spec.files import load_study
from search._workflow.prepare import Prepared, prepare, with_keys
from solvers import InputError


def compare(options: argparse.Namespace) -> dict[str, Any]:
    study = load(options.study, options.instances, options.solvers)
    spec, cases = study.header.spec, study.cases
    entrants = read_settings(options.solvers, study)
    files.kept(options, entrants)
    if spec.deterministic and (options.runs or 1) > 1:
        raise InputError(
            "The study is deterministic, so one run on each instance says all. Leave --runs out."
        )
    folder = files.begin(options)
    references = study.references().references
    contest = Contest(held_out(study.header, options.seed), references, entrants, options.runs)
    contest.run(study.adapter.target(cases, references), [it.payload for it in cases], folder, options)

    tested = [cases[k] for k in study.header.test]
    result = {"study": spec.name, **judge(contest, home_advantage(entrants, tested))}
    terms = {"study": spec.name, "runs": math.ceil(result["runs"] / len(tested)), "seed": options.seed}
    return files.publish(contest, result, terms, folder, options)


def load(file: str, instances: list[str] | None, words: list[str]) -> Prepared:
    """Features are loaded only if they decide which instances are held out, or if a rule needs them."""
    study = load_study(file)
    if (instances or study.spec.test) and not any(map(has_rule, words)):
        study = with_keys(study, {"features": None})
    return prepare(study, {"train": instances, "test": instances} if instances else {}, "")
