"""The table of settings side by side, as rows of text for the terminal, a notebook and MLflow."""

from typing import Any

from search._formatting.outputs import output_rows
from search._formatting.values import printable, value_text
from search._formatting.verdict import interval_text, score_text, shown_params
from search._state.study import StudyState

TITLES = "", "default", "tuned"


def param_rows(state: StudyState, result: dict[str, Any]) -> list[list[str]]:
    """Return a row for each parameter that is worth showing, with the default's value and the winner's."""
    settings = result["default"], result["best"]
    names = [name for name in shown_params(state, result["best"]) if any(name in it for it in settings)]
    rows = [[printable(name), *(value_text(it.get(name, "-")) for it in settings)] for name in names]
    hidden = len(result["best"].keys() & state.spec.params.keys() - set(names))
    return [*rows, [f"{hidden:,} more as the default", "", ""]] if hidden else rows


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
    return [*rows, ["seconds a run", *(f"{it['seconds']:.3g}" for it in sides)], *output_rows(sides)]


def result_rows(state: StudyState, result: dict[str, Any]) -> list[list[list[str]]]:
    """Return the two parts of a finished study's table: the parameters, and the figures."""
    return [param_rows(state, result), figure_rows(state, [result["test"][it] for it in ("default", "best")])]
