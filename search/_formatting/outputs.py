"""Outputs and constraints, as rows of a table and as sentences."""

from collections.abc import Sequence
from typing import Any

from search._formatting.values import counted, printable
from search._spec.constraints import FAILURES
from search._state.study import StudyState

_MOST_OUTPUTS = 20
Figures = dict[str, Any]


def output_rows(state: StudyState, sides: Sequence[Figures]) -> list[list[str]]:
    """Return a row for each output and constraint: its title, and a cell for each setting's figures."""
    numbers = dict.fromkeys(name for it in sides for name in it.get("outputs", {}))
    texts = dict.fromkeys(name for it in sides for name in it.get("texts", {}))
    # Optima of different instances would look like a quarrel.
    if len({it["valid_rate"] for it in sides}) > 1:
        numbers.pop("cost", None)
    if state.spec.open_solver and state.spec.objective == "time":  # Finished runs all give the same.
        numbers = {
            name: None for name in numbers if name == "gap" and any(it["valid_rate"] < 1 for it in sides)
        }
    rows = [[f"mean {name}", *(amount(it["outputs"].get(name)) for it in sides)] for name in numbers]
    rows += [[name, *(_shares(it["texts"].get(name, {})) for it in sides)] for name in texts]
    rows = rows[:_MOST_OUTPUTS]
    for entries in zip(*(it.get("constraints", []) for it in sides), strict=True):
        rows.append([entries[0]["constraint"], *(f"{_value(it)}, {it['standing']}" for it in entries)])
    return [list(map(printable, row)) for row in rows]


def second_aim_title(state: StudyState) -> str:
    return "seconds a run" if state.spec.pareto is True else f"mean {state.spec.pareto}"


def second_aim(figures: Figures) -> float | None:
    return figures.get("second_aim", figures["seconds"])


def amount(number: float | None) -> str:
    if number is None:
        return "-"
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e15 else f"{number + 0:.5g}"


def compliance_text(subject: str, figures: Figures, only_faults: bool = False) -> str:
    """Say for each constraint whether a setting meets it, and how sure that is."""
    verbs = {
        "met": "meets",
        "probably met": "probably meets",
        "probably broken": "may break",
        "broken": "breaks",
    }
    entries = [it for it in figures.get("constraints", []) if not only_faults or "broken" in it["standing"]]
    return " ".join(
        printable(f"{'It' if k else subject} {verbs[it['standing']]} {it['constraint']}: {_evidence(it)}.")
        for k, it in enumerate(entries)
    )


def _evidence(entry: Figures) -> str:
    runs = counted(entry["runs"], "run")
    if entry["value"] is None:
        return "no run gave a value"
    if entry.get("broken_in"):
        worst = "" if entry["subject"] == FAILURES else f", with {entry['subject']} = {_value(entry)}"
        return f"it did so in {entry['broken_in']:,} of {runs}{worst}"
    if "risk" in entry:
        bound = f", so at most {entry['risk']:.1%} of new {entry['risk_over']} would break it (95% bound)"
        return f"it held in all {runs}{bound * bool(entry['risk'])}"
    ends = " to ".join(_value(entry | {"value": end}) for end in entry["interval"])
    return f"the held-out figure is {_value(entry)} (95% interval {ends})"


def _value(entry: Figures) -> str:
    is_share = entry["subject"] == FAILURES and entry["value"] is not None
    return f"{entry['value']:.1%}" if is_share else amount(entry["value"])


def _shares(shares: dict[str, float]) -> str:
    return ", ".join(text[:24] + f" {share:.0%}" * (share < 1) for text, share in shares.items()) or "-"
