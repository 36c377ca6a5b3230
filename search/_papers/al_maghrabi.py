"""Al-Maghrabi's Tables 2 to 5, all as gaps over the optimum."""

from collections.abc import Iterator
from typing import Any

from search._papers.rows import BestRun, Row, RowInstance, percent_over
from search._papers.sources import Paper, builtin, with_optimum


def rows(paper: Paper) -> Iterator[Row]:
    """Yield a row for each method and instance. Random cities are run on stand-ins of the same size."""
    for number in "2345":
        for entry in paper.data[f"table{number}"]:
            stand_in = "cities" in entry
            case, published, instances = (_random if stand_in else _named)(paper, entry)
            yield Row(
                table=number,
                method=entry["method"],
                case=case,
                figure="gap",
                published=published,
                tolerance=paper.tolerance("stand_in" if stand_in else "one_tour"),
                stand_in=stand_in,
                comparable=entry.get("comparable", True),
                solver=entry.get("solver"),
                settings=[entry.get("params", {})],
                instances=instances,
                runs=1 if stand_in else paper.data["runs"] * entry.get("best_of", 1),
                best_of=entry.get("best_of", 1),
            )


def _random(paper: Paper, entry: dict[str, Any]) -> tuple[str, float, list[RowInstance]]:
    cities, seeds = entry["cities"], range(1, paper.count(paper.data["stand_ins"]) + 1)
    published = percent_over(entry["length"], paper.data["expected_optimum"][str(cities)])
    instances = [RowInstance(builtin(f"uniform:{cities}:{seed}"), BestRun("lk")) for seed in seeds]
    return f"{cities} cities", published, instances


def _named(paper: Paper, entry: dict[str, Any]) -> tuple[str, float, list[RowInstance]]:
    """Table 5's printed gap for lin318 is not over the optimum, so its gaps come from its lengths."""
    published = percent_over(entry["length"], entry["optimum"]) if "length" in entry else entry["gap"]
    if "tsplib" in entry:
        return entry["tsplib"], published, [paper.tsplib_instance(entry["tsplib"])]
    return entry["instance"], published, [with_optimum(builtin(entry["instance"]))]
