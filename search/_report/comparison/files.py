"""Write a comparison's folder."""

import base64
import io
import json
import warnings
from pathlib import Path
from typing import Any

import matplotlib

from search._formatting.comparison import GAPS
from search._report.comparison.latex import table_tex
from search._report.comparison.plots import PLOTS
from search._report.comparison.standings import Standings
from search._report.page import environment
from search._store.exports import write_csv, write_whole

FILES = (
    *"comparison.json table.csv table.tex instances.csv runs.csv runs-untuned.csv report.html".split(),
    *(f"{name}.{suffix}" for name in PLOTS for suffix in ("pdf", "csv")),
    "quality-time.png",
)
FIGURES = (*GAPS, "valid_rate", "seconds")
# Publishers refuse the fonts of type 3 that matplotlib would embed.
_TRUE_TYPE: dict[Any, Any] = {"pdf.fonttype": 42}


def write_files(folder: Path, standings: Standings) -> list[Path]:
    """Return all the files that it then has. comparison.json comes last, and marks it as finished."""
    _write_tables(folder, standings.result)
    write_whole(folder / "table.tex", table_tex(standings))
    page = environment(standings.state).get_template("comparison.html")
    images = {name: image for name in PLOTS if (image := _write_plot(folder, name, standings))}
    write_whole(
        folder / "report.html",
        page.render(standings=standings, result=standings.result, plots=PLOTS, images=images),
    )
    write_whole(folder / "comparison.json", json.dumps(standings.result, indent=2) + "\n")
    return [folder / name for name in FILES if (folder / name).exists()]


def _write_plot(folder: Path, name: str, standings: Standings) -> str | None:
    """Return the plot as SVG in Base64, if it applies."""
    if (frame := PLOTS[name].numbers(standings)) is None or frame.empty:
        return None
    write_csv(folder / f"{name}.csv", list(frame.columns), frame.to_numpy(object).tolist())
    with matplotlib.rc_context(_TRUE_TYPE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A letter that the font lacks is drawn as a box.
        figure = PLOTS[name].draw(standings, frame)
        for file in (it for it in FILES if it in (f"{name}.pdf", f"{name}.png")):
            figure.savefig(folder / file, dpi=170)
        figure.savefig(image := io.BytesIO(), format="svg")
    return base64.b64encode(image.getvalue()).decode()


def _write_tables(folder: Path, result: dict[str, Any]) -> None:
    entries = result["solvers"]
    overall = ("rank", "name", "solver", *FIGURES)
    local = (*FIGURES, "best_length") if "seeds" in result else FIGURES
    outputs = list(dict.fromkeys(name for entry in entries for name in entry.get("outputs", {})))
    untuned = ["untuned_mean"] * any("untuned" in it for it in entries)
    rows = (
        [
            *(it[key] for key in overall),
            *(it.get("outputs", {}).get(name) for name in outputs),
            *(it.get("untuned", {}).get("mean") for _ in untuned),
        ]
        for it in entries
    )
    write_csv(folder / "table.csv", [*overall, *(f"out_{name}" for name in outputs), *untuned], rows)
    rows = ([e["name"], on["name"], *(on[key] for key in local)] for e in entries for on in e["instances"])
    write_csv(folder / "instances.csv", ("name", "instance", *local), rows)
