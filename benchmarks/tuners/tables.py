"""The tables of a contest. The first tuner is the one that the others are set against."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd
from scipy import stats

from benchmarks.common import print_table
from benchmarks.tuners.contest import PEERS

Rows = Iterator[list[object]]
_LEVEL = 0.05


def print_all(results: pd.DataFrame, tuners: Sequence[str], budgets: Sequence[int]) -> None:
    print_table(["Scenario", "Budget", *tuners], _figures(results[results.budget.isin(budgets)], tuners))
    if results.tuner.isin(PEERS).any():
        print_table(["Budget", *tuners, f"{tuners[0]} with half"], _standard_scores(results, tuners, budgets))
    else:
        print_table(["Budget", *tuners], _plain_means(results, tuners))
    print_table(["Values changed", *tuners], _changes(results[results.budget.isin(budgets)], tuners))


def _figures(results: pd.DataFrame, tuners: Sequence[str]) -> Rows:
    """A mean is marked where Welch's test finds it worse (+) or better (-) than the first.

    The mean of the worst tenth of the repeats follows in brackets.
    """
    for (name, budget), group in results.groupby(["scenario", "budget"]):
        samples = [group[group.tuner == tuner].figure for tuner in tuners]
        best = min(sample.mean() for sample in samples)
        row: list[object] = [name, budget]
        for sample in samples:
            text = f"**{sample.mean():.2f}**" if sample.mean() == best else f"{sample.mean():.2f}"
            differs = stats.ttest_ind(sample, samples[0], equal_var=False).pvalue < _LEVEL
            mark = (" +" if sample.mean() > samples[0].mean() else " -") if differs else ""
            row.append(f"{text}{mark} ({_worst_tenth(sample):.2f})")
        yield row


def _worst_tenth(figures: "pd.Series[float]") -> float:
    return float(figures.nlargest(math.ceil(len(figures) / 10)).mean())


def _plain_means(results: pd.DataFrame, tuners: Sequence[str]) -> Rows:
    """Average over scenarios whose figures have one scale."""

    def cell(own: pd.DataFrame) -> str:
        figures = own.groupby("scenario").figure
        error = (figures.sem() ** 2).sum() ** 0.5 / max(1, figures.ngroups)
        return f"{own.figure.mean():.1f} ± {error:.1f} ({figures.agg(_worst_tenth).mean():.1f})"

    for budget, group in results.groupby("budget"):
        yield [budget, *(cell(group[group.tuner == it]) if it in set(group.tuner) else "" for it in tuners)]


def averages(results: pd.DataFrame) -> pd.DataFrame:
    """Average over the scenarios, each in units of the standard deviation of all its peers' figures."""
    peers = results[results.tuner.isin(PEERS)].groupby("scenario").figure
    scores = (results.figure - results.scenario.map(peers.mean())) / results.scenario.map(peers.std())
    cells = scores.groupby([results.tuner, results.budget, results.scenario]).agg(["mean", "sem"])
    groups = cells.assign(variance=cells["sem"] ** 2).groupby(["tuner", "budget"])
    return pd.DataFrame(
        {"mean": groups["mean"].mean(), "error": groups["variance"].sum() ** 0.5 / groups.size()}
    )


def _standard_scores(results: pd.DataFrame, tuners: Sequence[str], budgets: Sequence[int]) -> Rows:
    texts = {key: f"{row['mean']:+.2f} ± {row['error']:.2f}" for key, row in averages(results).iterrows()}

    def average(tuner: str, budget: int) -> str:
        return texts.get((tuner, budget), "")

    for budget in budgets:
        yield [budget, *(average(tuner, budget) for tuner in tuners), average(tuners[0], budget // 2)]


def _changes(results: pd.DataFrame, tuners: Sequence[str]) -> Rows:
    """Return how many values the winners change, and the share of the budget that went into finding them."""
    results = results.assign(used=results.spent / results.budget)
    for name, group in [*results.groupby("scenario"), ("all", results)]:
        means = group.groupby("tuner")[["changes", "used"]].mean()
        yield [name, *(f"{means.changes[tuner]:.1f} ({means.used[tuner]:.0%})" for tuner in tuners)]
