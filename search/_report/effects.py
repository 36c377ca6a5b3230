"""What each parameter does near the winner, and which of its values are about as good."""

from typing import Any

import numpy as np

from search._formatting.values import printable, value_text
from search._report.axes import Axis, param_axis
from search._report.chart import Chart
from search._report.landscape import Landscape
from search._spec.dependent import Share
from search._spec.param import Range
from search._spec.types import Floats, Ints

_POINTS_ON_A_CURVE = 100
# This share of a range, at either end, counts as its bound.
_EDGE = 0.05
_MOST_DOTS = 800
# A loss of so many times the tolerance is large.
_LARGE = 3


class Effect:
    """The surface along one parameter, through the best of the trials that used it.

    If the winner's change is `unproven` by the ablation, the default's value is not called worse.
    """

    def __init__(self, landscape: Landscape, column: int, tolerance: float, unproven: bool = False) -> None:
        self._param = landscape.params[column]
        self.row = row = int(landscape.rows_with(column)[0])
        self.coords = coords = landscape.grid(column, _POINTS_ON_A_CURVE)
        places = landscape.through(row, [column], coords[:, None])
        # NaN where the setting is forbidden, or is expected to break a constraint.
        self.scores = scores = landscape.score_at(places)
        own = int(np.abs(coords - landscape.places[row, column]).argmin())
        good = scores <= landscape.score_of(row) + tolerance
        # Whether the surface stays within the tolerance all along, also where nothing was tried.
        self.flat = bool((good | np.isnan(scores)).all())
        tried = landscape.nearness(column, coords).sum(axis=1) > 0
        good[own] = True
        if self._param.categorical:
            good &= tried
        else:
            good &= np.maximum.accumulate(tried) & np.maximum.accumulate(tried[::-1])[::-1]
            stretch = np.cumsum(~good)
            good &= stretch == stretch[own]
        lowest, highest = (it - landscape.score_of(row) for it in landscape.bounds_at(places, row))
        worse = lowest > 0
        if unproven:
            worse[np.abs(coords - landscape.default[column]).argmin()] = False
        # Positions in `coords` that are about as good as the trial's value, and those not shown to be worse.
        self.good, self.open = np.flatnonzero(good), np.flatnonzero(~good & ~worse & ~np.isnan(scores))
        # Whether the runs leave no room for a large loss anywhere in the range.
        self.surely_flat = self.flat and bool((highest <= _LARGE * tolerance).all())

    def good_text(self) -> str:
        if len(self.good) == len(self.coords):
            return "any" if self._param.categorical else "the whole range"
        return self._text(self.good)

    def open_text(self) -> str:
        """Name the values of which the runs cannot tell, but for a sliver at the edge of the good range."""
        if self._param.categorical:
            return self._text(self.open)
        stretches = np.split(self.open, np.flatnonzero(np.diff(self.open) > 1) + 1)
        return ", ".join(self._text(it) for it in stretches if len(it) >= _EDGE * len(self.coords))

    def values(self, positions: Ints) -> list[Any]:
        """Return the choices at some positions in `coords`, or the two ends of such a range."""
        param, places, count = self._param, positions.tolist(), len(self.coords)
        if param.categorical:
            return [param.level(place) for place in places]
        # The cells of a discrete parameter end where the next value begins.
        return [param.at(places[0] / count + 1e-9), param.at((places[-1] + 1) / count - 1e-9)]

    def _text(self, positions: Ints) -> str:
        param, values = self._param, self.values(positions)
        if isinstance(param, Range) and not param.whole:
            size = max(abs(param.low), abs(param.high))
            digits = 3 + max(0, int(np.log10(size / (param.high - param.low))))
            values = [float(f"{value:.{digits}g}") for value in values]
        return (", " if param.categorical else " to ").join(dict.fromkeys(map(value_text, values)))


def bound_warning(landscape: Landscape, column: int) -> str | None:
    """Warn of a winner at the end of a range."""
    param, share = landscape.params[column], landscape.places[0, column]
    levels = param.levels()
    if not isinstance(param, Range) or levels in (1, 2) or 0 not in landscape.rows_with(column):
        return None
    if isinstance(param, Share):
        return None
    for end, bound, near in (("lower", param.low, 0.0), ("upper", param.high, 1.0)):
        if abs(share - near) <= _EDGE or (levels and param.at(share) == param.at(near)):
            ratio = "".join(f" × {name}" for name in param.times)
            return printable(
                f"{landscape.names[column]} is at or near its {end} bound, {value_text(bound)}{ratio}. "
                "If the solver allows it, a wider range may do better."
            )
    return None


def effect_chart(landscape: Landscape, column: int, effect: Effect | None, scores: Axis) -> Chart:
    name, param = landscape.names[column], landscape.params[column]
    chart = Chart(f"Effect of {name}", param_axis(name, param), scores)
    half = 0.4 / (param.levels() or 1)
    if effect and param.categorical:
        for share in effect.coords[effect.good]:
            chart.band(share - half, share + half)
    elif effect:
        chart.band(effect.good[0] / len(effect.coords), (effect.good[-1] + 1) / len(effect.coords))
    rows = landscape.rows_with(column)
    shown = rows[:: 1 + len(rows) // _MOST_DOTS]
    chart.dots(spread_out(landscape, column)[shown], landscape.scores[shown], "trial")
    if effect and param.categorical:
        for share, score in zip(effect.coords, effect.scores, strict=True):
            chart.line([share - half, share + half], [score, score], "surface")
    elif effect:
        chart.line(effect.coords, effect.scores, "surface")
    for row, style in landscape.marked(rows):
        share = landscape.places[row, column]
        tip = f"trial {landscape.trials[row]}: {value_text(param.at(share))}"
        chart.marker(share, landscape.scores[row], style, tip)
    return chart


def spread_out(landscape: Landscape, column: int) -> Floats:
    """Return the trials' coords, scattered within their cells if the parameter has few values."""
    param = landscape.params[column]
    width = 0.6 / levels if (levels := param.levels()) and not param.log else 0.0
    offsets = np.random.default_rng(column).uniform(-0.5, 0.5, len(landscape.trials))
    return landscape.places[:, column] + width * offsets
