"""Křivan and Budínská's Tables 2 and 3. A row is one schedule and one number of iterations."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

from search._papers.rows import Row, percent_over
from search._papers.sources import Paper, builtin, with_optimum
from solvers._api import Instance, full_sweep_work, graph_of, spacing_scale


def rows(paper: Paper) -> Iterator[Row]:
    """Yield the rows of the net and of annealing. Both are run on an open path through a stand-in."""
    path = builtin(paper.data["instance"]).as_path()
    for number, table in paper.data["tables"].items():
        name, read = ("Net", _net) if "temperatures" in table else ("Annealing", _annealing)
        for entry in table["rows"]:
            lengths = [length for length in entry["lengths"] if length != "ERR"]
            yield Row(
                table=number,
                method=f"{name}, {entry['schedule']}",
                case=f"10^{entry['power']} iterations",
                figure="gap",
                published=percent_over(fmean(lengths), paper.data["optimum"]),
                published_valid=100 * len(lengths) / len(entry["lengths"]),
                tolerance=paper.tolerance(name.lower()),
                stand_in=True,
                instances=[with_optimum(path)],
                too_slow=entry["power"] > table["quick_power"] and not paper.full,
                **read(path, table, entry, paper.data["last_temperature"]),
            )


def _net(path: Instance, table: dict[str, Any], entry: dict[str, Any], last: float) -> dict[str, Any]:
    """The effort pays for all the sweeps, even if every output changes in each."""
    sweeps = 10 ** entry["power"]
    settings = [{"schedule": entry["schedule"], "t_start": t, "t_end": last} for t in table["temperatures"]]
    effort = sweeps * full_sweep_work(len(path))
    return {"solver": "krivan", "settings": settings, "budget": {"sweeps": sweeps}, "effort": effort}


def _annealing(path: Instance, table: dict[str, Any], entry: dict[str, Any], last: float) -> dict[str, Any]:
    graph, first = graph_of(path), entry.get("temperature", 1)
    setting = {
        "schedule": entry["schedule"],
        "swap": 1,
        "scale": "spacing",
        "temperature": first * graph.longest_edge / spacing_scale(graph),
        "final_ratio": last / first,
    }
    effort = 10 ** entry["power"] * table["effort"]
    suits = entry["power"] >= table["tuned_from_power"]
    return {
        "solver": "sa",
        "settings": [setting],
        "runs": len(entry["lengths"]),
        "effort": effort,
        "tuned_applies": suits,
    }
