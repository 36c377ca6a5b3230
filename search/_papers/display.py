"""The findings on a terminal."""

import collections
import itertools
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from search._papers.measure import Finding

# A pipe has no width, and a row reads best on one line.
_PIPE_WIDTH = 160


def figure_text(figure: str, value: float | None, valid: float | None = None) -> str:
    """Write a mean with its valid rate. The rate is left out if every run was valid."""
    if value is None:
        return "-" if valid is None else "no tour"
    text = f"{round(value, 1) + 0:.1f}%" if figure == "gap" else f"{value:,.{0 if value > 100 else 2}f}"
    if valid is None or valid == 100:
        return text
    return f"{text} ({valid:.{0 if 1 <= valid <= 99 else 1}f}% valid)"


def tally(findings: Sequence[Finding]) -> dict[str, int]:
    """Count the rows with each verdict, the most common first."""
    return dict(collections.Counter(finding.verdict for finding in findings).most_common())


def print_findings(title: str, findings: Sequence[Finding]) -> None:
    """Print each of a paper's tables with our figures beside the published ones, and then the tally."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    for number, group in itertools.groupby(findings, lambda finding: finding.row.table):
        own = list(group)
        reference = own[0].row.reference
        measure = "lengths" if reference is None else f"gaps over the {reference}"
        console.print(f"\n{title}, Table {number}: {measure}", style="bold")
        console.print(_table(own))
    if any(finding.row.stand_in for finding in findings):
        console.print("* Run on stand-ins, since the paper's instances are unpublished.")
    console.print(
        "A figure is the mean of the valid runs. With no rate beside it, all were valid or none is given."
    )
    counts = ", ".join(f"{verdict}: {count}" for verdict, count in tally(findings).items())
    console.print(f"{len(findings)} rows. {counts[0].upper()}{counts[1:]}.\n", style="bold")


def _table(findings: Sequence[Finding]) -> Table:
    tuned = any(finding.tuned for finding in findings)
    table = Table(box=box.HORIZONTALS, pad_edge=False, collapse_padding=True)
    table.add_column("row", overflow="fold")
    sides = ["reproduced", "tuned"] if tuned else ["reproduced"]
    for title in ("published", *sides, "within"):
        table.add_column(title, justify="right", overflow="fold")
    table.add_column("verdict", overflow="fold")
    for method, group in itertools.groupby(findings, lambda finding: finding.row.method):
        table.add_row(method, style="italic")
        for finding in group:
            table.add_row(*_cells(finding, tuned), style="yellow" if finding.difference else None)
    return table


def _cells(finding: Finding, tuned: bool) -> list[str]:
    row = finding.row
    sides = [finding.reproduced, finding.tuned] if tuned else [finding.reproduced]
    figures = ["-" if side is None else figure_text(row.figure, side.value, side.valid) for side in sides]
    if tuned and not row.tuned_applies:
        figures[1] = "does not apply"
    within = [] if row.published is None else [f"{round(row.tolerance.around(row.published), 1):g}"]
    within += [] if row.tolerance.valid is None else [f"({row.tolerance.valid:g})"]
    return [
        f"  {row.case} *" if row.stand_in else f"  {row.case}",
        figure_text(row.figure, row.published, row.published_valid),
        *figures,
        " ".join(within) if finding.verdict in ("matches", "differs") else "",
        ": ".join(filter(None, [finding.verdict, finding.difference])),
    ]
