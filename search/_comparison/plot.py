"""Quality against time: a curve for each entrant, through its runs at each time limit."""

import itertools
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullFormatter, NullLocator

from search._comparison.contest import Contest
from search._formatting.values import counted, printable
from search._spec.types import Floats

_SHORTEST_SECONDS = 1e-6
# In percent. Below this gap the axis is linear, so that it can show 0.
_LINEAR_BELOW = 0.1
_LONGEST_LABEL = 40


def quality_against_time(contest: Contest, result: dict[str, Any]) -> Figure:
    names, seeds, tables = [it.name for it in contest.entrants], len(result["seeds"]), contest.tables
    order = [names.index(entry["name"]) for entry in result["solvers"]]
    # The axes are time limit and entrant. Each seed goes through all the instances.
    gaps = np.array([100 * it.score.mean(axis=1) for it in tables])
    by_seed = np.array([it.seconds.reshape(len(names), seeds, -1) for it in tables])
    seconds = np.maximum(np.median(by_seed, axis=3).mean(axis=2), _SHORTEST_SECONDS)
    invalid = np.array([~it.finished.all(axis=1) for it in tables])
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes, lines = figure.subplots(), []
    _set_scales(axes, gaps)
    looks = itertools.cycle(itertools.product("os^", colormaps["tab10"](np.arange(10)).tolist()))
    for entrant, (marker, colour) in zip(order, looks, strict=False):
        points = np.array([seconds[:, entrant], gaps[:, entrant]])
        lines += axes.plot(*points, marker=marker, color=colour, markersize=6)
        hollow = points[:, invalid[:, entrant]]
        axes.plot(*hollow, marker, color=colour, markersize=6, markerfacecolor="white")
    axes.axvline(result["time_limit"], color="grey", linestyle=":", linewidth=1)
    axes.set_xlabel("seconds a run (dotted: the time limit)")
    axes.set_ylabel("mean gap" + " (hollow: with penalties for invalid tours)" * bool(invalid.any()))
    runs = f"{counted(seeds, 'run')} on {counted(len(result['instances']), 'instance')}"
    axes.set_title(f"Quality against time: each point is {runs}", loc="left")
    # Labels are set afterwards, because matplotlib drops one that begins with an underscore.
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right center", frameon=False)
    for text, entrant in zip(legend.get_texts(), order, strict=True):
        text.set(text=printable(names[entrant])[-_LONGEST_LABEL:], parse_math=False)
    return figure


def _set_scales(axes: Axes, gaps: Floats) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    steps = [digit * 10.0**power for power in range(-1, 7) for digit in (1, 2, 5)]
    if sum(gaps.min() <= step <= gaps.max() for step in steps) > 3:
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
        axes.yaxis.set_major_locator(FixedLocator(sorted([*np.negative(steps), 0, *steps])))
        axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{round(gap, 9) + 0:g}%"))
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
