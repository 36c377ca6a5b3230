"""Positions as people write them: 47°12'30"N, or two coordinates in one cell."""

import math
import re
import unicodedata
from typing import NamedTuple

from solvers._problem.tables.numerals import is_number
from solvers._problem.tables.table import Cell

SIDES = {"n": "lat", "s": "lat", "e": "lon", "w": "lon"}
_PART = r"[0-9]{1,3}(?:[.,][0-9]+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[+-])?(?P<d>{_PART}) ?(?:(?:°|deg|d|:| ) ?"
    rf"(?:(?P<m>{_PART}) ?(?:(?:'|min|m|:| ) ?(?:(?P<s>{_PART}) ?(?:\"|''|sec|s)?)?)?)?)?"
    r" ?(?P<after>[NSEWnew])?"
)
_MARKS = str.maketrans("º˚′’‘´″”“−–", "°°" + "'" * 4 + '"' * 3 + "--")
_WRAPPED = re.compile(r"(?P<wkt>(?:SRID=4326;)?POINT ?)?[(\[] ?(?P<inner>.*?) ?[)\]]", re.IGNORECASE)
_BETWEEN = re.compile(r" ?[;/] ?|, ?| ")
_LONGEST = 80


class Angle(NamedTuple):
    degrees: float
    # lat or lon, if it has the letter of a hemisphere.
    axis: str | None


def to_degrees(parts: list[float], negative: bool) -> float | None:
    """Add up degrees, minutes and seconds. Only the last may have a fraction."""
    if (
        not math.isfinite(parts[0])
        or any(part % 1 for part in parts[:-1])
        or not all(0 <= part <= 60 for part in parts[1:])
    ):
        return None
    size = sum(abs(part) / 60**place for place, part in enumerate(parts))
    return -size if negative else size


def angle(cell: Cell) -> Angle | None:
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    match = _ANGLE.fullmatch(" ".join(unicodedata.normalize("NFKC", cell.translate(_MARKS)).split()))
    if not match or (match["before"] and match["after"]):
        return None
    side = (match["before"] or match["after"] or "").lower()
    if side and match["sign"] == "-" and side in "ne":
        return None
    parts = [float(match[part].replace(",", ".")) for part in "dms" if match[part]]
    degrees = to_degrees(parts, match["sign"] == "-" or side in ("s", "w"))
    return None if degrees is None else Angle(degrees, SIDES.get(side))


def is_marked_angle(cell: Cell) -> bool:
    """Whether it is an angle and nothing else, unlike 8:30 or the road N4."""
    return bool(
        isinstance(cell, str)
        and re.search(r"[°º˚]|[.,: dm][0-9]+s? ?[NSEW]$|^[NSEW] ?[0-9]+[.,: ][0-9]", cell)
        and angle(cell)
    )


def pair(cell: Cell) -> tuple[str, str] | None:
    """Split "61.2, 6.9", "(3 4)" or "POINT (6.9 61.2)" in two."""
    if not isinstance(cell, str) or not 2 < len(cell) <= _LONGEST or is_number(cell):
        return None
    wrapped = _WRAPPED.fullmatch(text := " ".join(cell.split()))
    text = wrapped["inner"] if wrapped else text
    for fits in (is_number, is_marked_angle):
        cuts = [
            (text[: cut.start()], text[cut.end() :])
            for cut in _BETWEEN.finditer(text)
            if fits(text[: cut.start()]) and fits(text[cut.end() :])
        ]
        if len(cuts) == 1 and (wrapped or not is_marked_angle(text)) and ("/" not in text or "." in text):
            return cuts[0]
    return None


def is_well_known_text(cell: Cell) -> bool:
    """In this form of GIS programs, the longitude comes first."""
    return bool((wrapped := _WRAPPED.fullmatch(str(cell))) and wrapped["wkt"])
