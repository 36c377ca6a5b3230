"""A comparison's plots. Each is drawn from its table in `curves`."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from search._formatting.values import printable
from search._report.comparison import curves
from search._report.comparison.standings import Standings
from search._report.traces import settled_top

_SIZE = 7.0, 4.0
_LONGEST_LABEL = 30
_MOST_PANELS = 6
# Below this gap a logarithmic axis is linear, so that it can show 0.
_LINEAR_BELOW = 0.001
# An axis is logarithmic if its values differ by more than this factor.
_WIDE = 4.0
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")
_PERCENT = FuncFormatter(lambda share, _: f"{round(100 * share, 9) + 0:g}%")


class Plot(NamedTuple):
    title: str
    caption: str
    numbers: Callable[[Standings], pd.DataFrame | None]
    draw: Callable[[Standings, pd.DataFrame], Figure]


def _profile(standings: Standings, frame: pd.DataFrame) -> Figure:
    measure = "time" if standings.for_speed else standings.state.objective.name.replace("gap", "cost")
    figure, axes = _new(f"ratio to the best {measure}", "share of the runs")
    # A few dreadful runs must not squeeze the rest into the corner.
    most = float(frame.ratio.max() if standings.for_speed else frame.ratio.quantile(0.98))
    end = most ** (1.05) if most > 1 else 1.01
    _staircases(axes, standings, frame, 1.0, end)
    axes.set(xlim=(1, end), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(_PERCENT)
    if end > _WIDE:
        _logarithmic(axes, "x", end)
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
    return figure


def _solved(standings: Standings, frame: pd.DataFrame) -> Figure:
    figure, axes = _new("time", "instances solved")
    cutoff = standings.state.spec.cutoff
    start = max(0.8 * frame.time.min(), 1e-6 * cutoff)
    _staircases(axes, standings, frame, start, cutoff)
    _logarithmic(axes, "x", cutoff / start)
    axes.set(xlim=(start, cutoff), ylim=(0, 1.02 * len(standings.instances)))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _traces(standings: Standings, frame: pd.DataFrame) -> Figure:
    figure, axes = _new(standings.state.spec.trace_unit, "median gap to the best run")
    for own, look in _entrants(axes, standings, frame, with_markers=False):
        axes.step(own.time, own.gap, where="post", **look)
    axes.set(
        xlim=(0, frame.time.max() or 1), ylim=(0, settled_top(frame.time.to_numpy(), frame.gap.to_numpy()))
    )
    axes.yaxis.set_major_formatter(_PERCENT)
    return figure


def _quality_time(standings: Standings, frame: pd.DataFrame) -> Figure:
    hollow = " (hollow: with penalties for invalid tours)" * bool((frame.valid_rate < 1).any())
    figure, axes = _new("seconds a run (dotted: the time limit)", f"mean gap{hollow}")
    for own, look in _entrants(axes, standings, frame, with_markers=True):
        axes.plot(own.seconds, own.gap, **look)
        invalid = own[own.valid_rate < 1]
        axes.plot(invalid.seconds, invalid.gap, linestyle="", markerfacecolor="white", **look)
    axes.axvline(limit := standings.result["time_limit"], color="grey", linestyle=":", linewidth=1)
    _logarithmic(axes, "x", limit / frame.seconds.min())
    steps = [digit * 10.0**power for power in range(-3, 5) for digit in (1, 2, 5)]
    if sum(frame.gap.min() <= step <= frame.gap.max() for step in steps) > 3:
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
        axes.yaxis.set_major_locator(FixedLocator(sorted([*np.negative(steps), 0, *steps])))
        axes.yaxis.set_minor_locator(NullLocator())
        low, high = frame.gap.min(), frame.gap.max()
        axes.set_ylim(low - max(0.3 * abs(low), _LINEAR_BELOW / 4), 1.4 * high)
    axes.yaxis.set_major_formatter(_PERCENT)
    return figure


def _by_instance(standings: Standings, frame: pd.DataFrame) -> Figure:
    (first, *others), measure = standings.names[: 1 + _MOST_PANELS], frame.columns[-1]
    columns = 2 if len(others) == 4 else min(len(others), 3)
    rows, side = math.ceil(len(others) / columns), min(_SIZE[1], _SIZE[0] / columns)
    figure = Figure(figsize=(side * columns, side * rows), layout="constrained")
    for place, name in enumerate(others, 1):
        axes = figure.add_subplot(rows, columns, place)
        ours, theirs = (frame[frame.name == it][measure].to_numpy() for it in (first, name))
        low, high = np.min([ours, theirs]), np.max([ours, theirs])
        axes.plot([low, high], [low, high], color="0.7", linewidth=1)
        axes.scatter(ours, theirs, s=18, alpha=0.75, zorder=3)
        _style(axes, f"{measure} of {_label(first)}", f"{measure} of {_label(name)}")
        axes.set_box_aspect(1)
        for axis in "xy":
            if standings.for_speed and low > 0:
                _logarithmic(axes, axis, (high / low) ** columns)
            else:
                getattr(axes, f"{axis}axis").set_major_locator(MaxNLocator(4))
                getattr(axes, f"{axis}axis").set_major_formatter(_PLAIN if standings.for_speed else _PERCENT)
    return figure


PLOTS = {
    "profile": Plot(
        "Performance profile",
        "The share of each entrant's runs that come within a ratio of the best entrant's run on the same "
        "instance and seed. Higher is better.",
        curves.profile,
        _profile,
    ),
    "solved": Plot(
        "Instances solved over time",
        "How many instances are solved within each time, on average over the seeds.",
        curves.solved,
        _solved,
    ),
    "traces": Plot(
        "Quality during a run",
        "How far the median run is from the best result on its instance. A line begins when half of the runs "
        "have a solution.",
        curves.traces,
        _traces,
    ),
    "quality-time": Plot(
        "Quality against time",
        "Each point is a set of runs with its own time limit.",
        curves.quality_time,
        _quality_time,
    ),
    "by-instance": Plot(
        "By instance",
        "Each point is an instance. Above the diagonal, the entrant with the best mean did better.",
        curves.by_instance,
        _by_instance,
    ),
}


def _new(x: str, y: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=_SIZE, layout="constrained")
    _style(axes := figure.subplots(), x, y)
    return figure, axes


def _style(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)


def _logarithmic(axes: Axes, which: str, factor: float) -> None:
    """`factor` is what the axis spans."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0) if factor < 1000 else (1.0,)))
    axis.set_major_formatter(_PLAIN)
    axis.set_minor_formatter(NullFormatter())


