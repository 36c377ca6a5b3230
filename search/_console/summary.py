"""What a study prints when it ends."""

import html
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from search._formatting.commands import resume_command, use_command
from search._formatting.outputs import amount, second_aim, second_aim_title
from search._formatting.rule import RULE_TITLES, flag_lines, rule_rows, rule_sentences
from search._formatting.table import result_table
from search._formatting.values import counted, printable, value_text
from search._formatting.verdict import advises_a_change, explanations, score_text, verdict
from search._state.standings import leaders
from search._state.study import StudyState
from search._store.exports import with_paths


def as_json(folder: Path, state: StudyState, run_id: str | None, busy: float | None) -> dict[str, Any]:
    result = state.round.result or {}
    kept = {key: result[key] for key in ("trials", "runs", "best", "default", "test", "score", "failed_runs")}
    kept |= {"warnings": result.get("warnings", []), "busy": busy}
    optional = (
        "calls",
        "flags",
        "additions",
        "options_file",
        "rule",
        "rule_test",
        "groups",
        "disagreement",
        "earlier",
    )
    kept |= {key: value for key, value in with_paths(folder, result).items() if key in optional}
    return {"study": result["study"], "directory": str(folder), "mlflow_run_id": run_id, **kept}


def print_summary(folder: Path, state: StudyState, mlflow: list[str], busy: float | None) -> None:
    result, console = state.round.result or {}, Console(markup=False, highlight=False, emoji=False)
    sizes = f"{counted(result['trials'], 'trial')}, {counted(result['runs'], 'run')}, {state.clock:.0f} s"
    sizes += f", {counted(result['calls'], 'call')} in all" if "calls" in result else ""
    sizes += "" if busy is None else f", workers {busy:.0%} busy"
    console.print(f"\n{printable(result['study'])}: {sizes}", style="bold")
    console.print(verdict(state, result), style="bold")
    for warning in result.get("warnings", []):
        console.print(f"warning: {printable(warning)}", style="yellow", soft_wrap=True)
    console.print(new_table(*result_table(state, result)))
    if "pareto" in result["test"]:
        console.print(_front(state, result["test"]["pareto"]))
    if rows := rule_rows(state, result):
        console.print(new_table(RULE_TITLES, rows))
    for sentence in rule_sentences(state, result):
        console.print(sentence)
    use = use_command(state, folder) if advises_a_change(result) else None
    options = [str(folder / name) for name in state.round.files]
    print_places({"Use it": [use] if use else [], "Options": options, "Flags": flag_lines(result)})
    console.print()
    for sentence in explanations(state, result):
        console.print(printable(sentence), style="dim")
    console.print()
    print_places({"Folder": [f"{folder}  (report.html, best.json, runs.csv)"], "MLflow": mlflow})


def summary_html(state: StudyState) -> str:
    """Return a finished study's verdict and table, for a notebook."""
    import pandas as pd

    result = state.round.result or {}
    titles, params, figures = result_table(state, result)
    table = pd.DataFrame(params + figures, columns=titles).to_html(index=False, border=0)
    warnings = (f"Warning: {warning}" for warning in result.get("warnings", []))
    sentences = (*rule_sentences(state, result), *warnings, *explanations(state, result))
    text = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)
    text = f"<p><b>{html.escape(verdict(state, result))}</b></p>{table}{text}"
    # The classes keep a notebook from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{text}</div>'


def say(*lines: str | None) -> None:
    """Print to stderr, which is for all but the result."""
    for line in filter(None, lines):
        print(printable(line), file=sys.stderr)


def print_places(places: Mapping[str, list[str]]) -> None:
    """Print where the results are: each title with its lines."""
    for title, lines in places.items():
        for number, line in enumerate(lines):
            print(f"{'' if number else title:<8}{printable(line)}")


def stopped_text(folder: Path, state: StudyState, address: str | None) -> str:
    trials, runs = counted(len(state.trials), "trial"), counted(state.finished.total(), "run")
    lines = [f"Stopped after {trials} and {runs}."]
    for _, leader, estimate in leaders(state)[-1:]:
        score = score_text(state, estimate)
        lines.append(f"Best so far, with {state.objective.name} {score} (not held out):")
        params = state.trials[leader].params
        lines.append(f"  {_setting({name: params[name] for name in state.changes(params)}) or 'the default'}")
    return "\n".join([*lines, f"To go on: {resume_command(folder, address)}"])


def _front(state: StudyState, front: list[dict[str, Any]]) -> Table:
    titles = "Pareto set", f"mean {state.objective.name}", "valid rate", printable(second_aim_title(state))
    rows = []
    for entry in front:
        figures = score_text(state, entry["mean"]), f"{entry['valid_rate']:.1%}", amount(second_aim(entry))
        rows.append([_setting(entry["params"]), *figures])
    return new_table(titles, rows)


def new_table(titles: Sequence[str], *sections: list[list[str]]) -> Table:
    """The first column has labels, and the others figures. A later section begins in bold."""
    table = Table(box=box.HORIZONTALS)
    for place, title in enumerate(titles):
        table.add_column(title, justify="right" if place else "left", overflow="fold")
    for number, rows in enumerate(sections):
        for row in rows:
            table.add_row(*row, style="bold" if number and row is rows[0] else None)
        table.add_section()
    return table


def _setting(params: dict[str, Any]) -> str:
    return " ".join(f"{printable(name)}={value_text(value)}" for name, value in params.items())


def print_check(check: dict[str, Any]) -> None:
    cost = "none: the tour is invalid" if check["cost"] is None else f"{check['cost']:.12g}"
    for_speed = check["objective"] == "time"
    spent = "" if check["time"] is None else f"{check['time']:.6g}"
    spent += ", which reaches the cutoff: unfinished" * (for_speed and check["cost"] is None)
    size = "" if check["estimated_runs"] is None else f" for about {counted(check['estimated_runs'], 'run')}"
    study = f"{_duration(check['estimated_seconds'])}{size} on {counted(check['workers'], 'worker')}"
    places = {
        "Run": [check["command"]],
        "In": [check["directory"] or "an empty folder of its own", check["threads"]],
        "Config": (check["config"] or "").splitlines(),
        "Note": check["notes"],
        "Failed": (check["error"] or "").splitlines(),
        "Cost": [] if check["error"] or for_speed else [cost],
        "Counted": [] if check["error"] else [spent],
        "From": [check["line"]],
        "Outputs": [
            f"{name} = {'(no match)' if it is None else repr(it)}" for name, it in check["outputs"].items()
        ],
        "Limits": [f"{it['constraint']}: this run has {amount(it['value'])}" for it in check["constraints"]],
        "Stderr": [check["stderr"]],
        "Time": [
            f"{check['seconds']:.3g} s"
            + f", after a build of {check['build_seconds']:.3g} s" * bool(check["build_seconds"])
        ],
        "Study": [] if check["error"] else [f"{study}, if other settings and instances take as long"],
    }
    print_places({title: list(filter(None, lines)) for title, lines in places.items()})
    for warning in check["warnings"]:
        print(f"warning: {printable(warning)}")


def _duration(seconds: float) -> str:
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(round(seconds / length), unit)
    return counted(max(1, round(seconds)), "second")
