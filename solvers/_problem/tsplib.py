"""Read TSPLIB problems and tours, and write tours (Reinelt, TSPLIB 95)."""

import dataclasses
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solvers._compile.arrays import Floats
from solvers._errors import InputError
from solvers._problem.instance import MAX_CITIES, MAX_MATRIX_CITIES, Instance, from_coordinates, from_matrix
from solvers._problem.metrics import Metric, distance_matrix
from solvers._problem.tsplib_syntax import Document, Section, parse
from solvers._text import decode, one_line, read_bytes, refuse_cut_number

_ID = re.compile("[0-9]{1,15}")
# EDGE_WEIGHT_TYPE: the metric and the number of coordinates.
_METRICS = {
    "EUC_2D": (Metric.EUC, 2),
    "EUC_3D": (Metric.EUC, 3),
    "MAN_2D": (Metric.MAN, 2),
    "MAN_3D": (Metric.MAN, 3),
    "MAX_2D": (Metric.MAX, 2),
    "MAX_3D": (Metric.MAX, 3),
    "CEIL_2D": (Metric.CEIL, 2),
    "ATT": (Metric.ATT, 2),
    "GEO": (Metric.GEO, 2),
    "XRAY1": (Metric.XRAY1, 3),
    "XRAY2": (Metric.XRAY2, 3),
}
# With these, the coordinates are not in the unit that is rounded.
_UNROUNDED = (Metric.GEO, Metric.XRAY1, Metric.XRAY2)
# Where neighbours are closer than this, rounding changes which tour is the shortest.
_COARSE = 3.0
# EDGE_WEIGHT_FORMAT: whether row by row it is the upper triangle, and whether it has the diagonal.
# In a symmetric matrix, one triangle's columns are the other's rows.
_TRIANGLES = {
    "UPPER_ROW": (True, False),
    "LOWER_COL": (True, False),
    "UPPER_DIAG_ROW": (True, True),
    "LOWER_DIAG_COL": (True, True),
    "LOWER_ROW": (False, False),
    "UPPER_COL": (False, False),
    "LOWER_DIAG_ROW": (False, True),
    "UPPER_DIAG_COL": (False, True),
}


def parse_problem(text: str, path: Path) -> Instance:
    document = parse(text, path)
    if "TOUR_SECTION" in document.sections and "EDGE_WEIGHT_TYPE" not in document.entries:
        raise InputError(f"{path} is a tour, not a problem. Give the .tsp or .atsp file.")
    directed = document.choice("TYPE", ["TSP", "ATSP"], default="TSP") == "ATSP"
    _refuse_constraints(document)
    weight_type = document.choice("EDGE_WEIGHT_TYPE", [*_METRICS, "EXPLICIT"])
    if weight_type == "EXPLICIT":
        instance = _explicit(document, directed)
    elif "EDGE_WEIGHT_SECTION" in document.sections:
        raise document.sections["EDGE_WEIGHT_SECTION"].error(
            f"EDGE_WEIGHT_TYPE {weight_type} has no use for weights. Write EXPLICIT, or remove them."
        )
    else:
        metric, axes = _METRICS[weight_type]
        limit = MAX_MATRIX_CITIES if "EDGE_DATA_SECTION" in document.sections else MAX_CITIES
        labels, coordinates = _nodes(document.section("NODE_COORD_SECTION"), document.dimension(limit), axes)
        instance = from_coordinates(coordinates, name=str(path), metric=metric, labels=labels)
        spacing = float(np.ptp(coordinates, axis=0).max()) / math.sqrt(len(coordinates))
        if metric not in _UNROUNDED and 0 < spacing < _COARSE and (coordinates % 1).any():
            document.warnings.append(
                f"{weight_type} rounds each distance to a whole number, and these cities are only about "
                f"{spacing:.2g} apart. Multiply the coordinates by 1,000 or more, or give them as CSV."
            )
    if "EDGE_DATA_SECTION" in document.sections:
        instance = _keep_listed_edges(document, instance, directed)
    if not document.ended and not text[-1].isspace():
        refuse_cut_number(text, path)
        document.remarks.append("it has no EOF or final line break, so check that its last number is whole")
    note = "; ".join([f"TSPLIB {weight_type}", *document.remarks])
    warnings = tuple(one_line(f"{path.name}: {warning}") for warning in document.warnings)
    return dataclasses.replace(instance, note=note, warnings=warnings)


def read_tour(path: Path, instance: Instance) -> list[int]:
    """Return a file's first tour as 0-based positions in `instance`."""
    section = parse(decode(read_bytes(path), path).text, path).section("TOUR_SECTION")
    lists = _id_lists(section, instance)
    tour = lists[0] if lists else []
    if len(set(tour)) != len(tour) or len(tour) != len(instance):
        raise section.error(
            f"the tour has {len(tour)} stops in {len(set(tour))} cities, "
            f"but must visit each of the {len(instance)} cities of {instance.name} once."
        )
    return tour


def format_tour(instance: Instance, tour: Sequence[int]) -> str:
    ids = _ids(instance)
    name = " ".join(instance.name.split())
    comment = f"{'Open path' if instance.open else 'Tour'} of length {instance.length(tour):.12g}"
    header = [f"NAME : {name}.tour", f"COMMENT : {comment}", "TYPE : TOUR", f"DIMENSION : {len(tour)}"]
    return "\n".join([*header, "TOUR_SECTION", *(str(ids[city]) for city in tour), "-1", "EOF", ""])


