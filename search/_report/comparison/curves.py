"""The numbers behind a comparison's plots. Each plot that applies has a table, which is also its CSV file."""

import numpy as np
import pandas as pd

from search._report.comparison.standings import Standings
from search._report.traces import median_gaps
from search._spec.types import Floats
from search._state.outputs import counted_costs

_SHORTEST_SECONDS = 1e-6


def profile(standings: Standings) -> pd.DataFrame | None:
    """Dolan and Moré's (2002) performance profile, in which each pair of instance and seed is a problem.

    The ratio is 1 plus the distance from the best cost, as a share of that. A run without a result has none.
    """
    table, state = standings.table, standings.state
    if len(table) < 2 or not table.finished.any():
        return None
    costs = np.where(table.finished, state.objective.sign * counted_costs(state.spec, table), np.inf)
    best = costs.min(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(table.finished & (costs == best), 1.0, 1 + (costs - best) / np.abs(best))
    return _steps(standings.names, ratios, "ratio", "share", table.pairs)


def solved(standings: Standings) -> pd.DataFrame | None:
    """How many instances are solved within each time, on average over the seeds."""
    table = standings.table
    if not standings.for_speed or not table.finished.any():
        return None
    return _steps(standings.names, table.cost, "time", "solved", table.pairs / len(np.unique(table.instance)))


def _steps(names: list[str], values: Floats, x: str, y: str, runs_a_unit: float) -> pd.DataFrame:
    """Count each entrant's runs up to each of their values."""
    rows: list[tuple[str, float, float]] = []
    for name, own in zip(names, values, strict=True):
        levels, counts = np.unique(own[np.isfinite(own)], return_counts=True)
        rows += [(name, *it) for it in zip(levels, counts.cumsum() / runs_a_unit, strict=True)]
    return pd.DataFrame(rows, columns=["name", x, y])


def traces(standings: Standings) -> pd.DataFrame | None:
    """The median run's gap over time, for each entrant that has traces."""
    if (found := median_gaps(standings.state, standings.table)) is None:
        return None
    curves = (
        pd.DataFrame({"name": name, "time": found[0], "gap": own})
        for name, own in zip(standings.names, found[1], strict=True)
    )
    frame = pd.concat(curves)
    return frame[np.isfinite(frame.gap)]


def quality_time(standings: Standings) -> pd.DataFrame | None:
    """For built-in solvers: the mean gap and the median time of a run, at each time limit."""
    if len(standings.tables) < 2:
        return None
    rows = []
    for name in standings.names:
        for runs in (table[standings.lines[name]] for table in standings.tables):
            # Each seed goes through all the instances.
            seconds = np.median(runs.seconds.reshape(len(standings.result["seeds"]), -1), axis=1).mean()
            rows.append((name, max(seconds, _SHORTEST_SECONDS), runs.score.mean(), runs.finished.mean()))
    return pd.DataFrame(rows, columns=["name", "seconds", "gap", "valid_rate"])


def by_instance(standings: Standings) -> pd.DataFrame | None:
    """Each entrant's mean on each instance: its time up to the cutoff, or its gap.

    Without references, the gap is to the best of these runs on the instance.
    """
    table, state, rows = standings.table, standings.state, []
    if len(table) < 2 or len(standings.instances) < 2 or not table.finished.any():
        return None
    for instance, title in standings.instances.items():
        runs = table[:, table.instance[0] == instance]
        values, best = runs.score, runs.score.min(initial=np.inf)
        if standings.for_speed:
            values = np.where(runs.finished, runs.cost, state.spec.cutoff)
        elif not state.objective.references:
            values = (values - best) / (abs(best) or 1.0)
        rows += [
            (name, title, own.mean()) for name, own in zip(standings.names, values, strict=True) if own.size
        ]
    return pd.DataFrame(rows, columns=["name", "instance", "time" if standings.for_speed else "gap"])
