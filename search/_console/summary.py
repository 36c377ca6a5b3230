"""What a study prints when it ends."""

import html
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from search._formatting.commands import resume_command, use_command
from search._formatting.outputs import amount, output_rows, second_aim, second_aim_title
from search._formatting.rule import RULE_TITLES, flag_lines, rule_rows, rule_sentences
from search._formatting.values import counted, printable, value_text
from search._formatting.verdict import (
    credit,
    interval_text,
    score_description,
    score_text,
    shown_params,
    test_description,
    verdict,
)
from search._state.standings import leaders
from search._state.study import StudyState
from search._store.exports import with_paths


def as_json(folder: Path, result: dict[str, Any], run_id: str | None, busy: float | None) -> dict[str, Any]:
    kept = {key: result[key] for key in ("trials", "runs", "best", "default", "test", "score", "failed_runs")}
    kept |= {"warnings": result.get("warnings", []), "busy": busy}
    optional = ("calls", "flags", "additions", "options_file", "rule", "rule_test", "groups", "disagreement")
    kept |= {key: value for key, value in with_paths(folder, result).items() if key in optional}
    return {"study": result["study"], "directory": str(folder), "mlflow_run_id": run_id, **kept}


def print_summary(
    folder: Path, state: StudyState, result: dict[str, Any], mlflow: list[str], busy: float | None
) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    sizes = f"{counted(result['trials'], 'trial')}, {counted(result['runs'], 'run')}, {state.clock:.0f} s"
    sizes += f", {counted(result['calls'], 'call')} in all" if "calls" in result else ""
    sizes += "" if busy is None else f", workers {busy:.0%} busy"
    console.print(f"\n{printable(result['study'])}: {sizes}", style="bold")
    console.print(_comparison(state, result))
    if "pareto" in result["test"]:
        console.print(_front(state, result["test"]["pareto"]))
    console.print(verdict(state, result), style="bold")
    if rows := rule_rows(state, result):
        table = new_table(*RULE_TITLES)
        for row in rows:
            table.add_row(*row)
        console.print(table)
    for sentence in rule_sentences(state, result):
        console.print(sentence)
    for warning in result.get("warnings", []):
        console.print(f"warning: {printable(warning)}", style="yellow", soft_wrap=True)
    for sentence in _explanations(state, result):
        console.print(printable(sentence))
    console.print()
    places = {
        "Folder": [f"{folder}  (report.html, best.json, runs.csv)"],
        "Use it": list(filter(None, [use_command(state, folder)])),
        "Options": [str(folder / name) for name in state.round.files],
        "Flags": flag_lines(result),
        "MLflow": mlflow,
    }
    print_places(places)


def summary_html(state: StudyState) -> str:
    """Return a finished study's table and verdict, for a notebook."""
    result = state.round.result or {}
    table = _comparison(state, result)
    rows = zip(*((column.header, *column.cells) for column in table.columns), strict=True)
    head, *body = ([html.escape(str(cell)) for cell in row] for row in rows)
    lines = [
        f"<tr><th>{'</th><th>'.join(head)}</th></tr>",
        *(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in body),
    ]
    warnings = (f"Warning: {warning}" for warning in result.get("warnings", []))
    sentences = (*rule_sentences(state, result), *warnings, *_explanations(state, result))
    return (
        # The classes keep a notebook from reading dollar signs as mathematics.
        f'<div class="tex2jax_ignore mathjax_ignore"><table>{"".join(lines)}</table>'
        f"<p><b>{html.escape(verdict(state, result))}</b></p>"
        f"{''.join(f'<p>{html.escape(sentence)}</p>' for sentence in sentences)}</div>"
    )


def _explanations(state: StudyState, result: dict[str, Any]) -> list[str]:
    return list(
        filter(None, (credit(state, result), test_description(state, result), score_description(state)))
    )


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
    lines = [
        f"Stopped after {counted(len(state.trials), 'trial')} and {counted(state.finished.total(), 'run')}."
    ]
    for _, leader, estimate in leaders(state)[-1:]:
        score = score_text(state, estimate)
        lines.append(f"Best so far, with {state.objective.name} {score} (not held out):")
        params = state.trials[leader].params
        shown = shown_params(state, params)
        lines.append(
            f"  {_setting({k: v for k, v in params.items() if k in shown or k in state.spec.fixed})}"
        )
    return "\n".join([*lines, f"To go on: {resume_command(folder, address)}"])


def _comparison(state: StudyState, result: dict[str, Any]) -> Table:
    table = new_table("", "default", "tuned")
    rows = {name: [result[side].get(name) for side in ("default", "best")] for name in state.spec.params}
    shown = {name: rows[name] for name in shown_params(state, result["best"]) if rows[name] != [None, None]}
    for name, values in shown.items():
        table.add_row(printable(name), *("-" if value is None else value_text(value) for value in values))
    if hidden := len(result["best"].keys() & rows.keys() - shown.keys()):
        table.add_row(f"{hidden:,} more as the default", style="dim")
    add_figures(table, state, [result["test"][side] for side in ("default", "best")])
    return table


def add_figures(table: Table, state: StudyState, sides: list[dict[str, Any]]) -> None:
    """Add the rows that say how each setting did on held-out runs."""
    table.add_section()
    name = state.objective.name
    table.add_row(f"mean {name}", *(score_text(state, side["mean"]) for side in sides), style="bold")
    table.add_row("95% interval", *(interval_text(state, side["interval"]) for side in sides))
    table.add_row(f"{state.objective.valid} rate", *(f"{side['valid_rate']:.1%}" for side in sides))
    if any(side["valid_rate"] < 1 for side in sides):
        table.add_row(
            f"{name} when {state.objective.valid}", *(score_text(state, side["valid_mean"]) for side in sides)
        )
    table.add_row("seconds a run", *(f"{side['seconds']:.3g}" for side in sides))
    for row in output_rows(sides):
        table.add_row(*row)


def _front(state: StudyState, front: list[dict[str, Any]]) -> Table:
    table = new_table(
        "Pareto set", f"mean {state.objective.name}", "valid rate", printable(second_aim_title(state))
    )
    for entry in front:
        figures = score_text(state, entry["mean"]), f"{entry['valid_rate']:.1%}", amount(second_aim(entry))
        table.add_row(_setting(entry["params"]), *figures)
    return table


def new_table(first: str, *figures: str) -> Table:
    table = Table(box=box.HORIZONTALS)
    table.add_column(first, overflow="fold")
    for title in figures:
        table.add_column(title, justify="right", overflow="fold")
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