def _refuse_constraints(document: Document) -> None:
    for name in ("FIXED_EDGES_SECTION", "DEPOT_SECTION", "DEMAND_SECTION"):
        section = document.sections.get(name)
        if section is not None and (section.numbers() != -1).any():
            raise section.error(
                f"no solver honours {name}. Remove it to solve the plain problem; "
                "for a path between two given cities, use --start and --end."
            )


def _explicit(document: Document, directed: bool) -> Instance:
    size = document.dimension(MAX_MATRIX_CITIES)
    layout = document.choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
    matrix = _matrix(document.section("EDGE_WEIGHT_SECTION"), size, layout)
    if layout == "FULL_MATRIX" and not np.array_equal(matrix, matrix.T):
        matrix = _both_ways(document, matrix, directed)
    instance = from_matrix(matrix, name=str(document.path))
    for name in ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"):
        if name in document.sections:
            axes = 3 if "THREED" in document.entries.get("NODE_COORD_TYPE", (0, ""))[1].upper() else 2
            labels, places = _nodes(document.sections[name], size, 2 if name.startswith("DISPLAY") else axes)
            order = np.argsort([int(label) for label in labels])
            return dataclasses.replace(instance, coordinates=places[order])
    return instance


def _both_ways(document: Document, matrix: Floats, directed: bool) -> Floats:
    """TYPE TSP promises the same cost both ways, so a half of zeros was only left blank."""
    lower, upper = np.tril(matrix, -1), np.triu(matrix, 1)
    half = len(matrix) > 2 and not (lower.any() and upper.any())
    if half and not directed:
        document.remarks.append("one triangle mirrored")
        document.warnings.append(
            "half of the matrix is 0, so the other half is mirrored. To keep it, write TYPE: ATSP."
        )
        return (lower + upper) + (lower + upper).T
    if half:
        document.warnings.append(
            "half of the matrix is 0, which is taken as free. To mirror the rest, write TYPE: TSP."
        )
    elif not directed:
        document.warnings.append(
            "the costs differ by direction, and are used so. If that is right, write TYPE: ATSP."
        )
    return matrix


def _matrix(section: Section, size: int, layout: str) -> Floats:
    values = section.numbers()
    upper, diagonal = _TRIANGLES.get(layout, (False, False))
    expected = size * size if layout == "FULL_MATRIX" else size * (size + 1 if diagonal else size - 1) // 2
    if len(values) != expected:
        raise section.cut_short(len(values), expected, "numbers")
    if layout == "FULL_MATRIX":
        return values.reshape(size, size)
    cells = np.tri(size, k=0 if diagonal else -1, dtype=bool)
    matrix = np.zeros((size, size))
    matrix[cells.T if upper else cells] = values
    return matrix + matrix.T


def _nodes(section: Section, size: int, axes: int) -> tuple[list[str], Floats]:
    labels: dict[int, str] = {}
    coordinates = []
    for line, words, values in section.numeric_rows():
        if len(values) != axes + 1 or not np.isfinite(values).all():
            cut = " The file may be cut short." if line == section.rows[-1][0] else ""
            found = " ".join(words)[:60]
            raise section.error(f"expected an id and {axes} coordinates, found {found!r}.{cut}", line)
        if not _ID.fullmatch(words[0]) or int(words[0]) in labels:
            raise section.error(f"the id {words[0]} must be a whole number that no other city has.", line)
        labels[int(words[0])] = words[0]
        coordinates.append(values[1:])
    if len(labels) != size:
        raise section.cut_short(len(labels), size, "cities")
    return list(labels.values()), np.array(coordinates)


def _keep_listed_edges(document: Document, instance: Instance, directed: bool) -> Instance:
    section = document.sections["EDGE_DATA_SECTION"]
    lists = _id_lists(section, instance)
    adjacent = document.choice("EDGE_DATA_FORMAT", ["EDGE_LIST", "ADJ_LIST"]) == "ADJ_LIST"
    ending = [-1, -1] if adjacent else [-1]
    if not document.ended and section.numbers()[-len(ending) :].tolist() != ending:
        raise section.error("EDGE_DATA_SECTION lacks its closing -1. The file may be cut short.")
    if adjacent:
        edges = [(cities[0], other) for cities in lists for other in cities[1:]]
    elif len(lists) == 1 and len(lists[0]) % 2 == 0:
        edges = list(zip(lists[0][::2], lists[0][1::2], strict=True))
    else:
        raise section.error("an EDGE_LIST holds pairs of cities, and one -1 at its end.")
    listed = np.eye(len(instance), dtype=bool)
    for a, b in edges:
        listed[a, b] = True
    weights = instance.weights
    if weights is None:
        weights = distance_matrix(instance.points, int(instance.metric))
    kept = np.where(listed if directed else listed | listed.T, weights, math.inf)
    return dataclasses.replace(instance, weights=kept)


def _ids(instance: Instance) -> list[int]:
    """Return the file's own ids if they are distinct numbers, else count from 1."""
    ids = [int(label) for label in instance.ids or instance.labels if _ID.fullmatch(label)]
    return ids if len(set(ids)) == len(instance) else list(range(1, len(instance) + 1))


def _id_lists(section: Section, instance: Instance) -> list[list[int]]:
    """Read lists of city ids, each ended by -1, as positions."""
    positions: dict[float, int] = {city: position for position, city in enumerate(_ids(instance))}
    lists: list[list[int]] = [[]]
    for line, words, values in section.numeric_rows():
        for word, value in zip(words, values.tolist(), strict=True):
            if value == -1:
                lists.append([])
            elif value in positions:
                lists[-1].append(positions[value])
            else:
                raise section.error(f"there is no city {word}.", line)
    return [cities for cities in lists if cities]
