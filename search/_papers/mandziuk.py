"""Mańdziuk's Tables 1 to 3. A row is one setting, averaged over the four starts."""

from collections.abc import Iterator
from statistics import fmean

from search._papers.rows import Row, RowInstance
from search._papers.sources import Paper, builtin

_STRATEGIES = {"part": "Strategy P", "full": "Strategy F"}


def rows(paper: Paper) -> Iterator[Row]:
    """Yield a row for each published setting, with its mean length and valid rate over the starts."""
    for number, table in paper.data["tables"].items():
        for entry in table["rows"]:
            params, order = entry["params"], entry["order"]
            yield Row(
                table=number,
                method=_STRATEGIES[order],
                case=" ".join(f"{name}={value}" for name, value in params.items()),
                figure="length",
                published=fmean(entry["mean"]),
                published_valid=fmean(entry["valid"]),
                tolerance=paper.tolerance(order),
                solver=paper.data["solver"],
                settings=[{**params, "order": order, "start": start} for start in paper.data["starts"]],
                instances=[RowInstance(builtin(table["instance"]))],
                runs=paper.data["runs"],
            )
