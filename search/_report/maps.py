"""Maps of two parameters at a time, with the others as the winner has them."""

import itertools

import numpy as np

from search._report.axes import param_axis, score_axis
from search._report.chart import Chart
from search._report.effects import spread_out
from search._report.landscape import Landscape
from search._spec.types import Floats
from search._state.study import StudyState

# As many as the style sheet has. Shade 0 is the best.
SHADES = 12
_CELLS = 30
_MOST_DOTS = 200
# Where fewer trials came near, the surface is too much of a guess to show an interaction.
_FEWEST_WITNESSES = 5


class PairMap:
    """The score over the columns `across` and `up`, and the valid rate if that varies."""

    def __init__(
        self, state: StudyState, landscape: Landscape, across: int, up: int, tolerance: float
    ) -> None:
        xs, ys = np.meshgrid(landscape.grid(across, _CELLS), landscape.grid(up, _CELLS))
        places = landscape.through(0, [across, up], np.column_stack((xs.ravel(), ys.ravel())))
        scores = landscape.score_at(places).reshape(xs.shape)
        witnesses = landscape.nearness(up, ys[:, 0]) @ landscape.nearness(across, xs[0]).T
        rows = np.intersect1d(landscape.rows_with(across), landscape.rows_with(up))
        shown = rows[:: 1 + len(rows) // _MOST_DOTS]
        self.title = f"{landscape.names[across]} against {landscape.names[up]}"

        def chart(what: str, badness: Floats) -> Chart:
            x, y = (param_axis(landscape.names[k], landscape.params[k]) for k in (across, up))
            drawn = Chart(f"{what} for {self.title}", x, y, height=250)
            drawn.cells(np.where(np.isnan(scores), -1, np.clip(badness * SHADES, 0, SHADES - 1)).astype(int))
            drawn.dots(spread_out(landscape, across)[shown], spread_out(landscape, up)[shown], "tried")
            for row, style in landscape.marked(rows):
                place = landscape.places[row]
                drawn.marker(place[across], place[up], style, f"trial {landscape.trials[row]}")
            return drawn

        self.valid_rate = None
        if landscape.has_failures:
            self.valid_rate = chart("Valid rate", 1 - landscape.valid_rate_at(places).reshape(xs.shape))
        # Each map has its own colours, over a span wide enough to keep trifles pale.
        best = landscape.score_of(0)
        axis = score_axis(state, np.append(scores[~np.isnan(scores)], [best, best + 3 * tolerance]))
        flip = int(state.objective.sign < 0)
        # The labels of the colours, by position from best to worst.
        self.key = [(abs(flip - share), label) for share, label in axis.ticks]
        self.score = chart(axis.title, abs(flip - axis.position(scores)))
        self.interaction = _interaction(scores, witnesses)


def pair_maps(state: StudyState, landscape: Landscape, columns: list[int], tolerance: float) -> list[PairMap]:
    """Map the pairs, those that interact most first. A parameter is not paired with its own switch."""
    names, params = landscape.names, landscape.params
    columns = [column for column in columns if len(landscape.grid(column, _CELLS)) <= _CELLS]
    maps = [
        PairMap(state, landscape, across, up, tolerance)
        for across, up in itertools.combinations(sorted(columns), 2)
        if names[across] not in params[up].switches and names[up] not in params[across].switches
    ]
    return sorted(maps, key=lambda pair: -pair.interaction)


def _interaction(scores: Floats, witnesses: Floats) -> float:
    """Return what a sum of two separate effects leaves unexplained. Cells count by the trials near them."""
    rows, columns = np.nonzero(~np.isnan(scores) & (witnesses >= _FEWEST_WITNESSES))
    if not len(rows):
        return 0.0
    weights = np.sqrt(witnesses[rows, columns] / witnesses.sum())
    design = np.hstack((np.eye(len(scores))[rows], np.eye(scores.shape[1])[columns])) * weights[:, None]
    target = scores[rows, columns] * weights
    return float(np.sum((target - design @ np.linalg.lstsq(design, target)[0]) ** 2))
