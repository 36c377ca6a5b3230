"""Axes: where a value lies from 0 to 1, and which round values to label."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from search._formatting.values import printable, value_text
from search._spec.dependent import DependentRange, Share
from search._spec.param import Param, Range
from search._spec.types import Floats
from search._state.study import StudyState

_MARGIN = 0.04
_MOST_LEVELS_LABELLED = 8
_MOST_CHOICES_LABELLED = 20


@dataclass(frozen=True)
class Axis:
    """A chart's axis. `position` maps values to places from 0 to 1, and each tick is a place and a label."""

    title: str
    ticks: list[tuple[float, str]]
    position: Callable[[Any], Any] = lambda share: share


def linear_axis(title: str, low: float, high: float, label: Callable[[float], str]) -> Axis:
    """Return a linear axis from `low` to `high`, with a margin and with ticks at round values."""
    margin = (high - low) * _MARGIN or abs(low) * _MARGIN or 1.0

    def position(value: Any) -> Any:
        return (value - low + margin) / (high - low + 2 * margin)

    values = _even_steps(low - margin, high + margin)
    return Axis(title, [(position(value), label(value)) for value in values], position)


def log_axis(title: str, low: float, high: float) -> Axis:
    """Return a logarithmic axis from `low` to `high`, with a margin and with ticks at round values."""
    low, high = low / 1.3, high * 1.3

    def position(value: Any) -> Any:
        return np.log(value / low) / math.log(high / low)

    return Axis(title, [(position(value), number(value)) for value in _log_steps(low, high)], position)


def score_axis(state: StudyState, scores: Floats) -> Axis:
    """Return an axis that stretches the good scores, so that a few dreadful trials do not flatten them.

    A maximised value has its best at the top.
    """
    best, worst = float(scores.min()), float(scores.max())
    if best == worst:
        return Axis(state.objective.name, [(0.5, score_label(state, best))], lambda s: s * 0 + 0.5)
    # The axis is linear up to about the median score, and logarithmic beyond it.
    scale = max(float(np.median(scores)) - best, (worst - best) / 200) or abs(best) or 1.0
    top = float(np.arcsinh((worst - best) / scale))

    def position(score: Any) -> Any:
        share = _MARGIN + (1 - 2 * _MARGIN) * np.arcsinh((score - best) / scale) / top
        return share if state.objective.sign > 0 else 1 - share

    # A tick is the roundest score in each of five evenly spaced windows.
    windows = (np.arange(5)[:, None] / 4 + [-0.07, 0.07]).clip(-_MARGIN, 1 + _MARGIN)
    values = [_roundest(low, high) for low, high in (best + scale * np.sinh(top * windows)).tolist()]
    return Axis(state.objective.name, [(position(v), score_label(state, v)) for v in values], position)


def param_axis(name: str, param: Param) -> Axis:
    """Return a parameter's axis, which takes unit coordinates and is labelled with the values."""
    levels = param.levels()
    if not isinstance(param, Range):
        values = param.values()[:: 1 + (levels or 0) // _MOST_CHOICES_LABELLED]
    elif levels and levels <= _MOST_LEVELS_LABELLED:
        values = param.values()
    else:
        values = (_log_steps if param.log else _even_steps)(param.low, param.high)
        values = [value for value in values if param.admits(value) or not param.whole]
    label = number if isinstance(param, Range) else value_text
    return Axis(param_title(name, param), [(param.share(value), label(value)) for value in values])


def param_title(name: str, param: Param) -> str:
    """Name what is searched for a parameter: its value, a ratio, or a share of its range."""
    if isinstance(param, DependentRange | Share):
        return printable(f"{name}, as a share of its range")
    divisor = " × ".join(param.times)
    if len(param.times) > 1:
        divisor = f"({divisor})"
    return printable(f"{name} ÷ {divisor}" if divisor else name)


def score_label(state: StudyState, score: float) -> str:
    """Write a score with the sign, the scale and the unit in which the user knows it."""
    objective = state.objective
    return number(objective.sign * objective.scale * score) + objective.unit


def number(value: float) -> str:
    """Write a tick's number with commas between thousands, and with an exponent only if it is extreme."""
    return f"{value + 0:,.10g}" if 1e-4 <= abs(value) < 1e7 else f"{value + 0:.10g}".replace("e-0", "e-")


def _even_steps(low: float, high: float) -> list[float]:
    unit = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) <= 6)
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _log_steps(low: float, high: float) -> list[float]:
    if high < 5 * low:
        return _even_steps(low, high)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in ((1, 2, 5), (1, 3), (1,)):
        round_values = (float(f"{digit}e{power}") for power in powers for digit in digits)
        values = [value for value in round_values if low <= value <= high]
        if len(values) <= 6:
            break
    return values[:: math.ceil(len(values) / 6)]


def _roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits between two others."""
    if low <= 0 <= high:
        return 0.0
    middle = (low + high) / 2
    first = math.floor(math.log10(abs(middle)))
    steps = (factor * 10.0**power for power in range(first, first - 15, -1) for factor in (5, 1))
    return next((value for step in steps if low <= (value := round(middle / step) * step) <= high), middle)
