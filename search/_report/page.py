"""Put the report together."""

import datetime
import functools
import json
from pathlib import Path
from typing import Any

import jinja2
from threadpoolctl import threadpool_limits

from search._console import wording
from search._report import heldout, parameters
from search._report.maps import SHADES
from search._report.progress import progress_chart
from search._report.tours import draw_tours
from search._store.exports import latest_result, write_whole
from search._store.ledger import Ledger


def write_report(folder: Path, ledger: Ledger) -> Path:
    """Write report.html for a study in any state, and return its path."""
    # On matrices this small, more threads would only wait for each other.
    with threadpool_limits(1, "blas"):
        found = parameters.findings(ledger)
    result = ledger.round.result
    page = _environment(ledger).get_template("page.html")
    text = page.render(
        ledger=ledger,
        header=ledger.header,
        spec=ledger.spec,
        result=result,
        began=f"{datetime.datetime.fromtimestamp(ledger.header.created, datetime.UTC):%Y-%m-%d %H:%M} UTC",
        score_name=wording.score_name(ledger),
        score_description=wording.score_description(ledger),
        progress=progress_chart(ledger),
        found=found,
        shades=SHADES,
        **(_concluded(folder, ledger, result) if result else _unfinished(folder, ledger)),
    )
    write_whole(path := folder / "report.html", text)
    return path


def _concluded(folder: Path, ledger: Ledger, result: dict[str, Any]) -> dict[str, Any]:
    test = result["test"]
    return {
        "verdict": wording.verdict(ledger, result),
        "test_description": wording.test_description(ledger, result),
        "settings": {"default": result["default"], "tuned": result["best"]},
        "sides": heldout.SIDES,
        "command": _portable(wording.use_command(ledger, folder)),
        "winner_json": json.dumps(result["best"], ensure_ascii=False),
        "strips": heldout.strips(ledger, result),
        "pareto": heldout.pareto_chart(ledger, test) if "pareto" in test else None,
        "tours": draw_tours(ledger, result) if ledger.spec.solver else None,
    }


def _unfinished(folder: Path, ledger: Ledger) -> dict[str, Any]:
    settings = {"default": ledger.spec.space().locate(ledger.header.default)[1]}
    if ledger.standings.rungs:
        settings["best so far"] = ledger.trials[ledger.standings.ranking()[0]].params
    return {
        "verdict": "This study is not finished, so nothing here has been tested on held-out runs.",
        "settings": settings,
        "command": _portable(wording.resume_command(folder)),
        "extended": latest_result(ledger) is not None,
    }


def _portable(command: str | None) -> str | None:
    """The page may be read on another machine, where the path of our Python means nothing."""
    return command and f"python -m {command.partition(' -m ')[2]}"


def _environment(ledger: Ledger) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "score": functools.partial(wording.score_text, ledger),
        "interval": functools.partial(heldout.interval_text, ledger),
        "gain": functools.partial(heldout.gain_text, ledger),
        "value": wording.value_text,
        "counted": wording.counted,
        "range": parameters.range_text,
        "condition": parameters.condition_text,
        "percent": "{:.1%}".format,
        "seconds": "{:.3g}".format,
    }
    return environment
