"""Write a tour to a file: as TSPLIB, as CSV, or as a picture."""

import csv
import itertools
import os
from pathlib import Path

from solvers._errors import InputError
from solvers._problem.graph import graph_of
from solvers._problem.instance import Instance
from solvers._problem.tsplib import format_tour
from solvers._text import as_text

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_LABELS = 60


def check_destination(path: Path, inputs: list[Path]) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: {path.parent} is not a writable folder.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input of this command. Name another file.")


def check_tour_file(path: Path) -> None:
    if path.suffix.lower() in (*_PICTURES, ".xlsx", ".json", ".tsv", ".npy", ".gz"):
        raise InputError(f"--tour-out cannot write {path.name}. End the name with .tour or .csv.")


def check_picture(path: Path, instance: Instance) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot cannot write {path.name}. End the name with one of {', '.join(_PICTURES)}.")
    if instance.coordinates is None:
        raise InputError(f"--plot needs coordinates, and {instance.name} is only a matrix.")


def write_tour(path: Path, instance: Instance, tour: list[int]) -> None:
    if path.suffix.lower() != ".csv":
        path.write_text(format_tour(instance, tour), encoding="utf-8")
        return
    stops = tour if instance.open else [*tour, tour[0]]
    legs = [0.0, *instance.legs(tour).tolist()]
    # The byte-order mark makes Excel read the names as UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["stop", "name", "leg", "total"])
        for number, (city, leg, total) in enumerate(
            zip(stops, legs, itertools.accumulate(legs), strict=True)
        ):
            writer.writerow([number + 1, as_text(instance.labels[city]), f"{leg:.12g}", f"{total:.12g}"])


def draw_tour(path: Path, instance: Instance, tour: list[int], title: str) -> None:
    from matplotlib.figure import Figure

    places = graph_of(instance).plane
    route = places[tour if instance.open else [*tour, tour[0]]]
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.subplots()
    small = len(instance) <= 1000
    axes.plot(*route.T, marker="o" if small else "", markersize=3, linewidth=1.2 if small else 0.4)
    if len(instance) <= _MOST_LABELS:
        for label, (x, y) in zip(instance.labels, places, strict=True):
            axes.annotate(label, (x, y), (3, 3), textcoords="offset points", fontsize=7, parse_math=False)
    axes.set_title(title, parse_math=False)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    figure.savefig(path, dpi=130)
