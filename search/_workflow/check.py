"""--check: one run of the default, without Ray, MLflow or a folder."""

from collections.abc import Mapping
from typing import Any

from search._cluster.machine import local_cpus
from search._engine import plan
from search._engine.engine import results_record
from search._spec.files import StudyFile
from search._state import records
from search._state.outputs import limited_values, mean_of
from search._state.study import StudyState
from search._targets import children
from search._targets.base import Finished
from search._targets.surroundings import threads_sentence, users_environment
from search._verdict.warnings import warnings_so_far
from search._workflow.prepare import prepare
from search._workflow.sharing import REPEATED_RUNS


def check(study: StudyFile, overrides: Mapping[str, Any], workers: int | None) -> dict[str, Any]:
    """Return what `--check --json` prints."""
    prepared = prepare(study, overrides, "", workers=workers)
    state = StudyState(header := prepared.header)
    spec, params = header.spec, header.spec.space().locate(header.default)[1]
    instance, seed = state.pairs("search").take(0, 1)[0]
    case = prepared.cases[instance]
    children.environment.update(users_environment(spec.cpus))
    references = list(filter(None, [prepared.adapter.reference(case)])) if spec.gap is not None else []
    target = prepared.adapter.target([case] if references else prepared.cases, references)
    outcome = target.run(params, case.payload, seed)
    state.apply(records.Round(budget=spec.budget))
    state.apply(records.Proposal(point=None, params=params))
    state.apply(records.Issued(phase="search", trial=0, start=0, count=1))
    state.apply(results_record(state, Finished(0, "", [outcome])))
    state.apply(records.Counted(clock=0))
    state.workers = workers = workers or max(1, local_cpus() // spec.cpus)
    warnings = warnings_so_far(state)
    if spec.function and spec.unsolved and spec.unsolved not in (outcome.outputs or {}):
        warnings["unsolved"] = (
            f"This run has no {spec.unsolved!r}. An unfinished run needs it, for `unsolved`."
        )
    runs = plan.expected_calls(state) * (1 if outcome.error else outcome.calls)
    runs += REPEATED_RUNS if workers > 1 and prepared.adapter.runs_users_code and not spec.open_solver else 0
    runs = min(runs, spec.calls or runs)
    choice = plan.runs_of_choice(state, plan.in_runs(state))
    builds = choice / plan.batch_size(state) if outcome.build_seconds else 0
    options = prepared.adapter.options_file({"best": params}, case)
    seconds = (runs * outcome.seconds + builds * outcome.build_seconds) / workers
    seconds = min(seconds, spec.timeout or seconds)
    return {
        "study": spec.name,
        "command": prepared.adapter.describe(params, case, seed),
        "directory": None if spec.scratch else header.base,
        "threads": threads_sentence(spec.cpus) if prepared.adapter.runs_users_code else None,
        "instance": header.instances[instance].name,
        "notes": list(prepared.notes),
        "seed": seed,
        "objective": spec.objective,
        "cost": outcome.cost,
        "time": outcome.time if spec.timed else None,
        "capping": header.capping,
        "line": outcome.reading and outcome.reading.line,
        "outputs": dict.fromkeys(spec.outputs) | (outcome.outputs or {}),
        "constraints": [
            {"constraint": it.text, "value": mean_of(limited_values(spec, it.expression, state.runs))}
            for it in spec.limits
        ],
        "config": options[1] if options and spec.config else None,
        "build_seconds": outcome.build_seconds,
        "error": outcome.error,
        "stderr": outcome.stderr or None,
        "seconds": outcome.seconds,
        "workers": workers,
        "estimated_runs": None if runs == float("inf") else round(runs),
        "estimated_seconds": spec.timeout if runs == float("inf") else seconds,
        "warnings": [text for kind, text in warnings.items() if kind not in ("default", "failures")],
    }
