"""Maps of two parameters at a time, with the others as the winner has them."""

from dataclasses import dataclass

import numpy as np

from search._engine.scores import Floats
from search._report.axes import Axis, param_axis
from search._report.chart import Chart
from search._report.effects import spread_out
from search._report.landscape import Landscape

# As many as the style sheet has. Shade 0 is the best.
SHADES = 12
_CELLS = 30
_MOST_DOTS = 150


@dataclass(frozen=True)
class PairMap:
    title: str
    score: Chart
    valid_rate: Chart | None


def pair_map(landscape: Landscape, across: int, up: int, scores: Axis, maximize: bool) -> PairMap:
    cube = landscape.cube
    xs, ys = np.meshgrid(cube.grid(across, _CELLS), cube.grid(up, _CELLS))
    places = landscape.through(0, [across, up], np.column_stack((xs.ravel(), ys.ravel())))
    allowed = cube.allowed(places)
    axes = [param_axis(cube.names[column], cube.params[column]) for column in (across, up)]
    rows = np.intersect1d(landscape.rows_with(across), landscape.rows_with(up))
    rows = rows[:: 1 + len(rows) // _MOST_DOTS]
    title = f"{cube.names[across]} against {cube.names[up]}"

    def chart(what: str, badness: Floats) -> Chart:
        drawn = Chart(f"{what} for {title}", axes[0], axes[1], height=250)
        shades = np.clip(badness * SHADES, 0, SHADES - 1).astype(int)
        drawn.cells(np.where(allowed, shades, -1).reshape(xs.shape))
        drawn.dots(spread_out(landscape, across)[rows], spread_out(landscape, up)[rows], "tried")
        for trial, style in ((0, "default"), (landscape.trials[0], "tuned")):
            if trial in landscape.trials:
                place = landscape.places[landscape.trials.index(trial)]
                drawn.marker(place[across], place[up], style, f"trial {trial}")
        return drawn

    heights = scores.position(landscape.score_at(places))
    validity = chart("Valid rate", 1 - landscape.valid_rate_at(places)) if landscape.validity_varies else None
    return PairMap(title, chart(scores.title, 1 - heights if maximize else heights), validity)