def _staircases(axes: Axes, standings: Standings, frame: pd.DataFrame, start: float, end: float) -> None:
    for own, look in _entrants(axes, standings, frame, with_markers=False):
        xs, ys = own.iloc[:, 1].tolist(), [0, *own.iloc[:, 2]]
        axes.step([start, *xs, max([end, *xs])], [*ys, ys[-1]], where="post", **look)


def _entrants(
    axes: Axes, standings: Standings, frame: pd.DataFrame, with_markers: bool
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Draw the legend, and yield each entrant's rows and look. The looks differ without colour too."""
    colours = itertools.cycle(colormaps["tab10"](np.arange(10)).tolist())
    shapes = itertools.cycle("os^Dv" if with_markers else ["-", "--", "-.", ":"])
    key = "marker" if with_markers else "linestyle"
    looks: list[dict[str, Any]] = [{"color": next(colours), key: next(shapes)} for _ in standings.names]
    # Labels are set afterwards, because matplotlib drops one that begins with an underscore.
    handles = [Line2D([], [], **it) for it in looks]
    legend = axes.legend(
        handles, ["-"] * len(looks), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False
    )
    for text, name, look in zip(legend.get_texts(), standings.names, looks, strict=True):
        text.set(text=_label(name), parse_math=False)
        yield frame[frame.name == name], look


def _label(name: str) -> str:
    return printable(name)[-_LONGEST_LABEL:]
