"""The figures of the held-out runs, placed for drawing."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from search._formatting.outputs import second_aim, second_aim_title
from search._report.axes import Axis, linear_axis, log_axis, number, score_label
from search._report.chart import Chart
from search._state.study import StudyState

SIDES = {"default": "default", "best": "tuned"}
_SHORTEST_SECONDS = 1e-6


def plain_score_axis(state: StudyState, scores: Iterable[float]) -> Axis:
    """Even steps, on which a maximised value grows to the right like any other."""
    sign = state.objective.sign
    values = [sign * score for score in scores]
    axis = linear_axis("", min(values), max(values), lambda value: score_label(state, sign * value))
    return Axis(f"mean {state.objective.name}", axis.ticks, lambda score: axis.position(sign * score))


def strips(state: StudyState, result: dict[str, Any]) -> dict[str, Axis]:
    """Return the axes of the small plots inside tables."""
    test = result["test"]
    gains = [0.0, *(end for step in result["ablation"] for end in step["interval"])]
    means = [row[side]["mean"] for row in test["instances"] for side in SIDES]
    return {
        "verdict": plain_score_axis(state, (end for side in SIDES for end in test[side]["interval"])),
        "instances": plain_score_axis(state, means),
        "ablation": linear_axis("", min(gains), max(gains), lambda it: number(state.objective.scale * it)),
    }


def pareto_chart(state: StudyState, test: dict[str, Any]) -> Chart | None:
    entries = [it for it in (*test["pareto"], test["default"]) if second_aim(it) is not None]
    if not entries:
        return None
    places, means = np.array([[second_aim(it), it["mean"]] for it in entries], float).T
    if state.spec.pareto is True:
        places = np.maximum(places, _SHORTEST_SECONDS)
        across = log_axis(second_aim_title(state), places.min(), places.max())
    else:
        across = linear_axis(second_aim_title(state), places.min(), places.max(), number)
    chart = Chart("The Pareto front", across, plain_score_axis(state, means), 1000, 300)
    order = [place for place in np.argsort(places) if "trial" in entries[place]]
    chart.line(places[order], means[order], "tuned dashed")
    for entry, place, mean in zip(entries, places.tolist(), means.tolist(), strict=True):
        if "trial" in entry:
            chart.marker(place, mean, "tuned", f"trial {entry['trial']}")
            chart.note(place, mean, str(entry["trial"]))
        else:
            chart.marker(place, mean, "default", "the default")
    return chart


def speed_chart(test: dict[str, Any]) -> Chart | None:
    """Each instance's mean time, tuned against default."""
    times = np.array([[row[side]["mean"] for side in SIDES] for row in test["instances"]])
    if len(times) < 2 or not times.any():
        return None
    times = np.maximum(times, times[times > 0].min())
    ends = np.array([times.min(), times.max()])
    chart = Chart(
        "Time on each instance", log_axis("default time", *ends), log_axis("tuned time", *ends), 1000, 320
    )
    chart.line(ends, ends, "default dashed")
    for row, (default, tuned) in zip(test["instances"], times.tolist(), strict=True):
        chart.marker(default, tuned, "tuned", row["name"])
    return chart
