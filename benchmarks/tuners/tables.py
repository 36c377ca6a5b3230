"""The tables of a contest. The first tuner is the one that the others are set against."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

Rows = Iterator[list[object]]
_LEVEL = 0.05


def mean_gaps(results: pd.DataFrame, tuners: list[str]) -> Rows:
    """A mean is marked where Welch's test finds it worse (+) or better (-) than the first."""
    for (name, budget), group in results.groupby(["scenario", "budget"], sort=False):
        gaps = [group[group.tuner == tuner].figure for tuner in tuners]
        best = min(sample.mean() for sample in gaps)
        row: list[object] = [name, budget]
        for sample in gaps:
            text = f"**{sample.mean():.2f}**" if sample.mean() == best else f"{sample.mean():.2f}"
            differs = stats.ttest_ind(sample, gaps[0], equal_var=False).pvalue < _LEVEL
            row.append(text + ((" +" if sample.mean() > gaps[0].mean() else " -") if differs else ""))
        yield row


def mean_ranks(results: pd.DataFrame, tuners: list[str]) -> Rows:
    """Tuners are ranked within each budget and repeat."""
    ranked = results.assign(place=results.groupby(["scenario", "budget", "repeat"]).figure.rank())
    for name, group in [*ranked.groupby("scenario", sort=False), ("all", ranked)]:
        means = group.groupby("tuner").place.mean()[tuners]
        yield [name, *(f"**{mean:.2f}**" if mean == means.min() else f"{mean:.2f}" for mean in means)]


def with_half_the_runs(results: pd.DataFrame, tuners: list[str]) -> Rows:
    """The first tuner's mean gap over that of each other one, which has twice the runs."""
    means = results.groupby(["scenario", "tuner", "budget"]).figure.mean()
    for name, group in results.groupby("scenario", sort=False):
        if not (halves := [budget for budget in group.budget.unique() if 2 * budget in set(group.budget)]):
            continue
        ours = np.mean([means[name, tuners[0], budget] for budget in halves])
        theirs = (np.mean([means[name, tuner, 2 * budget] for budget in halves]) for tuner in tuners[1:])
        yield [name, *(f"{ours / mean:.2f}" for mean in theirs)]


def changes(results: pd.DataFrame, tuners: list[str]) -> Rows:
    """How many values the winners change, and the share of the budget that went into finding them."""
    for name, group in results.assign(used=results.spent / results.budget).groupby("scenario", sort=False):
        means = group.groupby("tuner")[["changes", "used"]].mean()
        yield [name, *(f"{means.changes[tuner]:.0f} ({means.used[tuner]:.0%})" for tuner in tuners)]
