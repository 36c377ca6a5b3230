"""The winner of an open solver's study, as the options file that the solver reads."""

import textwrap
from typing import Any

FEWEST_TO_STATE = 6
"""A step's figures stay out of the file unless they rest on so many runs."""
_UNMEASURED = "The budget was too small to measure the gain of each change alone."


def options_text(title: str, lines: dict[str, str], result: dict[str, Any], unit: str) -> str:
    """Write the options file, with comments that give the gain of each change in the ablation.

    `lines` has each option's line, in the order that the solver needs. `unit` names the score.
    """
    steps = [step for step in result.get("ablation", []) if step["runs"] >= FEWEST_TO_STATE]
    if unit == "time" and not any(step["valid_rate"] for step in steps):  # They are ranks, not times.
        steps = []
    head = [title]
    if steps:
        head.append(
            "The changes were made one after another, "
            f"and each step was measured with {steps[0]['runs']} runs. "
            f"Before the first, the mean {unit} was {steps[0]['mean'] + steps[0]['gain']:.4g}."
        )
    if entry := result.get("entry"):
        head.append(
            f"They are entry {entry[0]} of a rule, "
            f"for models that no earlier entry takes and where {entry[1]}."
        )
        return _comment(" ".join(head)) + "".join(f"{line}\n" for line in lines.values() if line)
    if not result.get("trial"):
        head.append("No setting was shown to be better than the baseline.")
    notes: dict[str, str] = {}
    for number, step in enumerate(steps, 1):
        names, (low, high) = [*step["changes"], *step["also"]], step["interval"]
        others = len(step["changes"]) - 1
        label = f"Step {number}, with {others} more" if others > 0 else f"Step {number}"
        gain = f"a gain of {step['gain']:.3g} (95% interval {low:.3g} to {high:.3g})"
        notes |= dict.fromkeys(names, f"{label}: {gain}, to a mean {unit} of {step['mean']:.4g}.")
    text, last = _comment(" ".join(head)), ""
    for name, line in lines.items():
        kept = result["best"].get(name) == result["default"].get(name)
        note = notes.get(name, "As in the baseline." if kept else _UNMEASURED)
        note = note if name in result["best"] else "As in all runs of the study."
        note = note if line else f"{name}: {note}"
        if note != last:
            text += "\n" + _comment(note)
        if line:
            text += f"{line}\n"
        last = note
    return text


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(text, 108))
