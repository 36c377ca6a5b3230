"""Charts as inline SVG. Marks take their looks from the page's style sheet, by class."""

import itertools
from typing import Any

import numpy as np
from markupsafe import Markup

from search._report.axes import Axis
from search._spec.types import Ints

_LETTER_WIDTH = 6.3
_LONGEST_LABEL = 14
_TOP, _RIGHT = 8, 14


class Chart:
    """A plot with two axes, to which marks are added in the axes' values.

    The page's template takes the chart as it is. A mark's `style` is a class of the style sheet.
    """

    def __init__(self, label: str, x: Axis, y: Axis, width: int = 330, height: int = 220) -> None:
        self._label, self._x, self._y = label, x, y
        self._left = 26 + _widest(y)
        self._span = width - self._left - _RIGHT
        self._slanted = _widest(x) * len(x.ticks) > self._span
        self._bottom = height - 38
        self._width, self._height = width, height + (round(0.7 * _widest(x)) if self._slanted else 0)
        self._marks: list[Markup] = []

    def dots(self, xs: Any, ys: Any, style: str) -> None:
        """Draw a scatter of points."""
        # One path of round caps is far lighter than as many circles.
        spots = dict.fromkeys(f"M{x:.0f} {y:.0f}h0" for x, y in self._pixels(xs, ys))
        self._add("path", f"dots {style}", d="".join(spots))

    def line(self, xs: Any, ys: Any, style: str) -> None:
        """Draw a line through the points. A NaN breaks it."""
        stretches = itertools.groupby(self._pixels(xs, ys), lambda pixel: np.isnan(pixel[1]))
        parts = ("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in part) for gap, part in stretches if not gap)
        self._add("path", f"line {style}", d="".join(parts))

    def marker(self, x: float, y: float, style: str, tip: str) -> None:
        """Draw one point that stands out, with a tooltip."""
        ((across, down),) = self._pixels([x], [y])
        title = Markup("<title>{}</title>").format(tip)
        self._add("circle", f"marker {style}", title, cx=across, cy=down, r=5)

    def note(self, x: float, y: float, text: str) -> None:
        """Write a label beside a point."""
        ((across, down),) = self._pixels([x], [y])
        self._add("text", "note", text, x=across + 7, y=down - 7)

    def band(self, low: float, high: float) -> None:
        """Shade a vertical band. Its ends are places on the x axis from 0 to 1, and not values."""
        left, width = self._left + low * self._span, (high - low) * self._span
        self._add("rect", "band", x=left, y=_TOP, width=width, height=self._bottom - _TOP)

    def cells(self, shades: Ints) -> None:
        """Fill the plot with a grid whose first row is at the bottom. A negative shade stays blank."""
        outlines: dict[int, list[str]] = {}
        for row, line in enumerate(shades.tolist()):
            start = 0
            for shade, group in itertools.groupby(line):
                length = len(list(group))
                outlines.setdefault(shade, []).append(f"M{start} {row}h{length}v1h-{length}z")
                start += length
        across, up = self._span / shades.shape[1], (_TOP - self._bottom) / shades.shape[0]
        transform = f"matrix({across:.3f} 0 0 {up:.3f} {self._left:.1f} {self._bottom})"
        for shade in sorted(outlines.keys() - {-1}):
            self._add("path", f"cell shade{shade}", d="".join(outlines[shade]), transform=transform)

    def __html__(self) -> Markup:
        inside = Markup().join([*self._x_axis(), *self._y_axis(), *self._marks])
        box = f"0 0 {self._width} {self._height}"
        return _element("svg", "chart", inside, viewBox=box, role="img", aria_label=self._label)

    def _x_axis(self) -> list[Markup]:
        parts = [_element("path", "frame", d=f"M{self._left:.1f} {self._bottom}h{self._span:.1f}")]
        for share, label in self._x.ticks:
            x, y = self._left + share * self._span, self._bottom + 16
            slant = {"transform": f"rotate(-45 {x:.1f} {y - 6})"} if self._slanted else {}
            parts.append(_element("path", "frame", d=f"M{x:.1f} {self._bottom}v4"))
            parts.append(_element("text", "end" if slant else "middle", _short(label), x=x, y=y, **slant))
        middle = self._left + self._span / 2
        title = _element("text", "middle title", _short(self._x.title, 40), x=middle, y=self._height - 5)
        return [*parts, title]

    def _y_axis(self) -> list[Markup]:
        parts = []
        for share, label in self._y.ticks:
            y = self._bottom - share * (self._bottom - _TOP)
            parts.append(_element("path", "grid", d=f"M{self._left - 3:.1f} {y:.1f}h{self._span + 3:.1f}"))
            parts.append(_element("text", "end", _short(label), x=self._left - 6, y=y + 4))
        turn = f"translate(11 {(self._bottom + _TOP) / 2}) rotate(-90)"
        return [*parts, _element("text", "middle title", _short(self._y.title, 28), transform=turn)]

    def _pixels(self, xs: Any, ys: Any) -> list[tuple[float, float]]:
        across = self._left + self._x.position(np.asarray(xs, float)) * self._span
        down = self._bottom - self._y.position(np.asarray(ys, float)) * (self._bottom - _TOP)
        return list(zip(across.tolist(), down.tolist(), strict=True))

    def _add(self, tag: str, style: str, inside: str = "", **attributes: Any) -> None:
        self._marks.append(_element(tag, style, inside, **attributes))


def _element(tag: str, style: str, inside: str = "", **attributes: Any) -> Markup:
    texts = {name: f"{it:.1f}" if isinstance(it, float) else it for name, it in attributes.items()}
    listing = Markup().join(Markup(' {}="{}"').format(k.replace("_", "-"), it) for k, it in texts.items())
    return Markup('<{0} class="{1}"{2}>{3}</{0}>').format(tag, style, listing, inside)


def _short(text: str, most: int = _LONGEST_LABEL) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _widest(axis: Axis) -> float:
    return _LETTER_WIDTH * max((len(_short(label)) for _, label in axis.ticks), default=0)
