"""Draw the stored contest as docs/contest.png."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.tuners.scenario import SET_ASIDE
from benchmarks.tuners.tables import averages

_COLOURS = {"tourtune": "#0b62b0", "irace": "#d1622b", "Wilcoxon": "#3a8f4a"}
_NAMES = {"Wilcoxon": "Optuna with WilcoxonPruner"}
_BUDGETS = [150, 250, 500, 750, 1500]


def main() -> None:
    results = pd.read_csv(Path(__file__).with_name("results.csv"))
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, aside in zip(figure.subplots(1, 2, sharey=True), (False, True), strict=True):
        own = results[results.scenario.isin(SET_ASIDE) == aside]
        for tuner, colour in _COLOURS.items():
            line, label = averages(own).loc[tuner], _NAMES.get(tuner, tuner)
            axes.errorbar(line.index, line["mean"], line["error"], marker="o", color=colour, label=label)
        title = f"{own.scenario.nunique()} scenarios {'set aside' if aside else 'used in development'}"
        axes.set(xscale="log", title=title, xlabel="Budget, runs")
        axes.set_xticks(_BUDGETS, map(str, _BUDGETS))
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Result, in standard deviations (lower is better)")
    figure.axes[0].legend(frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs/contest.png", dpi=110)


if __name__ == "__main__":
    main()
