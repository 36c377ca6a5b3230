"""The sentences of a comparison: its method as a paper would state it, its verdict and its notes."""

import platform
import re
from pathlib import Path
from typing import Any

import psutil

from search._formatting.outputs import amount, compliance_text
from search._formatting.values import budget_text, counted
from search._formatting.verdict import factor_text, gain_text, score_description
from search._spec.study import Budget
from search._state.study import StudyState

GAPS = ("best", "mean", "worst", "spread")
# Their versions have no bearing on the figures.
_PLUMBING = ("ray", "mlflow")


def method(state: StudyState, result: dict[str, Any], seed: int) -> str:
    spec, count, sentences = state.spec, len(result["instances"]), []
    if tuning := result.get("tuning"):
        budget = budget_text(Budget(**{key: tuning[key] for key in Budget.model_fields}))
        sentences.append(
            f"Each of {', '.join(tuning['solvers'])} was tuned with {budget} on the same "
            f"{counted(len(tuning['instances']), 'instance')}. The table is of other {tuning['held_out']}."
        )
    terms, unit = (
        "",
        " s" * bool(spec.open_solver or spec.on_processor_time or (spec.solver and not spec.cutoff)),
    )
    if limit := spec.cutoff or result.get("time_limit") or spec.time_limit:
        terms = f", with a {'cutoff' if spec.cutoff else 'time limit'} of {limit:g}{unit}"
    software = (f"{name} {it}" for name, it in state.header.versions.items() if name not in _PLUMBING)
    sentences += [
        f"Each entrant had {counted(result['runs'], 'run')} on {counted(count, 'instance')}{terms}.",
        f"All met the same pairs of instance and seed in turns. The seeds follow from the seed {seed}.",
        f"Differences were tested by paired t-tests over the {result['tests_over']} at the level of 5%, with "
        f"Holm's correction{', after a margin for the luck of tuning' * bool(tuning)}.",
        f"The software was {', '.join(software)}.",
        _machines(state),
    ]
    return " ".join(sentences)


def _machines(state: StudyState) -> str:
    hosts, cpus = set(state.runs.host.tolist()) - {None, ""}, counted(state.spec.cpus, "core")
    if hosts != {platform.node()}:
        return f"Each run had {cpus} on a Ray cluster of {counted(len(hosts), 'machine')}."
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor, memory = model[1] if model else platform.machine(), psutil.virtual_memory().total / 2**30
    return f"Each run had {cpus} of one machine ({processor}, {memory:.0f} GiB, {platform.system()})."


def finds_tours(state: StudyState) -> bool:
    return bool(state.spec.solver) and state.spec.objective == "cost"


def verdict(state: StudyState, entries: list[dict[str, Any]], pairs: list[dict[str, Any]]) -> str:
    (first, *others), name = entries, entries[0]["name"]
    if finds_tours(state) and not any(entry["valid_rate"] for entry in entries):
        return "No run gave a valid tour."
    if first["fault"]:
        return "None of the settings can be used."
    if not others:
        return f"{name} has a mean {state.objective.name} of {state.objective.format(first['mean'])}."
    if close := [pair["worse"] for pair in pairs if pair["better"] == name and not pair["shown"]]:
        text = f"{name} has the best mean, but is not shown to be better than {' or '.join(close)}."
        own = (it for it in pairs if it["better"] == name and it["worse"] in close)
        if lucky := [it["worse"] for it in own if it.get("shown_as_tuned")]:
            text += (
                f" Its setting beats that of {' and '.join(lucky)}, but by so little that another tuning "
                "might turn that round. A larger budget for tuning would tell."
            )
        return text
    if all(other["fault"] for other in others):
        return f"Only {name} can be used."
    return f"{name} is better than {others[0]['name'] if len(others) == 1 else 'all the others'}."


def notes(state: StudyState, entries: list[dict[str, Any]], tests: dict[str, dict[str, Any]]) -> list[str]:
    """`tests` has each entrant's test against the first, in the order in which they were given."""
    own, (first, *others) = {it["name"]: it for it in entries}, tests
    found: list[str | None] = [
        own[it]["fault"] or compliance_text(it, own[it], only_faults=True) for it in tests
    ]
    found += [
        f"{it} was run as its rule, which has {len(own[it]['rule'])} entries."
        for it in tests
        if "rule" in own[it]
    ]
    found += [
        f"Against {first}, {it} has {_size_of_gain(state, tests[it])}."
        for it in others
        if not own[it]["fault"]
    ]
    general = tests[first]["interval_over"] == "instances"
    runs, instances = counted(tests[first]["runs"], "run"), counted(len(state.header.test), "instance")
    scope = (
        f"Each had {runs} on {instances}, and the "
        f"intervals speak for {'other instances like these' if general else 'these instances only'}."
    )
    if len(entries) > 2:
        scope += " They are for one pair at a time, and the verdict allows for the number of pairs."
    return list(filter(None, [*found, scope, score_description(state)]))


def _size_of_gain(state: StudyState, test: dict[str, Any]) -> str:
    if "speedup" in test:
        text = f"a speed-up of {factor_text(*test['speedup_interval'])}"
        if (gaps := test.get("unsolved")) and (gaps["best"], gaps["default"]) != (None, None):
            text += ", with unsolved runs counted as the cutoff. At the limit, its mean "
            text += f"{state.spec.unsolved} was {amount(gaps['best'])}, against {amount(gaps['default'])}"
        return text
    return f"a gain of {gain_text(state, test)}"
