"""The comparison as the terminal shows it."""

from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from search._console.summary import new_table
from search._formatting.comparison import GAPS
from search._formatting.table import figure_rows
from search._formatting.values import counted, printable, value_text
from search._formatting.verdict import score_text
from search._state.study import StudyState


def print_comparison(state: StudyState, result: dict[str, Any], totals: Sequence[list[str]] = ()) -> None:
    """Any `totals` are rows that take the place of the usual figures of different solvers."""
    console = Console(markup=False, highlight=False, emoji=False)
    if "seeds" not in result:
        console.print(_by_setting(state, result["solvers"], "study" in result, totals))
    else:
        _print_solvers(console, state, result)
    console.print(printable(result["verdict"]), style="bold")
    for note in result["notes"]:
        console.print("warning: " * (note in result["warnings"]) + printable(note))


def _print_solvers(console: Console, state: StudyState, result: dict[str, Any]) -> None:
    instances = result["instances"]
    where = instances[0]["name"] if len(instances) == 1 else f"each of {len(instances):,} instances"
    runs = counted(len(result["seeds"]), "run")
    title = f"Gaps of {runs} on {where}, at most {result['time_limit']:g} s a run"
    console.print(f"\n{printable(title)}", style="bold")
    console.print(_by_solver(state, result))
    if result["pairs"]:
        console.print("p is against the first row, paired and Holm-corrected.")
    lengths = [(entry["instances"][0]["best_length"], entry["name"]) for entry in result["solvers"]]
    if len(instances) == 1 and (found := [pair for pair in lengths if pair[0] is not None]):
        length, name = min(found, key=lambda pair: pair[0])
        console.print(f"The best tour found has length {length:.8g}, by {printable(name)}.")


def _by_setting(
    state: StudyState, entries: list[dict[str, Any]], of_one_solver: bool, totals: Sequence[list[str]]
) -> Table:
    """Return a table with a column for each entrant."""
    rows = [["rank", *(str(entry["rank"]) for entry in entries)]]
    # A rule shows the values of all its entries.
    columns = [[it["params"] for it in entry.get("rule", [entry])] for entry in entries if of_one_solver]
    for name in dict.fromkeys(name for settings in columns for params in settings for name in params):
        values = [[value_text(params.get(name, "-")) for params in settings] for settings in columns]
        cells = [" / ".join(own) if len(set(own)) > 1 else own[0] for own in values]
        if len({value for own in values for value in own}) > 1:
            rows.append([printable(name), *cells])
    titles = ["", *(printable(it["name"]) for it in entries)]
    if totals and not of_one_solver:
        return new_table(titles, rows, list(totals))
    if any("untuned" in it for it in entries):
        rows.append([f"mean {state.objective.name} untuned", *(_untuned(state, it) for it in entries)])
    # Different solvers' outputs need not mean the same.
    sides = entries if of_one_solver else [it | {"outputs": {}, "texts": {}} for it in entries]
    return new_table(titles, rows, figure_rows(state, sides))


def _untuned(state: StudyState, entry: dict[str, Any]) -> str:
    return score_text(state, entry.get("untuned", {}).get("mean"))


def _by_solver(state: StudyState, result: dict[str, Any]) -> Table:
    table = Table(box=box.HORIZONTALS, collapse_padding=True, pad_edge=False)
    untuned = ["untuned"] * any("untuned" in it for it in result["solvers"])
    for title in ("rank", "solver", *untuned, *GAPS, "valid", "seconds", "p"):
        text = title == "solver"
        table.add_column(title, justify="left" if text else "right", overflow="fold", no_wrap=not text)
    first = result["solvers"][0]["name"]
    ps = {pair["worse"]: pair["p_corrected"] for pair in result["pairs"] if pair["better"] == first}
    for entry in result["solvers"]:
        p = ps.get(entry["name"])
        table.add_row(
            str(entry["rank"]),
            printable(entry["name"]),
            *(_untuned(state, entry) for _ in untuned),
            *(score_text(state, entry[key]) for key in GAPS),
            f"{entry['valid_rate']:.1%}",
            f"{entry['seconds']:.2g}" if entry["seconds"] < 10 else f"{entry['seconds']:.0f}",
            "" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}",
        )
    return table
