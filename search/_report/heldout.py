"""The figures of the held-out runs, placed for drawing."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from search._console.wording import score_name, score_text
from search._report.axes import Axis, linear_axis, log_axis, number, score_label
from search._report.chart import Chart
from search._store.ledger import Ledger

SIDES = {"default": "default", "best": "tuned"}
_SHORTEST_SECONDS = 1e-6


def plain_score_axis(ledger: Ledger, scores: Iterable[float]) -> Axis:
    """Even steps, on which a maximised value grows to the right like any other."""
    sign = -1 if ledger.spec.maximize else 1
    values = [sign * score for score in scores]
    axis = linear_axis("", min(values), max(values), lambda value: score_label(ledger, sign * value))
    return Axis(f"mean {score_name(ledger)}", axis.ticks, lambda score: axis.position(sign * score))


def gain_text(ledger: Ledger, gain: float) -> str:
    return f"{round(100 * gain, 2) + 0:+.2f}" if ledger.spec.solver else f"{gain + 0:+.4g}"


def interval_text(ledger: Ledger, interval: list[float]) -> str:
    return " to ".join(score_text(ledger, end) for end in interval[:: -1 if ledger.spec.maximize else 1])


def strips(ledger: Ledger, result: dict[str, Any]) -> dict[str, Axis]:
    """Return the axes of the small plots inside tables."""
    test = result["test"]
    gains = [0.0, *(end for step in result["ablation"] for end in step["interval"])]
    scale = 100 if ledger.spec.solver else 1
    return {
        "verdict": plain_score_axis(ledger, (end for side in SIDES for end in test[side]["interval"])),
        "instances": plain_score_axis(
            ledger, (row[side]["mean"] for row in test["instances"] for side in SIDES)
        ),
        "ablation": linear_axis("", min(gains), max(gains), lambda gain: number(scale * gain)),
    }


def pareto_chart(ledger: Ledger, test: dict[str, Any]) -> Chart:
    entries = [*test["pareto"], test["default"]]
    seconds = np.maximum([entry["seconds"] for entry in entries], _SHORTEST_SECONDS)
    means = np.array([entry["mean"] for entry in entries])
    across = log_axis("seconds a run", seconds.min(), seconds.max())
    chart = Chart("Quality against time", across, plain_score_axis(ledger, means), 1000, 300)
    order = np.argsort(seconds[:-1])
    chart.line(seconds[order], means[order], "tuned dashed")
    chart.marker(seconds[-1], means[-1], "default", "the default")
    for place, entry in enumerate(test["pareto"]):
        chart.marker(seconds[place], means[place], "tuned", f"trial {entry['trial']}")
        chart.note(seconds[place], means[place], str(entry["trial"]))
    return chart
