"""What a study prints when it ends."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from search._console import wording
from search._console.wording import counted, printable, score_name, score_text, value_text
from search._store.ledger import Ledger
from search._tracking.link import Status


def as_json(folder: Path, ledger: Ledger, tracking: Status) -> dict[str, Any]:
    result = ledger.round.result
    assert result is not None
    kept = {key: result[key] for key in ("trials", "runs", "best", "default", "test", "score", "failed_runs")}
    return {"study": result["study"], "directory": str(folder), "mlflow_run_id": tracking.run_id, **kept}


def print_summary(folder: Path, ledger: Ledger, tracking: Status) -> None:
    result = ledger.round.result
    assert result is not None
    console = Console(markup=False, highlight=False, emoji=False)
    sizes = f"{counted(result['trials'], 'trial')}, {counted(result['runs'], 'run')}, {ledger.clock:.0f} s"
    console.print(f"\n{printable(result['study'])}: {sizes}", style="bold")
    console.print(_comparison(ledger, result))
    if "pareto" in result["test"]:
        console.print(_front(ledger, result["test"]["pareto"]))
    console.print(wording.verdict(ledger, result), style="bold")
    for sentence in filter(
        None, (wording.test_description(ledger, result), wording.score_description(ledger))
    ):
        console.print(sentence)
    console.print()
    places = {
        "Folder": [f"{folder}  (report.html, best.json, runs.csv)"],
        "Use it": list(filter(None, [wording.use_command(ledger, folder)])),
        "MLflow": wording.mlflow_lines(tracking),
    }
    for title, lines in places.items():
        for number, line in enumerate(lines):
            console.print(f"{'' if number else title:<8}{printable(line)}", soft_wrap=True)


def stopped_text(folder: Path, ledger: Ledger, address: str | None) -> str:
    lines = [
        f"Stopped after {counted(len(ledger.trials), 'trial')} and {counted(ledger.finished.total(), 'run')}."
    ]
    if ledger.standings.rungs:
        leader = ledger.standings.ranking()[0]
        score = score_text(ledger, ledger.standings.shown.estimates[leader])
        lines.append(f"Best so far, with {score_name(ledger)} {score} (not held out):")
        lines.append(f"  {_setting(ledger.trials[leader].params)}")
    return "\n".join([*lines, f"To go on: {wording.resume_command(folder, address)}"])


def _comparison(ledger: Ledger, result: dict[str, Any]) -> Table:
    table = _table("", "default", "tuned")
    for name in ledger.spec.params:
        values = [result[side].get(name) for side in ("default", "best")]
        if values != [None, None]:
            table.add_row(printable(name), *("-" if value is None else value_text(value) for value in values))
    table.add_section()
    sides = [result["test"][side] for side in ("default", "best")]
    name = score_name(ledger)
    table.add_row(f"mean {name}", *(score_text(ledger, side["mean"]) for side in sides), style="bold")
    ends = [side["interval"][:: -1 if ledger.spec.maximize else 1] for side in sides]
    table.add_row("95% interval", *(" to ".join(score_text(ledger, end) for end in pair) for pair in ends))
    table.add_row("valid rate", *(f"{side['valid_rate']:.1%}" for side in sides))
    if any(side["valid_rate"] < 1 for side in sides):
        table.add_row(f"{name} when valid", *(score_text(ledger, side["valid_mean"]) for side in sides))
    table.add_row("seconds a run", *(f"{side['seconds']:.3g}" for side in sides))
    return table


def _front(ledger: Ledger, front: list[dict[str, Any]]) -> Table:
    table = _table("Pareto set", f"mean {score_name(ledger)}", "valid rate", "seconds a run")
    for entry in front:
        figures = score_text(ledger, entry["mean"]), f"{entry['valid_rate']:.1%}", f"{entry['seconds']:.3g}"
        table.add_row(_setting(entry["params"]), *figures)
    return table


def _table(first: str, *figures: str) -> Table:
    table = Table(box=box.HORIZONTALS)
    table.add_column(first, overflow="fold")
    for title in figures:
        table.add_column(title, justify="right", overflow="fold")
    return table


def _setting(params: dict[str, Any]) -> str:
    return " ".join(f"{printable(name)}={value_text(value)}" for name, value in params.items())
