"""The table of settings side by side, as rows of text for the terminal, a notebook and MLflow."""

from typing import Any

from search._formatting.outputs import output_rows
from search._formatting.values import printable, value_text
from search._formatting.verdict import interval_text, score_text
from search._state.study import StudyState


def param_rows(state: StudyState, result: dict[str, Any]) -> list[list[str]]:
    """Return a row for each parameter that the winner changes, with the default's value and its own."""
    settings, names = (result["default"], result["best"]), state.changes(result["best"])
    rows = [[printable(name), *(value_text(it.get(name, "-")) for it in settings)] for name in names]
    hidden = len(result["best"].keys() & state.spec.params.keys() - set(names))
    return [*rows, [f"{hidden:,} more as the default", "", ""]] if hidden and rows else rows


def figure_rows(state: StudyState, sides: list[dict[str, Any]]) -> list[list[str]]:
    """Return the rows that say how each setting did on held-out runs."""
    name, valid = state.objective.name, state.objective.valid
    rows = [
        [f"mean {name}", *(score_text(state, it["mean"]) for it in sides)],
        ["95% interval", *(interval_text(state, it["interval"]) for it in sides)],
        [f"{valid} rate", *(f"{it['valid_rate']:.1%}" for it in sides)],
    ]
    if any(it["valid_rate"] < 1 for it in sides):
        rows.append([f"{name} when {valid}", *(score_text(state, it["valid_mean"]) for it in sides)])
    return [*rows, ["seconds a run", *(f"{it['seconds']:.3g}" for it in sides)], *output_rows(state, sides)]


def result_table(
    state: StudyState, result: dict[str, Any]
) -> tuple[list[str], list[list[str]], list[list[str]]]:
    """Return a finished study's titles, its rows of changes and its rows of figures.

    A default that is kept has no second column.
    """
    sides = {"default": "default"} | ({"tuned": "best"} if result["best"] != result["default"] else {})
    figures = figure_rows(state, [result["test"][it] for it in sides.values()])
    return ["", *sides], param_rows(state, result) if len(sides) > 1 else [], figures
